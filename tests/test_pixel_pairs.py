"""Hints that say the same give the same result on images, as labels, pairs or both."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.data import coffee
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints, SCPPixelClassifier, SCPSegmenter

pytestmark = pytest.mark.filterwarnings("error")

PHOTO, STROKES = coffee()[::5, ::5], np.full((80, 120), -1)
STROKES[8:70, 58], STROKES[50, 22:90], STROKES[4:76, 6], STROKES[4:76, 108] = 1, 1, 0, 0
THREE = STROKES.copy()
THREE[26, 46:56] = 2
VOLUME, IN_VOLUME = np.stack([PHOTO[::2, ::2].mean(axis=-1)] * 9), np.full((9, 40, 60), -1)
IN_VOLUME[4] = STROKES[::2, ::2]


def spellings(strokes):
    """Yield the strokes as pairs alone, and as pairs and labels, in several ways."""
    n, rng = strokes.size, np.random.default_rng(0)
    groups = [rng.permutation(np.flatnonzero(strokes == c)) for c in range(strokes.max() + 1)]
    chains = np.vstack([np.column_stack([group[:-1], group[1:]]) for group in groups])
    apart = [(a[0], b[-1]) for i, a in enumerate(groups) for b in groups[:i]]
    yield Constraints(n, chains, apart)
    yield Constraints(n, chains[:1], apart, 0.7, labels=strokes.ravel())
    first = np.where(np.isin(np.arange(n), [group[0] for group in groups]), strokes.ravel(), -1)
    yield Constraints(n, chains, labels=first)
    if len(groups) == 2:
        stars = [(pixel, groups[1 - c][0]) for c in (0, 1) for pixel in groups[c]]
        yield Constraints(n, None, stars)


@pytest.mark.parametrize(
    ("model", "image", "strokes"),
    [
        (SCPSegmenter(n_cells=800), PHOTO, STROKES),
        (SCPSegmenter(n_cells=800), PHOTO, THREE),
        (SCPSegmenter(2, n_cells=800, lam=0.3)._assemble(), PHOTO, STROKES),
        (SCPSegmenter(n_cells=1500, channel_axis=None), VOLUME, IN_VOLUME),
        (SCPPixelClassifier(random_state=0), PHOTO, STROKES),
        (SCPPixelClassifier(random_state=0), PHOTO, THREE),
        (SCPPixelClassifier(channel_axis=None, random_state=0), VOLUME, IN_VOLUME),
    ],
    ids=["photo", "three", "pipeline", "volume", "classes", "three classes", "classes in a volume"],
)
def test_pairs_that_imply_labels(model, image, strokes):
    expected = model.fit_predict(image, strokes).ravel()
    for y in spellings(strokes):
        assert adjusted_rand_score(expected, model.fit_predict(image, y).ravel()) > 0.99


@pytest.mark.parametrize("model", [SCPSegmenter(2, random_state=0), SCPSegmenter(2)._assemble()])
def test_a_pair_changes_a_box_only_where_it_contradicts_it(model):
    y = np.zeros((80, 120), int)
    y[2:78, 14:98] = -1
    plain = model.fit_predict(PHOTO, y).ravel()
    inside, outside = np.flatnonzero(plain), np.flatnonzero((plain == 0) & (y.ravel() < 0))
    centre, corner = inside[len(inside) // 2], outside[0]
    for pairs in ([(0, 1)], []), ([(centre, centre + 3)], [(centre, corner)]):
        found = model.fit_predict(PHOTO, Constraints(y.size, *pairs, labels=y.ravel()))
        assert_array_equal(found.ravel(), plain)
    found = model.fit_predict(PHOTO, Constraints(y.size, [(centre, corner)], labels=y.ravel()))
    assert found.flat[centre] == found.flat[corner]
    assert np.mean(found.ravel() == plain) > 0.85


@pytest.mark.parametrize("kind", [SCPSegmenter, SCPPixelClassifier])
@pytest.mark.parametrize(("wrong", "weight"), [(0, None), (0.1, 0.8)])
@pytest.mark.parametrize("k", [2, 4])
def test_loose_pairs(draw_pairs, kind, wrong, weight, k):
    truth = np.indices((60, 80))[1] * k // 80
    colors = np.array([[60, 110, 70], [180, 90, 60], [60, 70, 200], [200, 200, 90]])
    image = (colors[truth] + np.random.default_rng(0).normal(0, 9, (60, 80, 3))).astype(np.uint8)
    y = draw_pairs(truth, 30 * k, wrong=wrong, weight=weight)
    found = kind(k, random_state=0).fit_predict(image, y)
    assert adjusted_rand_score(truth.ravel(), found.ravel()) > 0.9


@pytest.mark.parametrize("kind", [SCPSegmenter, SCPPixelClassifier])
def test_a_region_without_hints_is_found(kind):
    truth = np.indices((60, 90))[1] // 30
    image = np.array([0.0, 1, 2])[truth] + np.random.default_rng(0).normal(0, 0.05, truth.shape)
    y = np.full(truth.shape, -1)
    y[10:50, 15], y[10:50, 45] = 0, 1
    assert np.mean(kind(3, random_state=0).fit_predict(image, y) == truth) > 0.9
