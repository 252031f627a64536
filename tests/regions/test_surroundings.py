"""An object's result does not depend on what lies far from it."""

import numpy as np
import pytest
from scipy import ndimage

from sklearn_scp import SCPPixelClassifier, SCPSegmenter


def iou(first, second):
    return np.sum(first & second) / np.sum(first | second)


def trunk(seed, length=11):
    """Return a drawn CT, and an organ that thin fat parts from tissue as bright as itself."""
    rng, (z, y, x) = np.random.default_rng(seed), np.indices((44, 90, 100))
    radii = length, *rng.uniform(8, 13, 2)
    organ = (
        sum(
            ((at - mid) / r) ** 2 for at, mid, r in zip((z, y, x), (22, 45, 35), radii, strict=True)
        )
        < 1
    )
    scan = np.where(np.hypot(y - 45, x - 50) < 44, 45.0, -1000)
    scan[np.hypot(y - 70, x - 65) < 6] = 700
    scan[ndimage.distance_transform_edt(~organ) < 4], scan[organ] = -80, 50
    return ndimage.gaussian_filter(scan, 0.7) + rng.normal(0, 10, scan.shape), organ


def encircled(organ):
    y, away = np.full(organ.shape, -1), ndimage.distance_transform_edt(~organ)
    y[(away > 2) & (away <= 3.5)], y[41:50, 35] = 0, 1
    return y


def segment(image, y=None, box=None):
    return SCPSegmenter(channel_axis=None, random_state=0).fit_predict(image, y, box=box) == 1


@pytest.mark.parametrize("seed", range(3))
def test_an_encircled_organ_is_found_along_any_axis_and_a_boxed_one_too(seed):
    scan, organ = trunk(seed)
    y = np.full(scan.shape, -1)
    y[22] = encircled(organ[22])
    found = segment(np.moveaxis(scan, 0, seed), np.moveaxis(y, 0, seed))
    assert iou(np.moveaxis(found, seed, 0), organ) > 0.75
    at = np.argwhere(organ)
    assert iou(segment(scan, box=(*at.min(axis=0), *at.max(axis=0) + 1)), organ) > 0.65


def test_a_vessel_is_followed_past_the_ring():
    scan, vessel = trunk(0, length=1000)
    y = np.full(scan.shape, -1)
    y[2] = encircled(vessel[2])
    assert iou(segment(scan, y), vessel) > 0.8


@pytest.mark.parametrize("is_boxed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_far_things_change_nothing(seed, is_boxed):
    scan, organ = (each[22] for each in trunk(seed))
    at = np.argwhere(organ)
    y, box = (
        (None, (*at.min(axis=0), *at.max(axis=0) + 1)) if is_boxed else (encircled(organ), None)
    )
    alone = segment(scan, y, box)
    wide = np.pad(scan, [(0, 900), (0, 1100)])
    wide[100:] = np.random.default_rng(seed).normal(0, 2000, wide[100:].shape)
    y = y if is_boxed else np.pad(y, [(0, 900), (0, 1100)], constant_values=-1)
    found = segment(wide, y, box)
    assert iou(found, np.pad(alone, [(0, 900), (0, 1100)])) > 0.97
    assert iou(alone, organ) > 0.8


def test_a_wider_gap_in_the_ring_changes_little():
    scan, organ = (each[22] for each in trunk(0))
    angle = np.arctan2(*(np.indices(organ.shape).T - [45, 35]).T)
    for half_gap in np.linspace(0, 1, 6):
        y = encircled(organ)
        y[(y == 0) & (abs(angle) < half_gap)] = -1
        assert iou(segment(scan, y), organ) > 0.8


def test_small_objects_are_counted_if_one_was_stroked(tmp_path):
    y, x = np.indices((200, 400))
    discs = (np.hypot(y - 60, x % 100 - 50) < 42) | (np.hypot(y - 160, x % 100 - 50) < 8)
    image = discs + np.random.default_rng(0).normal(0, 0.05, y.shape)
    strokes = np.where((abs(y - 60) < 2) & (abs(x % 100 - 50) < 30), 1, -1)
    strokes[125:128], strokes[190:193] = 0, 0
    assert (
        SCPPixelClassifier(random_state=0).fit(image, strokes).predict_objects(image, 1).max() == 4
    )
    strokes[159:162, 47:53] = 1
    SCPPixelClassifier(random_state=0).fit(image, strokes).save(tmp_path / "m")
    assert SCPPixelClassifier.load(tmp_path / "m").predict_objects(image, 1).max() == 8


def test_a_matte_follows_a_blurred_edge_whichever_label_is_the_background():
    pytest.importorskip("pymatting")
    alpha = ((40 - np.hypot(*(np.indices((120, 120)) - 60))) / 10).clip(0, 1)
    image = (alpha[..., None] * [220, 60, 40] + (1 - alpha[..., None]) * [30, 120, 200]).astype(
        "u1"
    )
    y = np.full(alpha.shape, -1)
    y[60, 45:75], y[5, 5:115] = 1, 2
    model = SCPSegmenter(random_state=0).fit(image, y)
    np.testing.assert_allclose(model.predict_alpha(image), alpha, atol=0.08)
    np.testing.assert_allclose(model.predict_alpha(image, 2), 1 - alpha, atol=0.08)
