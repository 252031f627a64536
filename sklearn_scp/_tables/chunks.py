"""Read a large table in chunks of rows. It may be a memory map or a Dask array."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._utils.dask import compute_chunks, is_dask
from .._utils.parts import each
from .._utils.threads import numerical

MAX_ROWS, MAX_ENTRIES = 200_000, 2**26  # A table is large if it has more of both.
GRAPH_ENTRIES = 128  # A row's part of the graph takes about as much memory as so many columns.
CHUNK = 32_768  # Rows that are read at a time.

Work = Callable[[Any], tuple[np.ndarray, ...]]


def is_large(X: Any) -> bool:
    """Tell whether X is a dense array of numbers that is too large to copy and link."""
    is_array = is_dask(X) or (isinstance(X, np.ndarray) and not np.ma.isMaskedArray(X))
    is_table = is_array and X.ndim == 2 and X.dtype.kind in "biuf"
    return is_table and X.shape[0] > MAX_ROWS and X.size + GRAPH_ENTRIES * X.shape[0] > MAX_ENTRIES


def loaded(X: Any) -> Any:
    """Return finite floating-point rows in memory. Those that are so already are not copied."""
    return check_array(X, accept_sparse="csr", dtype=[float, np.float32], input_name="X")


def spans(n_rows: int) -> list[slice]:
    return [slice(start, start + CHUNK) for start in range(0, n_rows, CHUNK)]


def over_chunks(work: Work, X: Any) -> tuple[np.ndarray, ...]:
    """Return the arrays that `work` makes of all rows. Dask's workers do that for their own."""
    task = _InChunks(work)
    return _joined(compute_chunks(task, X)) if is_dask(X) else task(X)


@dataclass(frozen=True)
class _InChunks:
    work: Work

    @numerical
    def __call__(self, X: Any) -> tuple[np.ndarray, ...]:
        return _joined(each(lambda rows: self.work(loaded(X[rows])), spans(X.shape[0])))


def _joined(parts: list[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
    return tuple(map(np.concatenate, zip(*parts, strict=True)))
