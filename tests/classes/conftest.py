import numpy as np
import pytest
from scipy import ndimage


@pytest.fixture(scope="session")
def nuclei():
    """Return a function that makes an image of bright balls, strokes on a few, and the truth."""

    def make(seed=0, shape=(128, 160), count=14, noise=8.0, radius=7):
        rng, centres = np.random.RandomState(seed), np.zeros(shape, bool)
        centres.flat[rng.choice(centres.size, count, replace=False)] = True
        distance = ndimage.distance_transform_edt(~centres) if count else np.full(shape, np.inf)
        truth = (distance < radius).astype(int)
        image = 40 + 80 * ndimage.gaussian_filter(truth * 1.0, 0.7) + rng.normal(0, noise, shape)
        strokes, row = np.full(shape, -1), np.indices(shape)[-2]
        strokes[(distance < radius - 2) & (row < shape[-2] // 2)] = 1
        strokes[(distance > radius + 2) & np.isin(row, [10, 11, shape[-2] // 2])] = 0
        return image, strokes, truth

    return make


@pytest.fixture(scope="session")
def iou():
    return lambda labels, truth: (
        np.sum((labels == 1) & (truth == 1)) / np.sum((labels == 1) | (truth == 1))
    )
