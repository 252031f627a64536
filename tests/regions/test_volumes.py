import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.measure import label
from sklearn.metrics import rand_score

from sklearn_scp import KNNAffinity, PixelFeatures, SCPSegmenter
from sklearn_scp._regions.geometry import StrokeGeometry
from sklearn_scp._regions.islands import find_regions
from sklearn_scp._regions.seeds import Seeds


@pytest.fixture
def ball():
    """A noisy ball, with strokes on its middle slice only."""
    truth = (np.linalg.norm(np.indices((40, 48, 56)).T - [20, 24, 26], axis=-1).T < 14).astype(int)
    strokes = np.full(truth.shape, -1)
    strokes[20, 24, 20:32], strokes[20, 3, 5:50] = 1, 0
    return truth + np.random.RandomState(0).normal(0, 0.2, truth.shape), strokes, truth


def iou(labels, truth):
    return np.sum((labels == 1) & (truth == 1)) / np.sum((labels == 1) | (truth == 1))


def test_strokes_on_one_slice_label_the_volume(ball):
    volume, strokes, truth = ball
    assert iou(SCPSegmenter().fit_predict(volume, strokes), truth) > 0.97


def test_the_outline_of_a_slanted_tube_is_carried_between_the_stroked_slices():
    z, y, x = np.indices((33, 30, 56))
    radius = np.hypot(y - 15, x - 12 - z)
    strokes = np.select([z % 16 > 0, radius < 3, abs(radius - 9) < 0.7], [-1, 1, 0], -1)
    superpixels = KNNAffinity().fit_transform(PixelFeatures().fit_transform(0.0 * z, strokes)).nodes
    distance = StrokeGeometry.of(Seeds.of(superpixels, superpixels.read(strokes, 0, -1))).distance
    nearer, radius = distance.argmin(axis=1), radius.flat[superpixels.pixel]
    assert nearer[radius < 4].all()
    assert not nearer[radius > 8].any()


def test_the_cut_does_not_shrink_a_faint_tube():
    z, y, x = np.indices((48, 40, 40))
    radius = np.hypot(y - 20, x - 20 - 6 * np.sin(z / 8))
    volume = (radius < 5) + np.random.RandomState(0).normal(0, 0.6, z.shape)
    strokes = np.select([z % 24 != 12, radius < 1.5, abs(radius - 11) < 0.7], [-1, 1, 0], -1)
    assert iou(SCPSegmenter().fit_predict(volume, strokes), radius < 5) > 0.72


def test_the_channel_axis_may_be_anywhere(ball):
    volume, strokes, truth = ball
    stack = np.stack([volume, volume[::-1] * 3])
    first = SCPSegmenter(channel_axis=0, n_cells=1000).fit_predict(stack, strokes)
    last = SCPSegmenter(n_cells=1000).fit_predict(np.moveaxis(stack, 0, -1), strokes)
    assert_array_equal(first, last)
    assert iou(first, truth) > 0.9


def test_thick_slices(ball):
    volume, strokes, truth = (array[::4] for array in ball)
    assert iou(SCPSegmenter(spacing=(4, 1, 1)).fit_predict(volume, strokes), truth) > 0.97


def test_spacing_decides_which_stroke_is_nearer():
    strokes = np.full((60, 60), -1)
    strokes[0, 30], strokes[30, 0] = 0, 1
    tall, wide = (
        SCPSegmenter(spacing=spacing).fit_predict(np.zeros((60, 60)), strokes)[25:35, 25:35]
        for spacing in [(4, 1), (1, 4)]
    )
    assert tall.all()
    assert not wide.any()


def test_masked_voxels_are_left_out_and_have_no_effect(ball):
    volume, strokes, truth = ball
    mask = np.ones(volume.shape, bool)
    mask[:, :, 34:] = False
    model = SCPSegmenter(mask=mask, n_cells=1000)
    labels = model.fit_predict(volume, strokes)
    assert_array_equal(labels == -1, ~mask)
    assert iou(labels[mask], truth[mask]) > 0.95
    assert not model.predict_proba(volume)[~mask].any()
    assert_array_equal(model.fit_predict(np.where(mask, volume, np.nan), strokes), labels)


def test_a_mask_on_an_image_that_gets_shrunk():
    truth = (np.indices((900, 1001))[1] > 600).astype(int)
    mask = np.hypot(*(np.indices(truth.shape).T - [450, 500]).T) < 445
    strokes = np.zeros(truth.shape, int)
    strokes[450, 200], strokes[450, 800], strokes[0, 0] = 1, 2, 3
    labels = SCPSegmenter(mask=mask, unlabeled=0).fit_predict(truth, strokes)
    assert_array_equal(labels, (truth + 1) * mask)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"spacing": (1, 1)}, "3 positive numbers"),
        ({"spacing": (1, 0, 1)}, "3 positive numbers"),
        ({"mask": np.ones((48, 56))}, "mask has shape"),
        ({"mask": np.zeros((40, 48, 56))}, "leaves out every pixel"),
        ({"channel_axis": 3}, "does not fit"),
    ],
)
def test_bad_geometry_is_named(ball, parameters, message):
    with pytest.raises(ValueError, match=message):
        SCPSegmenter(**parameters).fit(*ball[:2])


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 30), (9, 7, 1), (1, 40, 50), (8, 9, 10)])
@pytest.mark.parametrize("n_codes", [2, 4, 12])
def test_regions_from_runs_are_those_of_scikit_image(shape, n_codes):
    codes = np.random.RandomState(n_codes).randint(n_codes, size=shape)
    start, region = find_regions(codes)
    ours = region.repeat(np.diff(start, append=codes.size))
    assert rand_score(label(codes, background=-1).ravel(), ours) == 1
