"""Distances that the user has computed."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.matrices import ROUNDING, row_of_entries, with_data


def read_distances(X: Any, *, fitting: bool) -> Any:
    """Return X with what rounding made negative set to 0, or raise if it holds no distances."""
    if fitting and X.shape[0] != X.shape[1]:
        raise ValueError(
            f"With metric='precomputed', X must be a square matrix of distances; got shape "
            f"{X.shape}. To start from features, name their metric."
        )
    values = X.data if sparse.issparse(X) else X
    if values.min(initial=0) < -ROUNDING * values.max(initial=0):
        raise ValueError(
            f"Negative values in data passed as precomputed distances, down to {values.min():.3g}. "
            "For similarities, use 1 - X, or clip them at 0 and set affinity='precomputed'."
        )
    if fitting and values.size and np.median(X.diagonal()) > values.mean():
        warnings.warn(
            "With metric='precomputed', X should hold distances, but its diagonal is large, as "
            "that of similarities is. For those, set affinity='precomputed' instead.",
            stacklevel=2,
        )
    return with_data(X, values.clip(min=0)) if sparse.issparse(X) else values.clip(min=0)


def stored_neighbors(
    X: sparse.csr_array, n_neighbors: int, *, skip_diagonal: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the smallest stored distances of each row and their columns. Infinity pads them."""
    row = row_of_entries(X)
    values = np.where(skip_diagonal & (row == X.indices), np.inf, X.data)
    order, rank = np.lexsort((values, row)), np.arange(X.nnz) - X.indptr[row]
    near = rank < n_neighbors
    distance = np.full((X.shape[0], n_neighbors), np.inf)
    neighbor = np.zeros(distance.shape, np.intp)
    distance[row[near], rank[near]] = values[order[near]]
    neighbor[row[near], rank[near]] = X.indices[order[near]]
    return distance, neighbor
