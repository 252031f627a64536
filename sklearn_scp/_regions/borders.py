"""From probabilities on superpixels to probabilities on pixels, with borders that follow the image.

Pixels point into a table of probabilities. Those deep inside a region share their superpixel's row,
and only those near a border get a row of their own.
"""

from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from .._graph.nodes import Assignment
from .._image.raster import Raster, along, strides_and_lengths, typical
from .._linalg.matrices import normalize_rows
from .._supervision.known import Supervision
from .._utils.arrays import take
from .._utils.kernel import kernel
from .._utils.parts import in_parts, in_ranges, joined
from . import constants

MIN_BAND = 4  # The least width, in pixels, of the band on each side of a boundary.
FLOOR = 0.01  # The least weight of an edge between pixels.
SUPERPIXEL_SEED_WEIGHT = (
    0.006  # Weight of its probabilities, beside 1 for a neighbour of equal colour.
)
N_SWEEPS = 12  # More would round off thin structures.
RELAXATION = 1.4


class Guide(NamedTuple):
    """Probabilities for each voxel, and their seed weight beyond `SUPERPIXEL_SEED_WEIGHT`."""

    proba: np.ndarray
    seed_weight: float


def refine_at_full_size(
    coarse: Assignment, shrink: np.ndarray, raster: Raster, seeds: Supervision
) -> Assignment:
    """Enlarge a result of the working size, and redraw the pixels at its borders once more."""
    grid, pixels = raster.grid, seeds.labelled
    row, band = (enlarge(a, shrink, grid.volume) for a in (coarse.row, _rims(coarse.codes())))
    if grid.mask is not None:
        row[~grid.mask], band[~grid.mask] = -1, False
    start, colors = Assignment(coarse.table, row), raster.planes[: raster.n_colors]
    return random_walker(start, band, pixels, seeds.labels[pixels], colors, grid.spacing)


def disputed_superpixels(
    proba: np.ndarray,
    touching: tuple[np.ndarray, np.ndarray],
    side: float,
    seeded: np.ndarray,
    codes: np.ndarray,
) -> np.ndarray:
    """Mark the superpixels that are near a boundary or contradict a seed.

    A last entry serves the masked voxels. `side` is that of a typical superpixel, in voxels. Each
    seed lies in the superpixel `seeded`, and has one of the `codes`.
    """
    cluster, (first, second) = proba.argmax(axis=1), touching
    disputed = np.zeros(len(cluster) + 1, bool)
    disputed[seeded[cluster[seeded] != codes]] = True
    reached = cluster[first] != cluster[second]
    for _ in range(ceil(MIN_BAND / side)):
        disputed[first[reached]] = disputed[second[reached]] = True
        reached = disputed[first] | disputed[second]
    # A cluster without a seed keeps its surest superpixel, so that it cannot be redrawn away.
    sizes, n_seeds = (np.bincount(c, minlength=proba.shape[1]) for c in (cluster, codes))
    for unseeded in np.flatnonzero((sizes > 0) & (n_seeds == 0)):
        disputed[np.where(cluster == unseeded, proba[:, unseeded], 0).argmax()] = False
    return disputed


def _rims(codes: np.ndarray) -> np.ndarray:
    """Mark the voxels that have a neighbour in another cluster."""
    rim = np.zeros(codes.shape, bool)
    for axis in range(codes.ndim):
        differ = codes[along(axis, 1, None)] != codes[along(axis, None, -1)]
        rim[along(axis, None, -1)] |= differ
        rim[along(axis, 1, None)] |= differ
    return rim


def enlarge(array: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a copy of an array of the working size, at the image's `shape`."""
    line, x = working_places(factors, shape)
    lines = array.reshape(-1, array.shape[2])
    wide = np.empty((len(lines), len(x)), array.dtype)
    in_parts(lambda part: lines[part].take(x, 1, wide[part], "clip"), len(lines), 2 * len(x))
    return take(wide, line)


def working_places(factors: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the line at the working size of each line of the image, and likewise each column."""
    z, y, x = (np.arange(n) // factor for n, factor in zip(shape, factors, strict=True))
    return z[:, None] * (y[-1] + 1) + y, x


def random_walker(
    start: Assignment,
    band: np.ndarray,
    seeds: np.ndarray,
    codes: np.ndarray,
    colors: np.ndarray,
    spacing: np.ndarray,
    guide: Guide | None = None,
) -> Assignment:
    """Solve a random walker (Grady 2006) with a prior, for the voxels in `band`.

    A few sweeps of red-black successive over-relaxation lower the energy::

        sum_ij w_ij |u_i - u_j|^2 + SUPERPIXEL_SEED_WEIGHT sum_i |u_i - start_i|^2

    with ``w_ij = exp(-PIXEL_CONTRAST |colors_i - colors_j| / typical step) + FLOOR``.

    Parameters
    ----------
    start : Assignment
        The prior, which also fixes the voxels outside the band. Its `row` is overwritten.
    band : bool ndarray of shape (depth, height, width)
    seeds, codes : ndarray of shape (n_seeds,)
        The flat indices of the stroke voxels, which stay fixed, and their classes.
    colors : ndarray of shape (n_colors, depth, height, width)
    spacing : ndarray of shape (3,)
    guide : Guide or None
        The prior within the band, in place of `start`.
    """
    (n_rows, n_clusters), row = start.table.shape, start.row.reshape(-1)
    band.ravel()[seeds] = False
    # No two voxels of one colour on a chessboard are neighbours, so they can move at once.
    corner = np.add.outer(*map(np.arange, band.shape[:2])).ravel()

    def split(part: slice) -> tuple[np.ndarray, np.ndarray]:
        voxels = part.start + np.flatnonzero(band.ravel()[part])
        line, x = np.divmod(voxels, band.shape[2])
        is_white = ((corner[line] + x) & 1).astype(bool)
        return voxels[~is_white], voxels[is_white]

    black, white = joined(split, band.size, 1)
    free, n_black = np.append(black, white), len(black)
    prior = guide.proba[free] if guide else take(start.table, take(row, free))
    strength = SUPERPIXEL_SEED_WEIGHT + (guide.seed_weight if guide else 0)
    table = np.empty((n_rows + n_clusters + len(free), n_clusters), np.float32)
    table[:n_rows], table[n_rows : n_rows + n_clusters] = start.table, np.eye(n_clusters)
    relaxed = table[n_rows + n_clusters :]
    row[seeds], row[free] = n_rows + codes, np.arange(len(table) - len(free), len(table))

    neighbor, weight, total = _link(colors, row, free, spacing, strength)

    def begin(part: slice) -> None:
        relaxed[part] = prior[part]
        prior[part] *= strength / total[part]

    in_parts(begin, len(free), 5 * n_clusters)
    arrays = table, prior, neighbor, weight
    for _ in range(N_SWEEPS):
        in_ranges(_relax, n_black, 8 * n_clusters, 0, *arrays)
        in_ranges(_relax, len(white), 8 * n_clusters, n_black, *arrays)
    in_parts(lambda part: _complete(relaxed[part]), len(free), 10 * n_clusters)
    return Assignment(table, start.row)


def _complete(rows: np.ndarray) -> None:
    """Fill in the last column of relaxed rows, and make them probabilities again."""
    rows[:, -1] += 1 - rows @ np.ones(rows.shape[1], np.float32)
    rows[:] = normalize_rows(rows.clip(min=0))


def _link(
    colors: np.ndarray, row: np.ndarray, free: np.ndarray, spacing: np.ndarray, strength: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows of the free voxels' neighbours, their normalised weights, and the sums."""
    axes = np.flatnonzero(np.array(colors.shape[1:]) > 1)
    planes, layout = colors.reshape(len(colors), -1), strides_and_lengths(colors.shape[1:])[axes]
    neighbor = np.empty((len(free), 2 * len(axes)), np.uint32)
    weight, total = np.empty(neighbor.shape, np.float32), np.empty((len(free), 1), np.float32)
    distance = np.repeat(spacing[axes] / spacing[axes].min(initial=np.inf), 2).astype(np.float32)

    def measure(part: slice) -> np.ndarray:
        _surroundings(planes, row, free[part], layout, neighbor[part], step := weight[part])
        return np.array([np.sum(step**2), step.sum()])

    def weigh(part: slice) -> None:
        seed_weight = (
            np.exp(weight[part] * (-constants.PIXEL_CONTRAST / unit)) + FLOOR
        ) / distance**2
        total[part, 0] = seed_weight @ np.ones_like(distance) + strength
        np.divide(seed_weight, total[part], out=weight[part])

    moments = np.sum(in_parts(measure, len(free), 50), axis=0) / max(weight.size, 1)
    unit = typical(moments[:1]) / typical(moments[1:])  # Unlike the mean, it ignores flat areas.
    in_parts(weigh, len(free), 20)
    return neighbor, weight, total


@kernel
def _surroundings(
    colors: np.ndarray,
    row: np.ndarray,
    free: np.ndarray,
    layout: np.ndarray,
    neighbor: np.ndarray,
    step: np.ndarray,
) -> None:
    """Fill in the table row of each free voxel's neighbours, and the colour step to them.

    Where a neighbour is missing, the voxel stands in for it.
    """
    for f in range(free.size):
        p = free[f]
        for a in range(layout.shape[0]):
            at = p // layout[a, 0] % layout[a, 1]
            for side in range(2):
                sign = 2 * side - 1
                q = p + sign * layout[a, 0]
                if not 0 <= at + sign < layout[a, 1] or row[q] < 0:
                    q = p
                squared = np.float32(0)
                for c in range(colors.shape[0]):
                    change = colors[c, p] - colors[c, q]
                    squared += change * change
                neighbor[f, 2 * a + side], step[f, 2 * a + side] = row[q], sqrt(squared)


@kernel
def _relax(
    first: int,
    stop: int,
    offset: int,
    table: np.ndarray,
    prior: np.ndarray,
    neighbor: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Over-relax some of the last rows of `table` toward their neighbours and their prior.

    The last column is left out, as it follows from the others.
    """
    skip = np.uint64(len(table) - len(prior))
    for f in range(np.uint64(offset + first), np.uint64(offset + stop)):
        for c in range(table.shape[1] - 1):
            pulled = prior[f, c] - table[skip + f, c]
            for t in range(6):  # A loop of a fixed length is unrolled.
                if t < weight.shape[1]:
                    pulled += weight[f, t] * table[neighbor[f, t], c]
            table[skip + f, c] += np.float32(RELAXATION) * pulled
