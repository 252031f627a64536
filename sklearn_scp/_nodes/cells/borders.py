"""From probabilities on cells to probabilities on pixels, with borders that follow the image.

Pixels point into a table of probabilities. Those deep inside a region share their cell's row, and
only those near a border get a row of their own.
"""

from __future__ import annotations

from math import ceil, sqrt
from typing import TYPE_CHECKING

import numpy as np

from ..._constants import cells as constants
from ..._image.raster import along, strides_and_lengths, typical
from ..._linalg.matrices import normalize_rows
from ..._supervision.known import Supervision
from ..._utils.kernel import kernel
from ..base import Assignment

if TYPE_CHECKING:
    from .cells import Cells

FLOOR = 0.01  # No edge between pixels is closed completely.
CELL_PULL = 0.002  # Holds a pixel that no edge reaches, beside 1 for a neighbour of its colour.
MIN_BAND = 4  # Pixels that are redrawn on each side of a border, however small the cells.
N_SWEEPS = 15
RELAXATION = 1.6


def refine_borders(proba: np.ndarray, cells: Cells, seeds: Supervision) -> Assignment:
    """Redraw the borders pixel by pixel, first at the working size and then at full size."""
    grid, shape, pixels = cells.raster.grid, cells.raster.grid.volume, seeds.labelled
    voxels, codes = cells.voxel_of(pixels), seeds.labels[pixels]
    disputed = _disputed(proba, cells, cells.index.ravel()[voxels], codes)
    coarse = Assignment(proba.astype(np.float32), cells.index.copy())
    spacing = grid.spacing * cells.shrink
    result = _settle(coarse, disputed.take(cells.index), voxels, codes, cells.colors, spacing)
    if cells.index.shape == shape:
        return result

    row, band = (enlarge(a, cells.shrink, shape) for a in (result.row, _rims(result.codes())))
    if grid.mask is not None:
        row[~grid.mask], band[~grid.mask] = -1, False
    colors = cells.raster.planes[: cells.raster.n_colors]
    return _settle(Assignment(result.table, row), band, pixels, codes, colors, grid.spacing)


def _disputed(proba: np.ndarray, cells: Cells, seeded: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Mark the cells at a border or against a seed. A last entry serves the masked voxels."""
    cluster, (first, second) = proba.argmax(axis=1), cells.touching
    disputed = np.zeros(len(cluster) + 1, bool)
    disputed[seeded[cluster[seeded] != codes]] = True
    reached = cluster[first] != cluster[second]
    side = cells.size.mean() ** (1 / max(1, sum(n > 1 for n in cells.index.shape)))
    for _ in range(ceil(MIN_BAND / side)):
        disputed[first[reached]] = disputed[second[reached]] = True
        reached = disputed[first] | disputed[second]
    # A cluster without a seed keeps its surest cell, so that it cannot be redrawn away.
    for unseeded in np.setdiff1d(cluster, codes):
        disputed[np.where(cluster == unseeded, proba[:, unseeded], 0).argmax()] = False
    return disputed


def _settle(
    start: Assignment,
    band: np.ndarray,
    seeds: np.ndarray,
    codes: np.ndarray,
    colors: np.ndarray,
    spacing: np.ndarray,
) -> Assignment:
    """Pin the seeds, and run a random walker in `band` that leans on `start`. Reuses its rows."""
    n_rows, n_clusters = start.table.shape
    row = start.row.reshape(-1)
    band.ravel()[seeds] = False
    free = np.flatnonzero(band)
    prior = start.table.take(row[free], axis=0)
    table = np.vstack([start.table, np.eye(n_clusters, dtype=np.float32), prior])
    row[seeds] = n_rows + codes
    row[free] = np.arange(len(table) - len(free), len(table))

    axes = np.flatnonzero(np.array(band.shape) > 1)
    neighbor = np.empty((len(free), 2 * len(axes)), np.uint32)
    step, layout = np.empty(neighbor.shape, np.float32), strides_and_lengths(band.shape)[axes]
    _surroundings(colors.reshape(len(colors), -1), row, free, layout, neighbor, step)
    distance = np.repeat(spacing[axes] / spacing[axes].min(initial=np.inf), 2).astype(np.float32)
    unit = typical(step**2) / typical(step)  # Unlike the mean, this ignores areas that are flat.
    weight = (np.exp(step * (-constants.PIXEL_CONTRAST / unit)) + FLOOR) / distance**2
    _relax(table, prior, neighbor, weight, CELL_PULL, N_SWEEPS)
    table[len(table) - len(free) :] = normalize_rows(table[len(table) - len(free) :].clip(min=0))
    return Assignment(table, start.row)


def _rims(codes: np.ndarray) -> np.ndarray:
    """Mark the voxels that have a neighbour in another cluster."""
    rim = np.zeros(codes.shape, bool)
    for axis in range(codes.ndim):
        differ = np.diff(codes, axis=axis) != 0
        rim[along(axis, None, -1)] |= differ
        rim[along(axis, 1, None)] |= differ
    return rim


def enlarge(array: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a copy of an array of the working size, at the image's `shape`."""
    for axis in reversed(range(array.ndim)):
        array = array.take(np.arange(shape[axis]) // factors[axis], axis)
    return array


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
    table: np.ndarray,
    prior: np.ndarray,
    neighbor: np.ndarray,
    weight: np.ndarray,
    prior_weight: float,
    n_sweeps: int,
) -> None:
    """Over-relax the last rows of `table` toward the mean of their neighbours and their prior."""
    first = len(table) - len(prior)
    for sweep in range(n_sweeps):
        for turn in range(len(prior)):
            f = turn if sweep % 2 else len(prior) - 1 - turn
            total = np.float32(prior_weight)
            for t in range(weight.shape[1]):
                total += weight[f, t]
            for c in range(table.shape[1]):
                pulled = np.float32(prior_weight) * prior[f, c]
                for t in range(weight.shape[1]):
                    pulled += weight[f, t] * table[neighbor[f, t], c]
                table[first + f, c] += np.float32(RELAXATION) * (
                    pulled / total - table[first + f, c]
                )
