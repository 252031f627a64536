"""Remove small regions that hold no stroke."""

import numpy as np

from .._graph.nodes import Assignment
from .._image.raster import strides_and_lengths
from .._image.stencils import by_lines
from .._linalg.components import renumber
from .._utils.kernel import kernel

_OPEN = -2  # The row of a pixel that waits to be filled.


def remove_islands(result: Assignment, seeds: np.ndarray, max_share: float) -> Assignment:
    """Hand the regions of at most `max_share` of the image to their surroundings, in place.

    Each cluster's largest stays, and so do those that hold one of the sorted flat pixels `seeds`.
    """
    if not max_share:
        return result
    codes = result.codes()
    start, region = find_regions(codes)
    length = np.diff(start, append=codes.size)
    size = np.bincount(region, length)
    cluster = np.empty(len(size), np.int32)
    cluster[region] = codes.ravel()[start]
    by_size = np.argsort(-size, kind="stable")
    largest = by_size[np.unique(cluster[by_size], return_index=True)[1]]

    is_seeded = np.diff(seeds.searchsorted(start), append=len(seeds)) > 0
    stray = (cluster >= 0) & (size <= max_share * size[cluster >= 0].sum())
    stray[largest] = stray[region[is_seeded]] = False
    if not stray.any():
        return result
    start, length = start[stray[region]], length[stray[region]]
    pixels = (start - length.cumsum() + length).repeat(length) + np.arange(length.sum())
    row = result.row.reshape(-1)
    before, row[pixels] = row[pixels], _OPEN
    _flood(row, pixels, strides_and_lengths(codes.shape))
    row[pixels] = np.where(row[pixels] == _OPEN, before, row[pixels])
    return Assignment(result.table, row.reshape(codes.shape))


def find_regions(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat start of each run of equal codes along x, and the run's connected region.

    Corners connect. Runs are far fewer than voxels, on which scikit-image's `label` would take
    longer than the rest of a volume's segmentation.
    """
    flat, (_, height, width) = codes.reshape(-1), codes.shape

    def find_starts(first: int, stop: int) -> np.ndarray:
        values = flat[first * width : stop * width]
        is_start = np.append(True, values[1:] != values[:-1])
        is_start[::width] = True
        return first * width + np.flatnonzero(is_start)

    bounds = np.concatenate([*by_lines(find_starts, codes.shape, 0.5), [codes.size]])
    start, root = bounds[:-1], np.arange(len(bounds) - 1)
    first_run = bounds.searchsorted(np.arange(0, codes.size + 1, width))
    _join_runs(bounds, flat[start].astype(np.int32), first_run, height, width, root)
    return start, renumber(root)


@kernel
def _join_runs(
    bounds: np.ndarray,
    code: np.ndarray,
    first_run: np.ndarray,
    height: int,
    width: int,
    root: np.ndarray,
) -> None:
    """Point each run to the first of its region, by union and find. `first_run` is by line."""
    for line in range(len(first_run) - 1):
        for turn in range(4):  # The line above, then the three nearest in the slice before.
            dy = turn - 2 if turn else -1
            other = line + dy - (height if turn else 0)
            if other < 0 or not 0 <= line % height + dy < height:
                continue
            shift, j = (line - other) * width, first_run[other]
            for i in range(first_run[line], first_run[line + 1]):
                while bounds[j + 1] + shift < bounds[i]:
                    j += 1
                k = j
                while k < first_run[other + 1] and bounds[k] + shift <= bounds[i + 1]:
                    a, b, k = i, k, k + 1
                    while code[a] == code[b] and root[a] != root[b]:  # Rem's algorithm.
                        a, b = (a, b) if root[a] > root[b] else (b, a)
                        root[a], a = root[b], root[a]
    for i in range(len(root)):
        root[i] = root[root[i]]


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
