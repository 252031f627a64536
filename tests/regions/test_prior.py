"""A network's masks as evidence. A stand-in gives known masks; tests/networks has the real one."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.segmentation import find_boundaries

from sklearn_scp import Constraints, SCPSegmenter
from sklearn_scp._networks.sam import PromptedImage, _as_photo

pytestmark = pytest.mark.filterwarnings("error")

ROW, COLUMN = np.indices((256, 256))
# An object of two colours, of which the second is also that of the background's right half.
OBJECT = np.hypot(ROW - 128, COLUMN - 128) < 70
IMAGE = np.where(OBJECT, COLUMN < 128, 2 * (COLUMN < 128)) * 60.0
IMAGE += np.random.default_rng(0).normal(0, 3, IMAGE.shape)
STROKES = np.full(IMAGE.shape, -1)
STROKES[110:150, 90], STROKES[10, 10:246], STROKES[246, 10:246] = 1, 0, 0


@pytest.fixture
def network(monkeypatch):
    """Return a function that makes the stand-in answer with some masks, and lists its prompts."""

    def answer(*masks):
        prompts = []

        def respond(self, points, inside, box=None, previous=None, several=False):
            prompts.append((points, inside, box))
            return np.where(masks, 10, -10).astype(np.float32), np.ones(len(masks))

        monkeypatch.setattr(PromptedImage, "masks", respond)
        return prompts

    return answer


def segment(y=STROKES, **options):
    return SCPSegmenter(network="a/b", random_state=0).fit_predict(IMAGE, y, **options)


def iou(found, truth):
    return np.sum((found == 1) & truth) / np.sum((found == 1) | truth)


def test_it_finds_what_the_colours_cannot(network):
    prompts = network(OBJECT & (COLUMN < 128), OBJECT, np.ones_like(OBJECT))
    assert iou(SCPSegmenter().fit_predict(IMAGE, STROKES), OBJECT) < 0.7
    assert iou(segment(), OBJECT) > 0.98
    ((points, inside, box),) = prompts
    assert (STROKES[tuple(points.T)].tolist(), inside.tolist(), box) == ([1], [True], None)


def test_a_box_is_passed_on_in_the_images_coordinates(network):
    prompts = network(OBJECT)
    assert iou(segment(None, box=(55, 50, 200, 205)), OBJECT) > 0.98
    assert prompts[0][2].tolist() == [55, 50, 200, 205]
    assert iou(segment(None, box=(0, 0, 256, 256)), OBJECT) > 0.98


def test_in_a_box_around_the_whole_picture_the_backdrop_is_no_object(network):
    network(~OBJECT)
    assert iou(segment(None, box=(0, 0, 256, 256)), OBJECT) > 0.98


def test_a_mask_that_misses_the_strokes_counts_for_nothing(network):
    prompts = network(ROW < 50)
    assert np.mean(segment() == SCPSegmenter().fit_predict(IMAGE, STROKES)) > 0.995
    assert len(prompts) > 1


def test_strokes_and_pairs_overrule_it(network):
    prompts, y = network(OBJECT), STROKES.copy()
    y[128, 170], y[30, 30] = 0, 1
    assert_array_equal(segment(y)[y >= 0], y[y >= 0])
    assert len(prompts[-1][0]) > 1
    a, b = np.ravel_multi_index([[100, 160], [150, 150]], y.shape)
    found = segment(Constraints(y.size, cannot_link=[(a, b)], labels=STROKES.ravel()))
    assert found.flat[a] != found.flat[b]


def test_borders_follow_a_larger_image(network):
    network(OBJECT)
    distance = np.hypot(*(np.indices((2048, 2048)) - 1027.5))
    image, y = 100.0 * (distance < 562), STROKES.repeat(8, axis=0).repeat(8, axis=1)
    found = SCPSegmenter(network="a/b").fit_predict(image, y)
    assert abs(distance[found != (distance < 562)] - 562).max(initial=0) < 1.5


def test_teeth_finer_than_the_networks_grid(network):
    network(OBJECT)
    row, column = np.indices((2048, 2048)) - 1027.5
    cog = np.hypot(row, column) < 560 + 8 * np.sign(np.sin(80 * np.arctan2(row, column)))
    image = 100.0 * cog + np.random.default_rng(0).normal(0, 3, cog.shape)
    found = SCPSegmenter(network="a/b").fit_predict(image, STROKES.repeat(8, 0).repeat(8, 1))
    outline = np.count_nonzero(find_boundaries(cog, mode="inner"))
    assert np.count_nonzero(found != cog) < outline  # Under a pixel, where the teeth have 16.


def test_where_it_cannot_act(network):
    network(OBJECT)
    with pytest.warns(UserWarning, match="ignores network=.*volume"):
        SCPSegmenter(network="a/b").fit(np.stack([IMAGE[::8, ::8]] * 6), box=(1, 5, 5, 5, 25, 25))
    with pytest.warns(UserWarning, match="ignores network=.*track"):
        SCPSegmenter(network="a/b").fit(IMAGE, STROKES).track([IMAGE])


def test_any_depth_of_grey_gives_the_same_photo():
    grey = np.random.default_rng(0).integers(200, size=(40, 60, 1))
    photos = [
        _as_photo(image, False) for image in (grey.astype("u1"), (40 * grey).astype("u2"), grey / 7)
    ]
    assert np.ptp(photos, axis=0).max() <= 1
    assert (photos[0].shape, photos[0].min(), photos[0].max()) == ((1024, 1024, 3), 0, 255)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match=r'pip install ".\[networks\]"'):
        segment()
    with pytest.raises(ValueError, match="name or folder"):
        SCPSegmenter(network=True).fit(IMAGE, STROKES)
