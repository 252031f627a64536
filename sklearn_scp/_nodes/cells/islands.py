"""Remove small regions that hold no stroke."""

from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._image.raster import strides_and_lengths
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
    if not stray.any():
        return result
    row, pixels = result.row.flatten(), np.flatnonzero(stray[region].repeat(length))
    row[pixels] = _OPEN
    _flood(row, pixels, strides_and_lengths(codes.shape))
    unreached = pixels[row[pixels] == _OPEN]
    row[unreached] = result.row.flat[unreached]
    return Assignment(result.table, row.reshape(codes.shape))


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
def _flood(row: np.ndarray, pixels: np.ndarray, layout: np.ndarray) -> None:
    """Fill `pixels` from their rim inward. Those that nothing borders on are left `_OPEN`."""
    spreading, backward = True, False
    while spreading:
        spreading, backward = False, not backward
        for turn in range(pixels.size):
            p = pixels[pixels.size - 1 - turn if backward else turn]
            for side in range(6):
                stride, length, sign = layout[side // 2, 0], layout[side // 2, 1], side % 2 * 2 - 1
                inside = 0 <= p // stride % length + sign < length
                if row[p] == _OPEN and inside and row[p + sign * stride] >= 0:
                    row[p], spreading = row[p + sign * stride], True
