"""The neighbour graph among the rows of a table."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._graph.builder import GraphBuilder, GraphSettings
from .._graph.graph import Graph, as_graph
from .._graph.nodes import AllPixels, Rows
from .._image.raster import Raster
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import is_wide_sparse, varying_columns, with_data
from .._neighbors.precomputed import read_distances
from .._neighbors.search import (
    MAX_EXACT_ROWS,
    Neighbors,
    has_good_recall,
    metric_parameters,
    nearest_among,
    nearest_within,
)
from .._neighbors.weights import gaussian_edges, local_scale, undirected
from .._supervision.known import Supervision
from .copies import Copies, closed_groups, deal_out, group_means
from .gap import find_gap
from .metric import column_weights

N_NEIGHBORS = 10
# The metrics under which stretching a column makes sense.
STRETCHABLE = (
    "chebyshev", "cityblock", "cosine", "euclidean", "l1", "l2", "manhattan", "minkowski",
    "sqeuclidean",
)  # fmt: skip


class RowGraphBuilder(GraphBuilder):
    """Links each row, or each pixel, to its nearest ones."""

    distinct: np.ndarray | None = None  # One row of each kind, if some are repeated.
    params: dict[str, Any] | None = None  # Of the metric.
    hashes: np.ndarray | None = None  # Equal for rows that the metric cannot tell apart.
    found: Neighbors | None = None  # Among the distinct rows.
    is_plain = False  # Whether the supervision has had no effect on the edges.

    def build(
        self, samples: Any, y: Any, settings: GraphSettings, rng: np.random.RandomState
    ) -> Graph:
        nodes, X = _as_rows(samples)
        known = nodes.gather(nodes.read(y, X.shape[0], settings.unlabeled), X.shape[0])
        self.seen, precomputed = fingerprints(X), settings.metric == "precomputed"
        self.hashes = fingerprints(normalize(X)) if settings.metric == "cosine" else self.seen
        self.column_weights = np.ones(X.shape[1])
        if settings.learn_metric and can_learn_metric(X, settings.metric):
            copies = Copies.find(self.hashes, known.rows)
            rows = np.unique(copies.stand_in) if copies else np.arange(X.shape[0])
            self.column_weights = column_weights(X[rows] if copies else X, known.take(rows), rng)
        self.points = (
            read_distances(X, fitting=True) if precomputed else self._stretch(X, settings.metric)
        )
        self.params = metric_parameters(settings.metric, settings.metric_params, self.points)
        return self._link(nodes, known, settings, rng)

    def _link(
        self,
        nodes: Rows | AllPixels,
        known: Supervision,
        settings: GraphSettings,
        rng: np.random.RandomState,
    ) -> Graph:
        """Return the graph for this supervision. The neighbours are sought only the first time."""
        precomputed, copies = settings.metric == "precomputed", None
        if not (precomputed and sparse.issparse(self.points)):  # Those may just hold few distances.
            copies = Copies.find(self.seen if self.hashes is None else self.hashes, known.rows)
        W, gap, distance = self._link_within(settings, copies, rng)
        W = undirected(W)
        group = _groups_to_bridge(W, known, settings)
        self.is_plain = copies is None and group is None
        if group is not None:
            W = W + undirected(self._bridge(settings, group, rng))
        if isinstance(nodes, Rows):
            nodes = Rows(stand_in=copies.stand_in if copies else None, gap=gap, distance=distance)
        features = None if precomputed else self.points
        return as_graph(W, replace(nodes, features=features))

    def relink(
        self, fitted: Graph, known: Supervision, settings: GraphSettings, rng: np.random.RandomState
    ) -> Graph:
        """Return the graph of the same rows for other supervision, which is mostly the same."""
        if self.is_plain and _groups_to_bridge(fitted, known, settings) is None:
            return fitted
        return self._link(Rows(), known, settings, rng)

    def connect(self, samples: Any, fitted: Graph, settings: GraphSettings) -> Graph:
        nodes, X = _as_rows(samples)
        if nodes.same_samples(fitted.nodes):
            return as_graph(fitted, replace(nodes, features=fitted.nodes.features))
        precomputed, points = settings.metric == "precomputed", self._distinct_points(settings)
        queries = (
            read_distances(X, fitting=False) if precomputed else self._stretch(X, settings.metric)
        )
        if precomputed and self.distinct is not None:
            queries = queries[:, self.distinct]
        n_neighbors = min(settings.n_neighbors or N_NEIGHBORS, points.shape[0])
        forest = self.found.forest if self.found and not sparse.issparse(queries) else None
        if forest and has_good_recall(points, forest.neighbor):
            distance, neighbor = forest.query(points, queries)
        else:
            metric = _search_metric(settings.metric)
            distance, neighbor = nearest_among(points, queries, n_neighbors, metric, self.params)
        neighbor = neighbor if self.distinct is None else self.distinct[neighbor]
        W = gaussian_edges(distance, neighbor, self.scale[neighbor[:, 0]], self.scale)
        if isinstance(nodes, Rows):
            nodes = Rows(distance=_mean_distance(distance))
        return as_graph(replace_rows(W, find_rows(self.seen, X), fitted), nodes)

    def _link_within(
        self, settings: GraphSettings, copies: Copies | None, rng: np.random.RandomState
    ) -> tuple[sparse.csr_array, float | None, np.ndarray]:
        """Return the edges to each row's neighbours, the gap in their weights, and their length."""
        self.distinct = None if copies is None else copies.distinct
        self.found = self.found or self._search(settings, self._distinct_points(settings), rng)
        distance, neighbor, _ = self.found
        self.scale = scale = local_scale(distance)
        W = gaussian_edges(distance, neighbor, scale, scale)
        gap, length = find_gap(distance, neighbor, W), _mean_distance(distance)
        if copies is None:
            return W, gap, length
        self.scale = scale[copies.kind]
        return copies.expand(W, settings.n_neighbors or N_NEIGHBORS), gap, length[copies.kind]

    def _bridge(
        self, settings: GraphSettings, group: np.ndarray, rng: np.random.RandomState
    ) -> sparse.csr_array:
        """Return edges from each group's rows to those of the groups with the nearest means."""
        distance, neighbor, _ = self._search(settings, group_means(self.points, group), rng)
        scale = local_scale(distance)
        return deal_out(gaussian_edges(distance, neighbor, scale, scale), group)

    def _search(self, settings: GraphSettings, X: Any, rng: np.random.RandomState) -> Neighbors:
        n_neighbors = min(settings.n_neighbors or N_NEIGHBORS, X.shape[0] - 1)
        if not n_neighbors:
            return Neighbors(np.full((1, 1), np.inf), np.zeros((1, 1), np.intp))
        metric = _search_metric(settings.metric)
        if metric == "precomputed" or X.shape[0] > MAX_EXACT_ROWS:
            return nearest_within(X, n_neighbors, metric, rng, self.params)
        # Neither the order of the rows nor a constant column is to decide between equal distances.
        varying = X[:, columns] if 0 < len(columns := varying_columns(X)) < X.shape[1] else X
        order = fingerprints(varying).argsort()
        X = (varying if metric == "euclidean" else X)[order]
        distance, neighbor, _ = nearest_within(X, n_neighbors, metric, rng, self.params)
        return Neighbors(distance[order.argsort()], order[neighbor[order.argsort()]])

    def _distinct_points(self, settings: GraphSettings) -> Any:
        if self.distinct is None:
            return self.points
        points = self.points[self.distinct]
        return points[:, self.distinct] if settings.metric == "precomputed" else points

    def _stretch(self, X: Any, metric: Any) -> Any:
        """Return a copy of X in the space where `_search_metric` applies."""
        weights = self.column_weights.astype(X.dtype)
        if sparse.issparse(X):
            X = with_data(X, X.data * weights[X.indices])
        else:
            X = np.multiply(X, weights, order="C")
        return normalize(X, copy=False) if metric == "cosine" else X


def _groups_to_bridge(
    W: sparse.csr_array, known: Supervision, settings: GraphSettings
) -> np.ndarray | None:
    """Return the `closed_groups` if there are many, as their own edges then say nothing new."""
    if not len(known.pairs) or settings.metric == "precomputed":
        return None
    group = closed_groups(W, known)
    return group if group.max() >= (settings.n_neighbors or N_NEIGHBORS) else None


def can_learn_metric(X: Any, metric: Any) -> bool:
    return metric in STRETCHABLE and not is_wide_sparse(X)


def _mean_distance(distance: np.ndarray) -> np.ndarray:
    """Return the mean of each row's finite distances, or infinity if it has none."""
    count = np.count_nonzero(finite := distance < np.inf, axis=1)
    return np.where(
        count, distance.sum(axis=1, where=finite, dtype=float) / count.clip(min=1), np.inf
    )


def _as_rows(samples: Any) -> tuple[Rows | AllPixels, Any]:
    if not isinstance(samples, Raster):
        return Rows(), samples
    grid = samples.grid
    return AllPixels(samples), samples.table if grid.mask is None else samples.table[grid.kept]


def _search_metric(metric: Any) -> Any:
    """Among unit vectors, Euclidean neighbours are cosine neighbours, and are found faster."""
    return "euclidean" if metric in ("cosine", "l2") else metric
