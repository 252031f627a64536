"""The kernels that make superpixels, against plain NumPy and SciPy, whole and in parts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_scp._regions import slic
from sklearn_scp._regions.constants import COMPACTNESS
from sklearn_scp._regions.measure import _borders

SPACING = np.array([2.0, 1.0, 1.5])

pytestmark = pytest.mark.usefixtures("part_size")


@pytest.fixture(params=[(1, 1, 1), (1, 9, 1), (1, 2, 2), (1, 23, 70), (5, 8, 9)], ids=str)
def planes(request):
    return np.random.RandomState(0).rand(5, *request.param).astype(np.float32)


def test_borders_add_up_every_face(planes):
    index = np.random.RandomState(0).randint(-1, 150, planes.shape[1:]).astype(np.int32)
    expected, area = np.zeros((150, 150)), np.array([1.0, 2.0, 3.0])
    for axis in range(3):
        a, b = np.delete(index, 0, axis), np.delete(index, -1, axis)
        step = np.linalg.norm(np.diff(planes, axis=axis + 1), axis=0)
        face = (a != b) & (a >= 0) & (b >= 0)
        ends = np.minimum(a, b)[face], np.maximum(a, b)[face]
        np.add.at(expected, ends, area[axis] / (1 + step[face] * SPACING[axis]))
    assert_allclose(_borders(planes, index, 150, SPACING, area).toarray(), expected, rtol=1e-5)


@pytest.mark.parametrize("n_colors", [1, 2, 3, 5])
@pytest.mark.parametrize(("shape", "blocks"), [((1, 20, 90), (1, 4, 3)), ((6, 9, 12), (2, 3, 4))])
def test_a_round_of_slic_gives_each_voxel_its_nearest_superpixel(
    monkeypatch, n_colors, shape, blocks
):
    rng, blocks = np.random.RandomState(0), np.array(blocks)
    colors, mask = rng.rand(n_colors, *shape).astype(np.float32), rng.rand(*shape) < 0.9
    monkeypatch.setattr(slic, "N_ROUNDS", 0)
    start = slic.slic(colors, mask, SPACING, blocks, 0.1)
    monkeypatch.setattr(slic, "N_ROUNDS", 1)

    step, place, distances = shape / blocks, np.moveaxis(np.indices(shape), 0, -1), []
    for superpixel in range(blocks.prod()):
        centre, color = (
            place[start == superpixel].mean(axis=0),
            colors[:, start == superpixel].mean(axis=1),
        )
        offset = (place - centre) * SPACING * COMPACTNESS * 0.1 / (step * SPACING)[blocks > 1].max()
        squared = (offset**2).sum(axis=-1) + ((colors.T - color).T ** 2).sum(axis=0)
        reached = (abs(place - centre.round()) <= np.ceil(step)).all(axis=-1)
        distances.append(np.where(reached, squared, np.inf))
    expected = np.where(mask, np.argmin(distances, axis=0), -1)
    assert_array_equal(slic.slic(colors, mask, SPACING, blocks, 0.1), expected)
