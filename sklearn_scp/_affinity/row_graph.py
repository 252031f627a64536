"""The neighbour graph among the rows of a table."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._core.rows import fingerprints
from .weights import gaussian_edges, local_scale

N_BRIDGES = 3

Search = Callable[[Any, int], tuple[np.ndarray, np.ndarray]]


def row_graph(
    X: Any, n_neighbors: int, search: Search, bridge: bool
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the symmetric graph and each row's scale.

    `search(X, k)` finds each row's k neighbours. With `bridge`, rows that are duplicated more often
    than there are neighbours are also tied to the nearest different rows.
    """
    n = X.shape[0]
    if n == 1:
        return sparse.csr_array((1, 1)), np.ones(1)
    distance, neighbor = search(X, min(n_neighbors, n - 1))
    scale = local_scale(distance)
    W = gaussian_edges(distance, neighbor, scale, scale)
    # Some searches leave a rounding error where the distance is zero.
    walled_in = distance[:, -1] <= 1e-3 * scale
    if bridge and walled_in.any():
        W = W + _bridges(X, walled_in, search)
    return (W + W.T) / 2, scale


def _bridges(X: Any, walled_in: np.ndarray, search: Search) -> sparse.csr_array:
    """Return edges from the rows marked `walled_in` to the nearest rows that are no copies."""
    n = X.shape[0]
    _, first, kind = np.unique(fingerprints(X), return_index=True, return_inverse=True)
    if len(first) == 1:
        return sparse.csr_array((n, n))
    distance, neighbor = search(X[first], min(N_BRIDGES, len(first) - 1))
    scale = local_scale(distance, rank=1)
    edges = gaussian_edges(distance, neighbor, scale, scale)[kind[walled_in]].tocoo()
    # Copies take turns at the far end, so that none becomes a hub.
    rows, copies, by_kind = (
        np.flatnonzero(walled_in)[edges.row],
        np.bincount(kind),
        kind.argsort(kind="stable"),
    )
    ends = by_kind[(copies.cumsum() - copies)[edges.col] + rows % copies[edges.col]]
    return sparse.csr_array((edges.data / N_BRIDGES, (rows, ends)), shape=(n, n))
