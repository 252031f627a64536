"""The one place that decides which kind of node stands for the samples."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from .._image.collection import Collection
from .._image.layout import Layout
from .._image.raster import Raster
from .._image.table import PixelTable, as_raster, color_gain, count_colors, find_grid, without_grid
from .._linalg.matrices import canonical
from .cells import CellLinker
from .linker import Linker
from .rows import RowLinker
from .selected import SelectedLinker

if TYPE_CHECKING:
    from .estimator import KNNAffinity


def choose_linker(step: KNNAffinity, samples: Any) -> type[Linker]:
    if isinstance(samples, Raster) and (step.n_cells is not None or step.superpixels is not None):
        return CellLinker
    if step.superpixels is not None:
        raise ValueError(
            "superpixels is set, but X is not one image. Put PixelFeatures before this step."
        )
    return SelectedLinker if isinstance(samples, Collection) else RowLinker


def read_samples(step: KNNAffinity, X: Any, y: Any, *, fitting: bool) -> Any:
    """Validate X. Return a `Raster` or a `Collection` if its rows are pixels, or else a table."""
    if fitting:
        step._gain = 1.0
    if isinstance(X, Collection) or (isinstance(X, PixelTable) and X.raster):
        validate_data(step, X, reset=fitting, skip_check_array=True)
        return X.raster if isinstance(X, PixelTable) else X

    table = validate_data(
        step, without_grid(X), reset=fitting, accept_sparse="csr", dtype=[float, np.float32]
    )
    grid = None if step.metric == "precomputed" else find_grid(X, table.shape[0], y)
    if sparse.issparse(table):
        table = table.toarray() if grid else canonical(table)
    if isinstance(grid, Layout):
        return Collection.from_table(table, grid)
    if grid:
        step._gain = color_gain(table) if fitting else step._gain
        raster = as_raster(table, grid, step._gain)
        return replace(raster, n_colors=count_colors(raster))
    return table if step._gain == 1 else table * step._gain
