"""The one place that decides which kind of node stands for the samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from .._image.raster import Raster
from .._image.table import PixelTable, as_raster, color_gain, find_grid, without_grid
from .._linalg.matrices import canonical
from .cells import CellLinker
from .linker import Linker
from .rows import RowLinker

if TYPE_CHECKING:
    from .estimator import KNNAffinity


def choose_linker(step: KNNAffinity, samples: Any) -> type[Linker]:
    if isinstance(samples, Raster) and (step.n_cells is not None or step.superpixels is not None):
        return CellLinker
    if step.superpixels is not None:
        raise ValueError(
            "superpixels is set, but X is no image. Put PixelFeatures before this step."
        )
    return RowLinker


def read_samples(step: KNNAffinity, X: Any, y: Any, *, fitting: bool) -> Any:
    """Validate X. Return a `Raster` if its rows are pixels on a known grid, or else a table."""
    if isinstance(X, PixelTable) and X.raster:
        validate_data(step, X, reset=fitting, skip_check_array=True)
        if fitting:
            step._gain = 1.0
        return X.raster

    table = validate_data(
        step, without_grid(X), reset=fitting, accept_sparse="csr", dtype=[float, np.float32]
    )
    grid = None if step.metric == "precomputed" else find_grid(X, table.shape[0], y)
    if sparse.issparse(table):
        table = table.toarray() if grid else canonical(table)
    if fitting:
        step._gain = color_gain(table) if grid else 1.0
    if grid:
        return as_raster(table, grid, step._gain)
    return table if step._gain == 1 else table * step._gain
