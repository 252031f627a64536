"""The kernels on voxels, against plain NumPy and SciPy, whole and in parts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage.measure import block_reduce

from sklearn_scp._image.stencils import block_means, diffuse, gradient_magnitude

SPACING = np.array([2.0, 1.0, 1.5])

pytestmark = pytest.mark.usefixtures("part_size")


@pytest.fixture(params=[(1, 1, 1), (1, 9, 1), (1, 2, 2), (1, 23, 70), (5, 8, 9)], ids=str)
def planes(request):
    return np.random.RandomState(0).rand(5, *request.param).astype(np.float32)


def test_diffusion_is_a_separable_filter(planes):
    expected, out = planes[0], np.empty_like(planes[0])
    for axis, rate in enumerate(0.2 / SPACING**2):
        expected = ndimage.correlate1d(expected, [rate, 1 - 2 * rate, rate], axis, mode="nearest")
    diffuse(planes[0], SPACING, 0.2, out)
    assert_allclose(out, expected, atol=1e-6)


def test_the_gradient_is_numpys(planes):
    squared = np.zeros(planes.shape)
    for axis in np.flatnonzero(np.array(planes.shape[1:]) > 1):
        squared += np.gradient(planes, SPACING[axis], axis=axis + 1) ** 2
    assert_allclose(gradient_magnitude(planes, SPACING), squared.sum(axis=0) ** 0.5, atol=1e-5)


def test_block_means_keep_the_short_last_blocks(planes):
    expected = block_reduce(planes, (1, 2, 3, 4), np.nanmean, cval=np.nan)
    assert_allclose(block_means(planes, np.array([2, 3, 4])), expected, atol=1e-6)
