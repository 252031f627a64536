"""Group pixels into compact cells of even colour (SLIC, Achanta et al. 2012).

scikit-image's `slic` alone takes longer than the whole segmentation may, hence these kernels.
Cells are not forced to be connected: that costs time and loses thin structures.
"""

import numpy as np

from ..._constants import cells as constants
from ..._utils.kernel import kernel

N_ROUNDS = 3


def slic(
    colors: np.ndarray, mask: np.ndarray, spacing: np.ndarray, blocks: np.ndarray, unit: float
) -> np.ndarray:
    """Return each voxel's cell, or -1 outside the mask. The numbers may have gaps.

    The cells start as `blocks` along each axis. `unit` is the mean colour gradient.
    """
    z, y, x = (
        (np.arange(n) * g // n).astype(np.int32) for n, g in zip(mask.shape, blocks, strict=True)
    )
    index = ((z[:, None, None] * blocks[1] + y[:, None]) * blocks[2]).astype(np.int32) + x
    index[~mask] = -1
    step = mask.shape / blocks
    side = (step * spacing)[blocks > 1].max(initial=1)
    pull = (constants.COMPACTNESS * unit * spacing / side) ** 2
    reach, best = np.ceil(step).astype(np.int64), np.empty(mask.shape, np.float32)
    across, distance = np.empty((2, 2 * reach[2] + 1), np.float32)
    for _ in range(N_ROUNDS if blocks.prod() < mask.size else 0):
        used, _, centre, mean = cell_means(colors, index)
        middle = centre.round().astype(np.int64)
        start, stop = (middle - reach).clip(min=0), np.minimum(middle + reach + 1, mask.shape)
        best.fill(np.inf)
        _reassign(colors, index, used, centre, mean, start, stop, pull, best, across, distance)
        index[~mask] = -1
    return index


def divide(shape: np.ndarray, spacing: np.ndarray, n_blocks: float) -> np.ndarray:
    """Return how many blocks to cut each axis into, to get about `n_blocks` near-cubes."""
    extent = shape * spacing
    sides = np.geomspace(spacing.min(), extent.max(), 1000)[:, None]
    grids = np.clip(np.round(extent / sides), 1, shape)
    return grids[np.abs(grids.prod(axis=1) - n_blocks).argmin()].astype(np.int64)


def cell_means(planes: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the numbers in use, and each such cell's size, centre and mean of `planes`."""
    sums = np.zeros((index.max() + 1, 4 + len(planes)))
    _add_up(planes, index, sums)
    used = np.flatnonzero(sums[:, 0])
    sums = sums.take(used, axis=0)
    return used, sums[:, 0].copy(), sums[:, 1:4] / sums[:, :1], sums[:, 4:] / sums[:, :1]


@kernel
def _add_up(planes: np.ndarray, index: np.ndarray, sums: np.ndarray) -> None:
    for z in range(index.shape[0]):
        for y in range(index.shape[1]):
            start = 0
            for stop in range(1, index.shape[2] + 1):  # One run of equal cells at a time.
                cell = index[z, y, start]
                if stop < index.shape[2] and index[z, y, stop] == cell:
                    continue
                if cell >= 0:
                    sums[cell, 0] += stop - start
                    sums[cell, 1] += (stop - start) * z
                    sums[cell, 2] += (stop - start) * y
                    sums[cell, 3] += (stop - start) * (start + stop - 1) / 2
                    for c in range(planes.shape[0]):
                        total, x = 0.0, start
                        while x < stop:
                            total += planes[c, z, y, np.uint64(x)]
                            x += 1
                        sums[cell, 4 + c] += total
                start = stop


@kernel
def _reassign(
    colors: np.ndarray,
    index: np.ndarray,
    cells: np.ndarray,
    centre: np.ndarray,
    mean: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    pull: np.ndarray,
    best: np.ndarray,
    across: np.ndarray,
    distance: np.ndarray,
) -> None:
    """Give each voxel to the one of `cells` that is nearest in colour and position.

    A cell reaches from `start` to `stop`. `best` holds each voxel's distance to beat, and the last
    two arrays are scratch space.
    """
    for i in range(cells.size):
        left, width = np.uint64(start[i, 2]), stop[i, 2] - start[i, 2]  # Unsigned: no wraparound.
        for x in range(width):
            dx = start[i, 2] + x - centre[i, 2]
            across[x] = pull[2] * dx * dx
        cell = np.int32(cells[i])
        for z in range(start[i, 0], stop[i, 0]):
            for y in range(start[i, 1], stop[i, 1]):
                dz, dy = z - centre[i, 0], y - centre[i, 1]
                offset = np.float32(pull[0] * dz * dz + pull[1] * dy * dy)
                for x in range(width):
                    distance[x] = across[x] + offset
                for c in range(colors.shape[0]):
                    color = np.float32(mean[i, c])
                    for x in range(width):
                        step = colors[c, z, y, left + np.uint64(x)] - color
                        distance[x] += step * step
                for x in range(width):
                    at = left + np.uint64(x)
                    index[z, y, at] = cell if distance[x] < best[z, y, at] else index[z, y, at]
                    best[z, y, at] = min(distance[x], best[z, y, at])
