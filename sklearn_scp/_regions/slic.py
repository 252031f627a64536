"""Group pixels into compact superpixels of even colour (SLIC, Achanta et al. 2012).

scikit-image's `slic` alone takes longer than the whole segmentation may, hence these kernels.
Superpixels are not forced to be connected: that costs time and loses thin structures.
"""

from functools import reduce
from typing import Any

import numpy as np

from .._image.stencils import by_lines
from .._utils.kernel import kernel
from . import constants

N_ROUNDS = 3
LANES = 32  # Voxels that are compared at once. A loop of a fixed length needs no scalar remainder.


def slic(
    colors: np.ndarray, mask: np.ndarray, spacing: np.ndarray, blocks: np.ndarray, unit: float
) -> np.ndarray:
    """Return each voxel's superpixel, or -1 outside the mask. The numbers may have gaps.

    The superpixels start as `blocks` along each axis. `unit` is the mean colour gradient.
    """
    z, y, x = (
        (np.arange(n) * g // n).astype(np.int32) for n, g in zip(mask.shape, blocks, strict=True)
    )
    index = ((z[:, None, None] * blocks[1] + y[:, None]) * blocks[2]).astype(np.int32) + x
    if not mask.all():
        index[~mask] = -1
    if blocks.prod() >= mask.size:
        return index
    step, shape = mask.shape / blocks, mask.shape
    side = (step * spacing)[blocks > 1].max(initial=1)
    compactness, reach = (
        (constants.COMPACTNESS * unit * spacing / side) ** 2,
        np.ceil(step).astype(int),
    )
    if shape[2] < LANES:
        more = (0, 0), (0, 0), (0, LANES - shape[2])
        colors, index = np.pad(colors, ((0, 0), *more)), np.pad(index, more, constant_values=-1)

    def reassign(first: int, stop: int, *superpixels: Any) -> None:
        best = np.full((stop - first, index.shape[2]), np.inf, np.float32)
        _reassign(
            first,
            stop,
            colors,
            index,
            compactness,
            best,
            np.empty((2, LANES), np.float32),
            *superpixels,
        )

    for _ in range(N_ROUNDS):
        used, _, centre, mean = superpixel_means(colors, index)
        middle = centre.round().astype(np.int64)
        low, high = np.maximum(middle - reach, 0), np.minimum(middle + reach + 1, shape)
        by_lines(reassign, index.shape, 6, used, centre, mean.astype(np.float32), low, high)
    return np.ascontiguousarray(index[..., : shape[2]])


def divide(shape: np.ndarray, spacing: np.ndarray, n_blocks: float) -> np.ndarray:
    """Return how many blocks to cut each axis into, to get about `n_blocks` near-cubes."""
    extent = shape * spacing
    sides = np.geomspace(spacing.min(), extent.max(), 1000)[:, None]
    grids = np.clip(np.round(extent / sides), 1, shape)
    return grids[np.abs(grids.prod(axis=1) - n_blocks).argmin()].astype(np.int64)


def superpixel_means(
    planes: np.ndarray, index: np.ndarray, more: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Return the numbers in use, and each such superpixel's size, centre and mean of the planes.

    `more` holds further planes.
    """
    more = planes[:0] if more is None else more
    shape = index.max() + 1, 4 + len(planes) + len(more)

    def add_up(first: int, stop: int) -> np.ndarray:
        _add_up(first, stop, planes, more, index, sums := np.zeros(shape))
        return sums

    sums = reduce(np.add, by_lines(add_up, index.shape, 4, most=4))
    used = np.flatnonzero(sums[:, 0])
    size, means = sums[used, 0], sums.take(used, axis=0)
    means /= size[:, None]
    return used, size, means[:, 1:4].copy(), means[:, 4:].copy()


@kernel
def _add_up(
    first: int, stop: int, planes: np.ndarray, more: np.ndarray, index: np.ndarray, sums: np.ndarray
) -> None:
    _, height, width = index.shape
    for line in range(first, stop):
        z, y, left = line // height, line % height, 0
        for right in range(1, width + 1):  # One run of equal superpixels at a time.
            superpixel = index[z, y, np.uint64(left)]
            if right < width and index[z, y, np.uint64(right)] == superpixel:
                continue
            if superpixel >= 0:
                sums[superpixel, 0] += right - left
                sums[superpixel, 1] += (right - left) * z
                sums[superpixel, 2] += (right - left) * y
                sums[superpixel, 3] += (right - left) * (left + right - 1) / 2
                for c in range(len(planes) + len(more)):
                    total, x = 0.0, np.uint64(left)
                    while x < right:
                        total += (
                            planes[c, z, y, x]
                            if c < len(planes)
                            else more[c - len(planes), z, y, x]
                        )
                        x += np.uint64(1)
                    sums[superpixel, 4 + c] += total
            left = right


@kernel
def _reassign(
    first: int,
    stop: int,
    colors: np.ndarray,
    index: np.ndarray,
    compactness: np.ndarray,
    best: np.ndarray,
    partial: np.ndarray,
    superpixels: np.ndarray,
    centre: np.ndarray,
    mean: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """The assignment step of SLIC, for the lines of voxels from `first` to `stop`.

    A voxel goes to the superpixel that minimises ``|colors - mean|^2 + sum_axis compactness (x -
    centre)^2``.

    Parameters
    ----------
    colors : ndarray of shape (n_colors, depth, height, width)
    index : ndarray of shape (depth, height, width)
        Each voxel's superpixel, which is overwritten.
    compactness : ndarray of shape (3,)
    best, partial : ndarray
        Scratch space: each voxel's least distance so far, and two rows of `LANES` partial sums.
    superpixels, centre, mean, low, high : ndarray with a row for each superpixel
        Its number, centroid and mean colour, and the corners of its search window.
    """
    n_colors, _, height, width = colors.shape
    c1, c2, rest = min(1, n_colors - 1), min(2, n_colors - 1), 1 if n_colors > 3 else 0
    w1, w2 = np.float32(n_colors > 1), np.float32(n_colors > 2)
    for i in range(superpixels.size):
        if (
            low[i, 0] * height + low[i, 1] >= stop
            or (high[i, 0] - 1) * height + high[i, 1] <= first
        ):
            continue
        superpixel, m0, m1, m2 = np.int32(superpixels[i]), mean[i, 0], mean[i, c1], mean[i, c2]
        for start in range(low[i, 2], high[i, 2], LANES):
            left = min(start, width - LANES)
            for lane in range(LANES):
                dx, within = left + lane - centre[i, 2], start <= left + lane < high[i, 2]
                partial[0, lane] = compactness[2] * dx * dx if within else np.inf
            for z in range(low[i, 0], high[i, 0]):
                top = z * height
                for y in range(max(low[i, 1], first - top), min(high[i, 1], stop - top)):
                    dz, dy, line = z - centre[i, 0], y - centre[i, 1], top + y - first
                    offset = np.float32(compactness[0] * dz * dz + compactness[1] * dy * dy)
                    for c in range(3, n_colors):
                        for lane in range(LANES):
                            step = colors[c, z, y, np.uint64(left + lane)] - mean[i, c]
                            partial[1, lane] = partial[min(c - 3, 1), lane] + step * step
                    for lane in range(LANES):
                        x = np.uint64(left + lane)  # Unsigned, to spare a wraparound test.
                        d0, d1 = colors[0, z, y, x] - m0, colors[c1, z, y, x] - m1
                        d2, old, owner = colors[c2, z, y, x] - m2, best[line, x], index[z, y, x]
                        new = partial[rest, lane] + offset + d0 * d0 + w1 * d1 * d1 + w2 * d2 * d2
                        index[z, y, x] = superpixel if (new < old) & (owner >= 0) else owner
                        best[line, x] = new if new < old else old
