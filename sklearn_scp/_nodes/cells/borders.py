"""From probabilities on cells to probabilities on pixels, with borders that follow the image.

Pixels point into a table of probabilities. Those deep inside a region share their cell's row, and
only those near a border get a row of their own.
"""

from __future__ import annotations

from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from ..._image.raster import along
from ..._supervision.known import Supervision
from ..._utils.arrays import take
from ..._utils.parts import in_parts
from ..base import Assignment
from .walker import settle

if TYPE_CHECKING:
    from .cells import Cells

MIN_BAND = 4  # Pixels that are redrawn on each side of a border, however small the cells.


def refine_borders(proba: np.ndarray, cells: Cells, seeds: Supervision) -> Assignment:
    """Redraw the borders pixel by pixel, first at the working size and then at full size."""
    grid, shape, pixels = cells.raster.grid, cells.raster.grid.volume, seeds.labelled
    voxels, codes = cells.voxel_of(pixels), seeds.labels[pixels]
    disputed = _disputed(proba, cells, cells.index.ravel()[voxels], codes)
    coarse = Assignment(proba.astype(np.float32), cells.index.copy())
    spacing = grid.spacing * cells.shrink
    result = settle(coarse, take(disputed, cells.index), voxels, codes, cells.colors, spacing)
    if cells.index.shape == shape:
        return result

    row, band = (enlarge(a, cells.shrink, shape) for a in (result.row, _rims(result.codes())))
    if grid.mask is not None:
        row[~grid.mask], band[~grid.mask] = -1, False
    colors = cells.raster.planes[: cells.raster.n_colors]
    return settle(Assignment(result.table, row), band, pixels, codes, colors, grid.spacing)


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
