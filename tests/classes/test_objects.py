import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.draw import ellipse
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import SCPPixelClassifier
from sklearn_scp._classes import objects
from sklearn_scp._classes.distance import distance
from sklearn_scp._classes.objects import number_objects, usual_min_size
from sklearn_scp._classes.splitting import Splitter
from sklearn_scp._classes.training import typical_radius


def balls(centres, shape, radius=10, spacing=1):
    """Return the number of the nearest centre, from 1, within the radius."""
    offsets = (np.moveaxis(np.indices(shape), 0, -1)[..., None, :] - centres) * spacing
    length = np.linalg.norm(offsets, axis=-1)
    return np.where(length.min(axis=-1) < radius, length.argmin(axis=-1) + 1, 0)


def find(mask, spacing=None, split=True, min_size=None):
    out = 2 * mask.astype(np.int32)
    spacing = np.array(spacing or [1.0] * mask.ndim)
    splitter = Splitter(spacing, typical_radius([(mask, None)], spacing) or 1)
    least = usual_min_size(splitter) if min_size is None else min_size
    count = number_objects(out, splitter if split else None, least)
    assert count == out.max() == len(np.unique(out[out > 0]))
    return out


@pytest.mark.parametrize("spacing", [(1, 1), (1, 2.5), (3.3, 1, 1.1)])
@pytest.mark.parametrize("share", [0.3, 0.9, 0.999])
def test_distances_are_those_of_scipy(spacing, share):
    mask = share > np.random.RandomState(0).rand(*(31, 47, 5)[: len(spacing)]).T
    mask[(0,) * mask.ndim] = False
    expected = ndimage.distance_transform_edt(mask, spacing)
    assert_allclose(distance(mask, np.array(spacing)), expected)


CENTRES = [(20, 20), (20, 37), (37, 15), (60, 70), (60, 88), (25, 80), (0, 55)]


def test_touching_objects_are_split_and_specks_dropped():
    truth = balls(CENTRES, (80, 110))
    image = np.random.default_rng(0).poisson(20 + 100 * (truth > 0))
    image[70:73, 10:13] = 120
    strokes = np.where(np.indices(truth.shape)[0] % 10, None, np.where(truth, "cell", "ground"))
    model = SCPPixelClassifier(random_state=0).fit(image, strokes)
    found = model.predict_objects(image, "cell")
    assert found.max() == 7
    assert adjusted_rand_score(truth[truth > 0], found[truth > 0]) > 0.9
    # The training image's features are kept, but with `out` they are computed anew.
    assert_array_equal(found, model.predict_objects(image, "cell", out=np.empty_like(found)))
    assert model.predict_objects(image[::-1], "cell")[::-1][truth > 0].astype(bool).mean() > 0.95
    assert model.predict_objects(image, "cell", split=False).max() == 4
    assert model.predict_objects([image], "cell", False, 300)[0].max() == 3
    with pytest.raises(ValueError, match="one of classes_"):
        model.predict_objects(image, 1)


@pytest.mark.parametrize("gap", [18, 20, 21])
def test_densely_packed_beads(gap):
    centres = [(15 + 0.866 * gap * i, 15 + gap * (j + i % 2 / 2)) for i, j in np.ndindex(6, 6)]
    assert find(balls(centres, (130, 150)) > 0).max() == 36


@pytest.mark.parametrize(("radius", "offset"), [(2, 0), (4, 0), (3, 2), (4, 3)])
def test_a_dark_nucleolus_does_not_split_its_nucleus(radius, offset):
    centres = 20 + 30 * np.argwhere(np.ones((3, 3)))
    nuclei = balls(centres, (100, 100), 12) > 0
    found = find(nuclei & (balls(centres[:3] + offset, (100, 100), radius) == 0))
    assert found.max() == 9
    assert_array_equal(found > 0, nuclei)


def test_a_volume_with_thick_slices():
    centres = [(5, 15, 15), (11, 15, 15), (5, 15, 32), (9, 40, 40)]
    truth = balls(centres, (17, 55, 55), spacing=[3, 1, 1])
    found = find(truth > 0, [3, 1, 1])
    assert found.max() == 4
    assert adjusted_rand_score(truth[truth > 0], found[truth > 0]) > 0.9


@pytest.mark.parametrize("axes", [(4, 8), (5, 14), (10, 20), (25, 35)])
def test_long_objects_and_those_with_a_hole_stay_whole(axes):
    mask = np.zeros((300, 300), bool)
    for i in range(9):
        centre = 50 + i // 3 * 100.3, 50 + i % 3 * 100
        mask[ellipse(*centre, *axes, rotation=0.35 * i)] = True
        mask[ellipse(*centre, *[axes[0] / 4] * 2)] = i % 2
    assert find(mask).max() == 9


@pytest.mark.parametrize("shape", [(90, 130), (20, 30, 40)])
def test_blocks_join_to_connected_regions(monkeypatch, shape):
    monkeypatch.setattr(objects, "BLOCK", 900)
    mask = np.random.default_rng(0).random(shape) < (0.35 if len(shape) == 2 else 0.08)
    expected = ndimage.label(mask, np.ones((3,) * len(shape)))[0]
    assert adjusted_rand_score(expected.ravel(), find(mask, None, False, 0).ravel()) == 1


def test_blocks_split_as_the_whole_does(monkeypatch):
    mask = balls(np.random.default_rng(0).uniform(0, 300, (130, 2)), (300, 300), 7) > 0
    whole = find(mask)
    monkeypatch.setattr(objects, "BLOCK", 25_000)
    assert find(mask).max() == pytest.approx(whole.max(), abs=1)


def test_nothing_and_everything():
    assert not find(np.zeros((9, 9), bool)).any()
    assert_array_equal(find(np.ones((9, 9), bool)), 1)


def photograph(brightness, seed=0):
    """Return a noisy image, and labels on a twentieth of its pixels."""
    rng = np.random.default_rng(seed)
    strokes = np.where(rng.random(brightness.shape) < 0.05, brightness > 0, -1)
    return rng.poisson(20 + 100 * brightness), strokes


def count(brightness, seed=0, **options):
    image, strokes = photograph(brightness, seed)
    model = SCPPixelClassifier(channel_axis=None, random_state=0).fit(image, strokes)
    return model.predict_objects(image, 1, **options).max()


@pytest.mark.parametrize("seed", range(8))
def test_rods_of_any_width_and_bend_stay_whole(seed):
    rng, spine = np.random.default_rng(seed), np.zeros((240, 360), bool)
    along = np.linspace(-1, 1, 400)
    for centre in 60 + 120 * np.argwhere(np.ones((2, 3))):
        curve = (35 * along + 1j * rng.uniform(0, 25) * along**2) * np.exp(7j * rng.random())
        spine[*(centre + np.c_[curve.real, curve.imag]).round().astype(int).T] = True
    assert count(ndimage.distance_transform_edt(~spine) <= 1.5 + seed, seed) == 6


@pytest.mark.parametrize(("axes", "hole"), [((25, 25), 17), ((22, 40), 15), ((30, 30), 8)])
def test_rings_stay_whole(axes, hole):
    mask = np.zeros((200, 200), bool)
    for i, centre in enumerate(50 + 100 * np.argwhere(np.ones((2, 2)))):
        mask[ellipse(*centre, *axes, rotation=i)] = True
        mask[ellipse(*centre + i % 2, hole, hole)] = False
    assert count(mask) == 4


def test_flat_objects_in_a_volume_stay_whole():
    centres = [(6, 16, 16), (6, 16, 48), (5, 48, 30)]
    assert count(balls(centres, (12, 64, 64), 13, spacing=[6, 1, 1]) > 0) == 3


def test_a_seam_parts_what_has_no_neck():
    brightness = np.zeros((90, 150))
    brightness[20:40, 20:130] = brightness[55:75, 20:130] = 1
    brightness[20:40, 74:76] = 0.6
    image, strokes = photograph(brightness)
    model = SCPPixelClassifier(random_state=0).fit(image, strokes)
    assert model.predict_objects(image, 1, split=False).max() == 2
    found = model.predict_objects(image, 1)
    assert found.max() == 3
    assert found[30, 70] != found[30, 80]


def test_a_colony_is_not_taken_for_one_object():
    row, column = np.indices((120, 160))
    colony = (abs(row - 60) < 40) & (abs(column - 80) < 60)
    is_wall = (row % 10 < 2) | ((column + 20) % 40 < 2)
    image = np.random.default_rng(0).normal(20 + colony * np.where(is_wall, 70, 100), 2)
    strokes = np.where((row % 20 == 5) & ~(colony & (abs(column % 40 - 20) < 5)), colony, -1)
    assert (
        SCPPixelClassifier(random_state=0).fit(image, strokes).predict_objects(image, 1).max() == 24
    )


def test_far_objects_change_nothing():
    small = balls(20 + 30 * np.argwhere(np.ones((5, 3))), (170, 300), 7) > 0
    both = small | (balls([(85, 210)], small.shape, 70) > 0)
    assert count(both) == 16
    model = SCPPixelClassifier(match_exposure=False, random_state=0).fit(*photograph(small))
    alone, beside = (model.predict_objects(20 + 100 * mask, 1)[:, :100] for mask in (small, both))
    assert adjusted_rand_score(alone.ravel(), beside.ravel()) == 1


def test_the_diameter_overrides_the_strokes():
    small = balls(20 + 30 * np.argwhere(np.ones((3, 2))), (100, 150), 5) > 0
    mask = small | (balls([(50, 110)], small.shape, 25) > 0)
    assert (count(mask), count(mask, diameter=50)) == (7, 1)
    with pytest.raises(ValueError, match="diameter must be a positive number"):
        count(mask, diameter=0)


def test_the_size_follows_a_zoom():
    mask = balls(40 + 60 * np.argwhere(np.ones((2, 3))), (140, 200), 20) > 0
    model = SCPPixelClassifier(random_state=0).fit(*photograph(mask))
    assert model.predict_objects(20 + 100 * mask[::4, ::4], 1, zoom=4).max() == 6
