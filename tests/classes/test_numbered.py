"""Learning objects from numbered masks."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.draw import disk
from skimage.segmentation import find_boundaries
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import SCPPixelClassifier


def tiles(seed):
    """Return a sheet of cells without necks, whose walls are brighter, and their numbers."""
    rng = np.random.default_rng(seed)
    centres = 30 + 24 * np.argwhere(np.ones((4, 5))) + rng.uniform(-4, 4, (20, 2))
    offsets = np.moveaxis(np.indices((130, 160)), 0, -1)[:, :, None] - centres
    numbers = np.zeros((130, 160), int)
    numbers[18:114, 18:138] = 1 + np.linalg.norm(offsets, axis=-1).argmin(axis=-1)[18:114, 18:138]
    return rng.poisson(20 + 80 * (numbers > 0) + 60 * find_boundaries(numbers)), numbers


@pytest.fixture(scope="module")
def model():
    return SCPPixelClassifier(random_state=0).fit_objects(*tiles(0))


def test_walls_are_learned(model):
    image, numbers = tiles(1)
    found = model.predict_objects(image, 1)
    assert (model.classes_.tolist(), found.max()) == ([0, 1], 20)
    assert adjusted_rand_score(numbers[numbers > 0], found[numbers > 0]) > 0.9


def test_a_file_and_a_pickle_keep_them(model, tmp_path):
    model.save(tmp_path / "a.model")
    image = tiles(1)[0]
    for stored in SCPPixelClassifier.load(tmp_path / "a.model"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(stored.predict_objects(image, 1), model.predict_objects(image, 1))


@pytest.mark.parametrize("n_each", [1, 2])
def test_whether_a_neck_parts_two_is_learned(n_each):
    numbers = np.zeros((150, 200), int)
    for i, centre in enumerate([25, 25] + [45, 65] * np.argwhere(np.ones((3, 3)))):
        numbers[disk(centre, 11)] = 1 + 2 * i
        numbers[disk(centre + np.array([0, 18]), 11)] = n_each + 2 * i
    image = np.random.default_rng(0).poisson(20 + 100 * (numbers > 0))
    model = SCPPixelClassifier(random_state=0).fit_objects(image, numbers)
    assert model.predict_objects(image[::-1], 1).max() == 9 * n_each


def test_a_list_with_unknown_parts_and_any_numbers():
    (first, numbers), second = tiles(0), tiles(1)[0]
    partly = np.where(np.arange(160) < 100, 1e6 * numbers, -1)
    model = SCPPixelClassifier(random_state=0).fit_objects([first, second], [partly, None])
    assert model.predict_objects(second, 1).max() == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("change", "unlabeled", "message"),
    [
        (lambda y: y, 0, "unlabeled cannot be 0"),
        (lambda y: y / 2, -1, "whole number"),
        (lambda y: y - 2, -1, "whole number"),
        (lambda y: y.astype(str), -1, "whole number"),
        (lambda y: 0 * y, -1, "has to hold objects"),
        (lambda y: y + 1, -1, "background of 0"),
        (lambda y: y[1:], -1, "shape"),
    ],
)
def test_bad_masks(change, unlabeled, message):
    image, numbers = tiles(0)
    with pytest.raises(ValueError, match=message):
        SCPPixelClassifier(unlabeled=unlabeled).fit_objects(image, change(numbers))
