"""Split a class into objects, by a marker-controlled watershed on the distance to its border."""

from dataclasses import dataclass
from math import gamma, pi

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from skimage.morphology import local_maxima
from skimage.segmentation import watershed

from . import constants
from .distance import distance
from .filters import sweep


@dataclass(frozen=True)
class Splitter:
    """How to tell the objects of a class apart.

    Attributes
    ----------
    spacing : ndarray of shape (ndim,)
        The size of a voxel, of which the finest side is 1.
    radius : float
        Of the largest ball that fits into a typical object.
    prominence : float
        The share of its height by which a peak has to stand out.
    """

    spacing: np.ndarray
    radius: float
    prominence: float = constants.PROMINENCE

    @property
    def typical_size(self) -> float:
        """The voxels in a ball of the `radius`."""
        ndim = len(self.spacing)
        return pi ** (ndim / 2) / gamma(ndim / 2 + 1) * self.radius**ndim / self.spacing.prod()

    def label(self, mask: np.ndarray, core: np.ndarray) -> np.ndarray:
        """Number the objects in `mask`, whose necks and seams the `core` shows.

        A small hole such as a dark nucleolus is filled, lest it split its object. A gap between
        packed objects has to stay open, and is told by having three or more of them around it.
        """
        core = (core | (self._small(holes_in(core)) > 0)) & mask
        labels, holes = self._watershed(mask, core), self._small(holes_in(mask))
        hole, _ = _beside(holes, labels)
        if (own := (holes > 0) & (np.bincount(hole, minlength=holes.max() + 1) < 3)[holes]).any():
            core = core | own
            labels = self._watershed(mask | own, core)
        return _close_rings(labels, holes_in(core))

    def _watershed(self, mask: np.ndarray, core: np.ndarray) -> np.ndarray:
        """Flood the distance to the border from its prominent peaks."""
        depth = distance(mask, self.spacing)
        relief = distance(core, self.spacing) + constants.UNSURE * depth
        sigma = max(constants.SMOOTHING * self.radius, 1)
        relief = ndimage.gaussian_filter(relief, sigma / self.spacing)
        relief = (relief * mask).astype(np.float32)
        peaks = local_maxima(relief) & mask
        if not peaks.any():  # The class fills the block, or is not in it.
            return connected(mask)
        basins = watershed(-relief, connected(peaks), mask.ndim, mask=mask)
        height = np.zeros(basins.max() + 1)
        height[basins[peaks]] = relief[peaks]
        # A basin joins a higher one over any pass above this level, and a thin one over any at all.
        level = height - np.maximum(self.prominence * height, constants.RAGGED)
        level[largest(basins, depth) < constants.THIN * self.radius] = -np.inf
        return _merge(*_saddles(basins, relief), height, level)[basins]

    def _small(self, holes: np.ndarray) -> np.ndarray:
        is_small = np.bincount(holes.ravel()) < constants.HOLE * self.typical_size
        return holes * is_small[holes]


def connected(mask: np.ndarray) -> np.ndarray:
    """Number the regions. Pixels that touch at a corner are connected."""
    return ndimage.label(mask, np.ones((3,) * mask.ndim))[0]


def largest(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the largest value under each label from 0, which itself gets 0."""
    found, inside = np.zeros(labels.max() + 1, values.dtype), labels > 0
    np.maximum.at(found, labels[inside], values[inside])
    return found


def holes_in(mask: np.ndarray) -> np.ndarray:
    """Number the regions that the mask encloses. The rest is 0."""
    holes, n = ndimage.label(~mask)
    number = np.arange(n + 1, dtype=holes.dtype)
    for axis in range(mask.ndim):
        number[holes.take([0, -1], axis)] = 0
    return number.take(holes)


def _beside(holes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return two rows: each hole, once for each object at its rim, and that object."""
    if not holes.any():
        return np.zeros((2, 0), int)
    rims = sweep(holes, tuple(range(-holes.ndim, 0)), 1, np.maximum)
    at, base = (rims > 0) & (labels > 0) & (holes == 0), np.int64(labels.max() + 1)
    return np.array(np.divmod(np.unique(base * rims[at] + labels[at]), base))


def _close_rings(labels: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Join two pieces that enclose a hole between them, as they are the halves of a ring."""
    hole, piece = _beside(holes, labels)
    halves = piece[np.bincount(hole)[hole] == 2].reshape(-1, 2).T
    joined = sparse.csr_array((np.ones(halves.shape[1]), halves), (labels.max() + 1,) * 2)
    return connected_components(joined, directed=False)[1][labels]


def _merge(
    pairs: np.ndarray, saddles: np.ndarray, height: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """Return each basin's object: it joins a higher one if a pass to it is above its `level`.

    That is what h-maxima would give, several times faster than by morphological reconstruction.
    """
    owner, heights, levels = [*range(len(height))], height.tolist(), level.tolist()
    for (a, b), saddle in zip(pairs.tolist(), saddles.tolist(), strict=True):
        while (a, b) != (owner[a], owner[b]):
            a, b = owner[a], owner[b]
        low, high = (a, b) if heights[a] <= heights[b] else (b, a)
        if saddle > levels[low]:
            owner[low] = high
    root = np.array(owner)
    while (root[root] != root).any():
        root = root[root]
    return root


def _saddles(basins: np.ndarray, relief: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of basins that touch, and the height of the pass between, highest first."""
    basins, relief = np.ascontiguousarray(np.pad(basins, 1)), np.pad(relief, 1).ravel()
    strides, label = np.array(basins.strides) // basins.itemsize, basins.ravel()
    steps, inside = (np.argwhere(np.ones((3,) * basins.ndim)) - 1) @ strides, np.flatnonzero(label)
    own, base, pairs, heights = label[inside], np.int64(label.max() + 1), [], []
    for step in steps[steps > 0]:
        other = label[step:].take(inside)
        at = inside[(other != own) & (other > 0)]
        pairs.append(base * label[at] + label[at + step])
        heights.append(np.minimum(relief[at], relief[at + step]))
    order = np.argsort(-np.concatenate(heights), kind="stable")
    order = order[np.sort(np.unique(np.concatenate(pairs)[order], return_index=True)[1])]
    touching = np.column_stack(np.divmod(np.concatenate(pairs)[order], base))
    return touching, np.concatenate(heights)[order]
