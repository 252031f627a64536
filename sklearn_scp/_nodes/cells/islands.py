"""Remove small regions that hold no stroke."""

from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._linalg.matrices import symmetric
from ..._utils.kernel import kernel
from ..base import Assignment

_OPEN = -2  # The row of a pixel that waits to be filled.


def remove_islands(result: Assignment, seeds: np.ndarray, max_share: float) -> Assignment:
    """Hand the regions of at most `max_share` of the image to their surroundings.

    Regions that hold one of the flat pixels `seeds` stay, and so does each cluster's largest.
    """
    if not max_share:
        return result
    codes = result.codes()
    start, region = find_regions(codes)
    length = np.diff(start, append=codes.size)
    size = np.bincount(region, length)
    cluster = np.empty(len(size), np.int32)
    cluster[region] = codes.flat[start]
    by_size = np.argsort(-size, kind="stable")
    largest = by_size[np.unique(cluster[by_size], return_index=True)[1]]

    stray = (cluster >= 0) & (size <= max_share * size[cluster >= 0].sum())
    stray[largest] = stray[region[start.searchsorted(seeds, "right") - 1]] = False
    row = result.row.copy()
    _flood(row, np.flatnonzero(stray[region].repeat(length)))
    return Assignment(result.table, np.where(row == _OPEN, result.row, row))


def find_regions(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat start of each run of equal codes along x, and the run's connected region.

    Corners connect. Runs are far fewer than voxels, on which scikit-image's `label` would take
    longer than the rest of a volume's segmentation.
    """
    is_start = np.ones(codes.shape, bool)
    is_start[..., 1:] = codes[..., 1:] != codes[..., :-1]
    start, flat = np.flatnonzero(is_start), codes.ravel()
    coordinates, pairs = np.array(np.unravel_index(start, codes.shape)), []
    # Of two runs that touch, the one that starts later touches the other with its first voxel.
    for offset in product(*((-1, 0, 1) if n > 1 else (0,) for n in codes.shape[:2]), (-1, 0)):
        beside = np.ravel_multi_index(tuple(coordinates + np.c_[list(offset)]), codes.shape, "clip")
        same = np.flatnonzero(flat[beside] == flat[start])
        pairs.append(np.column_stack([same, start.searchsorted(beside[same], "right") - 1]))
    touching = np.vstack(pairs)
    return start, connected_components(symmetric(touching, np.ones(len(touching)), len(start)))[1]


@kernel
def _flood(row: np.ndarray, pixels: np.ndarray) -> None:
    """Fill `pixels` from their rim inward. Those that nothing borders on are left `_OPEN`."""
    flat, strides = row.ravel(), (row.shape[1] * row.shape[2], row.shape[2], 1)
    for p in pixels:
        flat[p] = _OPEN
    spreading, backward = True, False
    while spreading:
        spreading, backward = False, not backward
        for turn in range(len(pixels)):
            p = pixels[len(pixels) - 1 - turn if backward else turn]
            for axis in range(3):
                for sign in (-1, 1):
                    inside = 0 <= p // strides[axis] % row.shape[axis] + sign < row.shape[axis]
                    if flat[p] == _OPEN and inside and flat[p + sign * strides[axis]] >= 0:
                        flat[p], spreading = flat[p + sign * strides[axis]], True
