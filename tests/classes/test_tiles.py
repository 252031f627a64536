"""The filters against SciPy's, and tiles against the whole image."""

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from sklearn_scp import PixelFeatures, SCPPixelClassifier
from sklearn_scp._classes import features as recipe
from sklearn_scp._classes import filters, images


class Store:
    """Like an array on disk, it can only be sliced."""

    def __init__(self, array):
        self._array, self.shape, self.largest_read = array, array.shape, 0

    def __getitem__(self, index):
        self.largest_read = max(self.largest_read, self._array[index].size)
        return self._array[index]


def test_filters_are_those_of_scipy():
    a, axes = np.random.RandomState(0).rand(2, 6, 9, 8), (-3, -2, -1)
    kernel = np.einsum("i,j,k->ijk", *[np.array([1, 4, 6, 4, 1]) / 16] * 3)[None]
    assert_allclose(filters.blur(a, axes), ndimage.correlate(a, kernel, mode="nearest"))
    assert_array_equal(
        filters.sweep(a, axes[1:], 2, np.minimum), ndimage.minimum_filter(a, (1, 1, 5, 5))
    )
    zoomed = ndimage.zoom(a, (1, 1, 2, 2), order=1, mode="nearest", grid_mode=True)
    assert_allclose(filters.double(a, axes[1:], (6, 17, 16)), zoomed[..., :17, :])


def test_the_guided_filter_removes_noise_and_keeps_the_guides_edge():
    step = (np.indices((1, 40, 40))[2] > 16) * 1.0
    noisy = step + np.random.RandomState(0).normal(0, 0.2, step.shape)
    assert abs(filters.guided_filter(noisy[None], step, (-2, -1), 1e-4) - step).mean() < 0.02


@pytest.mark.parametrize("shape", [(37, 50, 3), (9, 20, 21, 2)])
def test_rows_that_are_taken_are_those_of_the_table(shape):
    features = PixelFeatures("multiscale").fit_transform(np.random.RandomState(0).rand(*shape))
    table = np.asarray(features)
    assert table.shape == features.shape
    taken = features.take(
        np.arange(len(table))
    )  # It interpolates once, and the table level by level.
    assert_array_equal(taken[:, :8], table[:, :8])
    assert (abs(taken - table).mean(axis=0) < 0.25 * table.std(axis=0)).all()


@pytest.mark.parametrize(
    ("shape", "spacing", "size"),
    [
        ((520, 701), None, 200_000),
        ((12, 30, 201), None, 40_000),
        ((150, 20, 24), (3, 1, 1), 40_000),
    ],
)
def test_tiles_leave_no_seam(shape, spacing, size, monkeypatch):
    rng = np.random.RandomState(0)
    image = sum(s * ndimage.gaussian_filter(rng.randn(*shape), s) for s in (1, 6))
    strokes = np.where(
        rng.rand(*shape) < 0.001, rng.randint(3, size=shape), -1
    )  # All features count.
    image[..., :2] = np.nan
    model = SCPPixelClassifier(spacing=spacing, n_selected=300, random_state=0).fit(image, strokes)
    whole = model.predict_proba(image)
    monkeypatch.setitem(recipe.TILE_SIZE, len(shape), size)
    assert len(model.pipeline_[0].transform(image).sources[0].tiles) > 1
    assert_allclose(model.set_params(n_jobs=2).predict_proba(image), whole, atol=1e-5)
    assert np.mean(model.fit(image, strokes).labels_ == whole.argmax(axis=-1)) > 0.9 - 2 / shape[-1]


def test_a_store_is_read_piece_by_piece_also_for_other_processes(
    nuclei, iou, monkeypatch, tmp_path
):
    model = SCPPixelClassifier(random_state=0).fit(*nuclei()[:2])
    image, _, truth = nuclei(1, (100, 1500), count=100)
    monkeypatch.setitem(recipe.TILE_SIZE, 2, 70_000)
    monkeypatch.setattr(images, "MAX_WHOLE", 70_000)
    store = Store(3 * image)
    labels = model.predict(store)
    assert iou(labels, truth) > 0.9
    assert store.largest_read <= 70_000
    np.save(tmp_path / "image.npy", 3 * image)
    with parallel_config("loky", n_jobs=2):
        assert_array_equal(model.predict(np.load(tmp_path / "image.npy", "r")), labels)
