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
    """Return each voxel's cell, or -1 outside the mask.

    The cells start as `blocks` along each axis. `unit` is the mean colour gradient.
    """
    z, y, x = (
        np.arange(n, dtype=np.int32) * np.int64(g) // n
        for n, g in zip(mask.shape, blocks, strict=True)
    )
    index = np.where(mask, (z[:, None, None] * blocks[1] + y[:, None]) * blocks[2] + x, -1)
    index = renumber(index.astype(np.int32))
    step = mask.shape / blocks
    side = (step * spacing)[blocks > 1].max(initial=1)
    pull = (constants.COMPACTNESS * unit * spacing / side) ** 2
    for _ in range(N_ROUNDS if blocks.prod() < mask.size else 0):
        _, centre, mean = cell_means(colors, index)
        best = np.where(mask, np.float32(np.inf), np.float32(-1))
        _reassign(colors, index, centre, mean, np.ceil(step).astype(np.int64), pull, best)
        index = renumber(index)
    return index


def divide(shape: np.ndarray, spacing: np.ndarray, n_blocks: float) -> np.ndarray:
    """Return how many blocks to cut each axis into, to get about `n_blocks` near-cubes."""
    extent = shape * spacing
    sides = np.geomspace(spacing.min(), extent.max(), 1000)[:, None]
    grids = np.clip(np.round(extent / sides), 1, shape)
    return grids[np.abs(grids.prod(axis=1) - n_blocks).argmin()].astype(np.int64)


@kernel
def renumber(index: np.ndarray) -> np.ndarray:
    """Close the gaps that empty cells leave in the numbering."""
    flat = index.ravel()
    used = np.zeros(flat.max() + 2, np.int32)
    for cell in flat:
        used[cell + 1] = cell >= 0
    number = np.cumsum(used) - 1
    for p in range(len(flat)):
        flat[p] = number[flat[p] + 1]
    return index


@kernel
def cell_means(planes: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each cell's size, centre and mean of `planes`."""
    sums = np.zeros((index.max() + 1, 4 + len(planes)))
    for z in range(index.shape[0]):
        for y in range(index.shape[1]):
            start = 0
            for stop in range(1, index.shape[2] + 1):  # One run of equal cells at a time.
                cell = index[z, y, start]
                if stop < index.shape[2] and index[z, y, stop] == cell:
                    continue
                if cell >= 0:
                    for c, value in enumerate((1.0, float(z), float(y), (start + stop - 1) / 2)):
                        sums[cell, c] += (stop - start) * value
                    for c in range(len(planes)):
                        total = 0.0
                        for x in range(np.uint64(start), np.uint64(stop)):
                            total += planes[c, z, y, x]
                        sums[cell, 4 + c] += total
                start = stop
    return sums[:, 0].copy(), sums[:, 1:4] / sums[:, :1], sums[:, 4:] / sums[:, :1]


@kernel
def _reassign(
    colors: np.ndarray,
    index: np.ndarray,
    centre: np.ndarray,
    mean: np.ndarray,
    reach: np.ndarray,
    pull: np.ndarray,
    best: np.ndarray,
) -> None:
    """Give each voxel to the cell within `reach` that is nearest in colour and position.

    `best` holds each voxel's distance to beat.
    """
    across = np.empty(2 * reach[2] + 1, np.float32)
    distance = np.empty_like(across)
    for cell in range(len(centre)):
        cz, cy, cx = centre[cell]
        left = max(0, round(cx) - reach[2])
        width = min(index.shape[2], round(cx) + reach[2] + 1) - left
        start = np.uint64(left)  # Unsigned indices spare the inner loops a wraparound test.
        for x in range(width):
            across[x] = pull[2] * (left + x - cx) ** 2
        for z in range(max(0, round(cz) - reach[0]), min(index.shape[0], round(cz) + reach[0] + 1)):
            top, bottom = round(cy) - reach[1], round(cy) + reach[1] + 1
            for y in range(max(0, top), min(index.shape[1], bottom)):
                offset = np.float32(pull[0] * (z - cz) ** 2 + pull[1] * (y - cy) ** 2)
                for x in range(width):
                    distance[x] = across[x] + offset
                for c in range(len(colors)):
                    color = np.float32(mean[cell, c])
                    for x in range(width):
                        distance[x] += (colors[c, z, y, start + np.uint64(x)] - color) ** 2
                for x in range(width):
                    at = start + np.uint64(x)
                    index[z, y, at] = cell if distance[x] < best[z, y, at] else index[z, y, at]
                    best[z, y, at] = min(distance[x], best[z, y, at])
