"""The neighbour graph among the rows of a table."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._graph import Graph, as_graph
from .._image.raster import Raster
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import narrow_indices, with_data
from .._nodes import AllPixels, Rows
from .linker import Linker
from .metric import column_weights
from .neighbors import nearest_among, nearest_within
from .weights import gaussian_edges, local_scale

if TYPE_CHECKING:
    from .estimator import KNNAffinity

N_NEIGHBORS = 10
N_BRIDGES = 3
# The metrics under which stretching a column makes sense.
STRETCHABLE = (
    "chebyshev", "cityblock", "cosine", "euclidean", "l1", "l2", "manhattan", "minkowski",
    "sqeuclidean",
)  # fmt: skip


class RowLinker(Linker):
    """Links each row, or each pixel, to its nearest ones."""

    def __init__(self, step: KNNAffinity, samples: Any, y: Any, rng: np.random.RandomState) -> None:
        nodes, X = _as_rows(samples)
        known = nodes.gather(nodes.read(y, X.shape[0], step.unlabeled), X.shape[0])
        learn = step.learn_metric and step.metric in STRETCHABLE
        self.column_weights = column_weights(X, known, rng) if learn else np.ones(X.shape[1])
        self.seen, self.points = fingerprints(X), self._stretch(X, step.metric)
        n_neighbors, metric = step.n_neighbors or N_NEIGHBORS, _search_metric(step.metric)
        W, self.scale = row_graph(self.points, n_neighbors, metric, step.n_jobs, rng)
        features = None if metric == "precomputed" else self.points
        self.graph = as_graph(W, replace(nodes, features=features))

    def link(self, step: KNNAffinity, samples: Any) -> Graph:
        nodes, X = _as_rows(samples)
        if nodes.same_samples(self.graph.nodes):
            return as_graph(self.graph, replace(nodes, features=self.graph.nodes.features))
        n_neighbors = min(step.n_neighbors or N_NEIGHBORS, len(self.seen))
        queries, metric = self._stretch(X, step.metric), _search_metric(step.metric)
        distance, neighbor = nearest_among(self.points, queries, n_neighbors, metric, step.n_jobs)
        W = gaussian_edges(distance, neighbor, self.scale[neighbor[:, 0]], self.scale)
        return as_graph(replace_rows(W, find_rows(self.seen, X), self.graph), nodes)

    def _stretch(self, X: Any, metric: Any) -> Any:
        """Return a copy of X in the space where `_search_metric` applies."""
        weights = self.column_weights.astype(X.dtype)
        if sparse.issparse(X):
            X = with_data(X, X.data * weights[X.indices])
        else:
            X = np.multiply(X, weights, order="C")
        return normalize(X, copy=False) if metric == "cosine" else X


def _as_rows(samples: Any) -> tuple[Rows | AllPixels, Any]:
    if not isinstance(samples, Raster):
        return Rows(), samples
    grid = samples.grid
    return AllPixels(samples), samples.table if grid.mask is None else samples.table[grid.kept]


def _search_metric(metric: Any) -> Any:
    """Among unit vectors, Euclidean neighbours are cosine neighbours, and are found faster."""
    return "euclidean" if metric in ("cosine", "l2") else metric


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
