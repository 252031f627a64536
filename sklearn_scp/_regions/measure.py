"""Make the superpixels of an image, and measure them."""

from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._image.grid import Grid
from .._image.raster import Raster, typical
from .._image.stencils import block_means, by_lines, diffuse, gradient_magnitude
from .._utils.arrays import take
from .._utils.kernel import kernel
from . import constants
from .slic import divide, slic, superpixel_means
from .superpixels import Superpixels

VOXELS_PER_NODE = 210  # Larger images are shrunk: more detail does not make better superpixels.
MIN_ACROSS = (
    8  # The fewest superpixels along an axis for its two ends to count as the image's edge.
)


def find_superpixels(
    raster: Raster,
    n_cells: int,
    superpixels: np.ndarray | None = None,
    shrink: np.ndarray | None = None,
) -> Superpixels:
    """Group the pixels into `n_cells` given `superpixels`, or else into about that many.

    `shrink` fixes the working size, which otherwise follows from `n_cells`.
    """
    if shrink is None:
        shrink = _choose_shrink(raster.grid, VOXELS_PER_NODE * max(n_cells, 2500))
    planes, mask = _working_copy(raster, shrink)
    shape, spacing = np.array(mask.shape), raster.grid.spacing * shrink / shrink.min()
    if min(raster.grid.volume) > 1 and constants.VOLUME_SHARPENING:
        blurred, planes = planes, np.empty_like(planes)
        planes[raster.n_colors :] = blurred[raster.n_colors :]
        for plane, out in zip(blurred[: raster.n_colors], planes, strict=False):
            diffuse(plane, raster.grid.spacing * shrink, -constants.VOLUME_SHARPENING, out)
    colors = planes[: raster.n_colors]
    gradient = gradient_magnitude(colors, spacing)
    unit = typical(gradient, mask)

    # A small mask needs fine blocks to hold its share of superpixels.
    blocks = divide(shape, spacing, n_cells * mask.size / np.count_nonzero(mask))
    if superpixels is None:
        index = slic(colors, mask, spacing, blocks, unit)
    else:
        corners = tuple(slice(None, None, step) for step in shrink)
        index = np.where(mask, superpixels[corners], -1).astype(np.int32, order="C")

    used, size, centre, mean = superpixel_means(planes, index, more=gradient[None])
    if used[-1] >= len(used):
        number = np.full(used[-1] + 2, -1, np.int32)
        number[used] = np.arange(len(used))
        index = number.take(index)
    on_border = np.zeros(len(size) + 1, bool)  # The last entry absorbs the masked voxels.
    for axis in np.flatnonzero(blocks >= MIN_ACROSS):
        on_border[index.take([0, -1], axis)] = True
    step = shape / blocks
    border = _borders(colors, index, len(size), 1 / (unit * spacing), step / step.prod())
    extent = (shape * spacing)[shape > 1] if mask.size > 1 else np.ones(1)
    return Superpixels(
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
        on_border=on_border[:-1],
        border=border,
    )


def redrawn_on(superpixels: Superpixels, raster: Raster) -> Superpixels:
    """Return the same superpixels, with other colours by which to redraw their borders."""
    colors = _working_copy(raster, superpixels.shrink)[0][: raster.n_colors]
    return replace(superpixels, raster=raster, colors=colors)


def _members(index: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return each superpixel's centre, or any of its voxels if the centre is none of them."""
    middle = centre.round().astype(np.intp)
    is_hollow = np.append(index[tuple(middle.T)] != np.arange(len(centre)), False)
    voxels, last = np.flatnonzero(take(is_hollow, index)), np.zeros(len(centre), np.intp)
    last[index.ravel()[voxels]] = voxels
    middle[is_hollow[:-1]] = np.column_stack(np.unravel_index(last[is_hollow[:-1]], index.shape))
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
    planes, mask = np.ascontiguousarray(raster.planes), raster.grid.mask
    if shrink.max() > 1:
        planes = block_means(planes, shrink)
        mask = None if mask is None else block_means(mask[None], shrink)[0] > 0
    return planes, np.ones(planes.shape[1:], bool) if mask is None else mask


def _borders(
    colors: np.ndarray, index: np.ndarray, n_cells: int, steepness: np.ndarray, area: np.ndarray
) -> csr_array:
    def list_borders(first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        room = 3 * (stop - first) * index.shape[2] + 1
        ends, length, recent = np.empty((room, 2), np.int32), np.empty(room), np.zeros(4096, int)
        n = _list_borders(first, stop, colors, index, steepness, area, ends, length, recent)
        return length[1:n], ends[1:n]

    length, ends = map(np.concatenate, zip(*by_lines(list_borders, index.shape, 4), strict=True))
    return coo_array((length, tuple(ends.T)), (n_cells,) * 2).tocsr()


@kernel
def _list_borders(
    first: int,
    stop: int,
    colors: np.ndarray,
    index: np.ndarray,
    steepness: np.ndarray,
    area: np.ndarray,
    ends: np.ndarray,
    length: np.ndarray,
    recent: np.ndarray,
) -> int:
    """Add up the faces between two superpixels, each weighed by how little the colour steps.

    The list starts at 1, and its end is returned. A pair may come up in it more than once: `recent`
    is a hash table that forgets.
    """
    (depth, height, width), n, ends[0, 0] = index.shape, 1, -1
    for line in range(first, stop):
        z, y = line // height, line % height
        for axis in range(3):
            v, w, dx = z + (axis == 0), y + (axis == 1), np.uint64(axis == 2)
            for x in range(np.uint64(width) - dx if v < depth and w < height else np.uint64(0)):
                a, b = index[z, y, x], index[v, w, x + dx]
                if a != b and a >= 0 and b >= 0:
                    squared = np.float32(0)
                    for c in range(colors.shape[0]):
                        step = colors[c, z, y, x] - colors[c, v, w, x + dx]
                        squared += step * step
                    a, b = min(a, b), max(a, b)
                    slot = (a * 97 + b * 13) & (len(recent) - 1)
                    if ends[recent[slot], 0] != a or ends[recent[slot], 1] != b:
                        ends[n, 0], ends[n, 1], length[n], recent[slot], n = a, b, 0, n, n + 1
                    length[recent[slot]] += area[axis] / (1 + sqrt(squared) * steepness[axis])
    return n
