"""The neighbour graph among the rows of a table."""

from typing import Any

import numpy as np
from scipy import sparse

from .._core.linalg import narrow_indices
from .._core.rows import fingerprints
from .neighbors import nearest_among, nearest_within
from .weights import gaussian_edges, local_scale

N_BRIDGES = 3


def row_graph(
    X: Any, n_neighbors: int, metric: Any, n_jobs: int | None, rng: np.random.RandomState
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the symmetric graph and each row's scale."""
    n = X.shape[0]
    if n == 1:
        return sparse.csr_array((1, 1)), np.ones(1)
    distance, neighbor = nearest_within(X, min(n_neighbors, n - 1), metric, n_jobs, rng)
    scale = local_scale(distance)
    W = gaussian_edges(distance, neighbor, scale, scale)
    # Some searches leave a rounding error where the distance is zero.
    walled_in = np.flatnonzero(distance[:, -1] <= 1e-3 * scale)
    if len(walled_in) and metric != "precomputed":
        W = W + _bridges(X, walled_in, scale, metric, n_jobs)
    W = W + W.T
    W.data /= 2
    return W, scale


def _bridges(
    X: Any, walled_in: np.ndarray, scale: np.ndarray, metric: Any, n_jobs: int | None
) -> sparse.csr_array:
    """Tie rows whose neighbours are all copies of them to the nearest rows that are not."""
    n = X.shape[0]
    _, first, kind = np.unique(fingerprints(X), return_index=True, return_inverse=True)
    if len(first) == 1:
        return sparse.csr_array((n, n))
    heaps, heap_of_row = np.unique(kind[walled_in], return_inverse=True)
    found = nearest_among(X[first], X[first[heaps]], min(N_BRIDGES + 1, len(first)), metric, n_jobs)
    distance, neighbor = (array[:, 1:] for array in found)
    scale = scale[first]
    scale[heaps] = local_scale(distance, rank=1)
    edges = gaussian_edges(distance, neighbor, scale[heaps], scale)[heap_of_row].tocoo()

    # Copies take turns at the far end, so that none becomes a hub.
    rows, copies = walled_in[edges.row], np.bincount(kind)
    turn = (copies.cumsum() - copies)[edges.col] + rows % copies[edges.col]
    ends = kind.argsort(kind="stable")[turn]
    bridges = (edges.data / N_BRIDGES * (rows != ends), (rows, ends))
    return narrow_indices(sparse.csr_array(bridges, shape=(n, n)))
