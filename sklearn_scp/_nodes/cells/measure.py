"""Make the cells of an image, and measure them."""

from math import sqrt

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..._constants import cells as constants
from ..._image.grid import Grid
from ..._image.raster import Raster, along, diffuse, gradient_magnitude, typical
from ..._utils.kernel import kernel
from .cells import Cells
from .slic import cell_means, divide, slic

VOXELS_PER_CELL = 210  # Larger images are shrunk: more detail does not make better cells.
FRAMED = 8  # An axis has a frame only if this many cells fit along it.


def find_cells(
    raster: Raster,
    n_cells: int,
    superpixels: np.ndarray | None = None,
    shrink: np.ndarray | None = None,
) -> Cells:
    """Group the pixels into `n_cells` given `superpixels`, or else into about that many cells.

    `shrink` fixes the working size, which otherwise follows from `n_cells`.
    """
    if shrink is None:
        shrink = _choose_shrink(raster.grid, VOXELS_PER_CELL * max(n_cells, 2500))
    planes, mask = _working_copy(raster, shrink)
    shape, spacing = np.array(mask.shape), raster.grid.spacing * shrink / shrink.min()
    colors = planes[: raster.n_colors]
    if min(raster.grid.volume) > 1 and constants.VOLUME_SHARPENING:
        colors = colors.copy()
        for plane in colors:
            diffuse(plane, raster.grid.spacing * shrink, -constants.VOLUME_SHARPENING)
    gradient = gradient_magnitude(colors, spacing)
    unit = typical(gradient, mask)

    # A small mask needs fine blocks to hold its share of cells.
    blocks = divide(shape, spacing, n_cells / mask.mean())
    if superpixels is None:
        index = slic(colors, mask, spacing, blocks, unit)
    else:
        corners = tuple(slice(None, None, step) for step in shrink)
        index = np.where(mask, superpixels[corners], -1).astype(np.int32, order="C")

    used, size, centre, mean = cell_means(
        np.concatenate([colors, planes[len(colors) :], gradient[None]]), index
    )
    if used[-1] >= len(used):
        number = np.full(used[-1] + 2, -1, np.int32)
        number[used] = np.arange(len(used))
        index = number.take(index)
    on_frame = np.zeros(len(size) + 1, bool)  # The last entry absorbs the masked voxels.
    for axis in np.flatnonzero(blocks >= FRAMED):
        on_frame[index.take([0, -1], axis)] = True
    step = shape / blocks
    border = _borders(colors, index, len(size), 1 / (unit * spacing), step / step.prod())
    extent = (shape * spacing)[shape > 1] if mask.size > 1 else np.ones(1)
    return Cells(
        raster,
        index=index,
        shrink=shrink,
        colors=colors,
        gradient=unit,
        pixel=np.ravel_multi_index(tuple((_members(index, centre) * shrink).T), raster.grid.volume),
        size=size,
        mean=mean[:, :-1],
        position=centre * spacing / extent.prod() ** (1 / len(extent)),
        activity=np.log(mean[:, -1] / unit + 0.1),
        on_frame=on_frame[:-1],
        border=border,
    )


def _members(index: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return the coordinates of each cell's centre, or of any member if the centre is none."""
    middle = centre.round().astype(np.intp)
    is_hollow = np.append(index[tuple(middle.T)] != np.arange(len(centre)), False)
    voxels = np.flatnonzero(is_hollow.take(index))
    middle[index.flat[voxels]] = np.column_stack(np.unravel_index(voxels, index.shape))
    return middle


def _choose_shrink(grid: Grid, limit: int) -> np.ndarray:
    """Return the smallest blocks that leave at most `limit` voxels, finest axis first."""
    n_kept = grid.size if grid.mask is None else np.count_nonzero(grid.mask)
    shrink = np.ones(3, np.int64)
    while n_kept / shrink.prod() > limit:
        extent = np.where(shrink < grid.volume, shrink * grid.spacing, np.inf)
        shrink[extent < 1.25 * extent.min()] += 1
    return shrink


def _working_copy(raster: Raster, shrink: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the planes and the mask, averaged over blocks of voxels."""
    planes, shape = raster.planes, raster.grid.volume
    mask = np.ones(shape, bool) if raster.grid.mask is None else raster.grid.mask
    for axis in np.flatnonzero(shrink > 1).tolist():
        planes = _block_mean(planes, axis + 1, shrink[axis])
        mask = np.logical_or.reduceat(mask, np.arange(0, shape[axis], shrink[axis]), axis)
    return np.ascontiguousarray(planes), mask


def _block_mean(array: np.ndarray, axis: int, length: int) -> np.ndarray:
    """Average runs of `length` entries along `axis`. The last run may be shorter."""
    starts = range(0, array.shape[axis], length)
    runs = (array[along(axis, start, start + length)] for start in starts)
    return np.stack([run.mean(axis) for run in runs], axis)


def _borders(
    colors: np.ndarray, index: np.ndarray, n_cells: int, steepness: np.ndarray, area: np.ndarray
) -> csr_array:
    (first, second), openness = np.empty((2, 3 * index.size), np.int32), np.empty(3 * index.size)
    n = _list_faces(colors, index, steepness, area, first, second, openness)
    return coo_array((openness[:n], (first[:n], second[:n])), (n_cells,) * 2).tocsr()


@kernel
def _list_faces(
    colors: np.ndarray,
    index: np.ndarray,
    steepness: np.ndarray,
    area: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    openness: np.ndarray,
) -> int:
    """List and count the faces between two cells, each weighed by how little the colour steps."""
    n = 0
    for axis in range(3):
        dz, dy, dx = axis == 0, axis == 1, axis == 2
        for z in range(index.shape[0] - dz):
            for y in range(index.shape[1] - dy):
                for x in range(index.shape[2] - dx):
                    a, b = index[z, y, x], index[z + dz, y + dy, x + dx]
                    if a != b and a >= 0 and b >= 0:
                        squared = 0.0
                        for c in range(colors.shape[0]):
                            step = colors[c, z, y, x] - colors[c, z + dz, y + dy, x + dx]
                            squared += step * step
                        first[n], second[n] = (a, b) if a < b else (b, a)
                        openness[n] = area[axis] / (1 + sqrt(squared) * steepness[axis])
                        n += 1
    return n
