"""NumPy's operations on large arrays, done in parts: on threads, and without large temporaries."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .parts import in_parts


def take(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return ``table[index]``."""
    out, flat = np.empty((index.size, *table.shape[1:]), table.dtype), index.reshape(-1)
    cost = 1 + out[:1].nbytes / 4
    in_parts(lambda part: table.take(flat[part], 0, out[part], "wrap"), len(flat), cost)
    return out.reshape(*index.shape, *table.shape[1:])


def where(test: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Return ``np.flatnonzero(test(values))``, for a test of each entry by itself."""
    flat = values.reshape(-1)
    return np.concatenate(in_parts(lambda p: np.flatnonzero(test(flat[p])) + p.start, len(flat)))


def summaries(summarize: Callable[[np.ndarray], Any], values: np.ndarray) -> np.ndarray:
    """Return a summary, such as the sum, of each part of the entries."""
    flat = values.reshape(-1)
    return np.array(in_parts(lambda part: summarize(flat[part]), len(flat), 0.5))


def argmax(table: Any) -> np.ndarray:
    """Return ``table.argmax(axis=1)``. A sparse table must not be negative."""
    if not sparse.issparse(table):
        return np.concatenate(in_parts(lambda rows: table[rows].argmax(axis=1), len(table), 20))
    table, best = table.tocsr(), np.zeros(table.shape[0], np.intp)
    rows = np.flatnonzero(count := np.diff(table.indptr))  # SciPy's own method loops over them.
    first = table.indptr[rows]
    is_top = table.data == np.maximum.reduceat(table.data, first).repeat(count[rows])
    best[rows] = np.minimum.reduceat(np.where(is_top, table.indices, table.shape[1]), first)
    return best


def full(size: int, value: Any, dtype: Any) -> np.ndarray:
    """Return ``np.full(size, value, dtype)``."""
    out = np.empty(size, dtype)
    in_parts(lambda part: out[part].fill(value), size)
    return out


def renumbered(cluster: np.ndarray) -> np.ndarray:
    """Number the clusters from 0 without gaps, in the same order. -1 stays as it is."""
    return np.unique(np.append(cluster, -1), return_inverse=True)[1][:-1] - 1
