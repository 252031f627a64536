"""The engine for the rows of a table: their neighbour graph, and the way to the other stages."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._graph.engine import Engine, refuse_estimate
from .._graph.graph import Graph, as_graph
from .._graph.nodes import AllPixels, Rows
from .._graph.partition import Partition
from .._graph.propagated import Fused, Sampled
from .._graph.reading import read_graph
from .._graph.settings import Settings
from .._image.raster import Raster
from .._linalg.blocks import among
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import canonical, is_wide_sparse, varying_columns, with_data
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
from .._utils.parameters import make_rng
from .copies import Copies, closed_groups, deal_out, group_means
from .cut import cluster_nodes, cut
from .duplicates import is_all_apart, suggest_merges
from .gap import find_gap
from .metric import column_weights
from .partition import SparsePartition
from .propagation import propagate
from .queries import suggest_pairs
from .relevance import Blocks
from .unaided import Unaided

N_NEIGHBORS = 10
# The metrics under which stretching a column makes sense.
STRETCHABLE = (
    "chebyshev", "cityblock", "cosine", "euclidean", "l1", "l2", "manhattan", "minkowski",
    "sqeuclidean",
)  # fmt: skip


class TableEngine(Engine):
    """Links each row to its nearest ones.

    Attributes
    ----------
    rows : {ndarray, sparse array} of shape (n_samples, n_features)
        As they were given. Where `points` differ from them, this is not a copy.
    points : {ndarray, sparse array} of shape (n_samples, n_features)
        The rows in the space where neighbours are sought.
    """

    NODES = "the rows of a table"
    UNUSED: ClassVar[tuple[str, ...]] = ("n_cells", "island_size")

    rows: Any = None
    distinct: np.ndarray | None = None  # One row of each kind, if some are repeated.
    params: dict[str, Any] | None = None  # Of the metric.
    hashes: np.ndarray | None = None  # Equal for rows that the metric cannot tell apart.
    found: Neighbors | None = None  # Among the distinct rows.
    blocks: tuple[Blocks | None] | None = None  # Of the columns, once they have been sought.
    is_plain = False  # Whether the supervision has had no effect on the edges.
    unaided: tuple[int, Unaided] | None = None  # With the checksum of the graph that it is of.

    def prepare(self, samples: Any) -> Self:
        self.nodes, X = _as_rows(samples)
        self.seen, metric = fingerprints(X), self.settings.metric
        self.hashes = fingerprints(normalize(X)) if metric == "cosine" else self.seen
        self._place(X, np.ones(X.shape[1]))
        self.rows = X if metric in ("cosine", "precomputed") else self.points
        return self

    def given_rows(self) -> Any:
        """Return `rows`, unless they are gone or their owner has changed them."""
        is_intact = self.rows is not None and np.array_equal(fingerprints(self.rows), self.seen)
        return self.rows if is_intact else None

    def link(self, y: Any) -> Graph:
        """The neighbours are sought only the first time, unless the columns' weights change."""
        settings, n = self.settings, len(self.seen)
        known = self.nodes.gather(self.nodes.read(y, n, settings.unlabeled), n)
        rng, precomputed = make_rng(settings.random_state), settings.metric == "precomputed"
        if self._learns_metric() and settings.metric in STRETCHABLE:
            self._learn_metric(known, rng)
        if self.is_plain and _groups_to_bridge(self.graph, known, settings) is None:
            return self.graph

        copies = None
        if not (precomputed and sparse.issparse(self.points)):  # Those may just hold few distances.
            copies = Copies.find(self.seen if self.hashes is None else self.hashes, known.rows)
        W, gap, distance = self._link_within(copies, rng)
        W = undirected(W)
        group = _groups_to_bridge(W, known, settings)
        self.is_plain = copies is None and group is None
        if group is not None:
            W = W + undirected(self._bridge(group, rng))
        nodes = self.nodes
        if isinstance(nodes, Rows):
            nodes = Rows(stand_in=copies.stand_in if copies else None, gap=gap, distance=distance)
        self.graph = as_graph(W, replace(nodes, features=None if precomputed else self.points))
        return self.graph

    def connect(self, samples: Any) -> Graph:
        (nodes, X), fitted, settings = _as_rows(samples), self.graph, self.settings
        if nodes.same_samples(fitted.nodes):
            return as_graph(fitted, replace(nodes, features=fitted.nodes.features))
        precomputed, points = settings.metric == "precomputed", self._distinct_points()
        queries = read_distances(X, fitting=False) if precomputed else self._stretch(X)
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

    def spread(self, W: Graph, known: Supervision, subset: np.ndarray) -> Sampled:
        return propagate(W, known, subset, self.settings.alpha)

    def cut(self, W: Graph, known: Supervision, k: int) -> Partition:
        checksum = self.graph.checksum if hasattr(self, "graph") else None
        earlier = self.unaided[1] if self.unaided and self.unaided[0] == checksum else None
        partition, unaided = cut(W, known, k, self.settings, earlier)
        self.unaided = None if checksum is None else (checksum, unaided)
        return partition

    def suggest(self, fused: Graph, n_pairs: int) -> np.ndarray:
        """Return the pairs to ask about. Of equal rows, only one is ever in them."""
        W, known, rows = self.graph, self.known, np.arange(self.graph.shape[0])
        if self.hashes is not None and (copies := Copies.find(self.hashes, known.rows)):
            known = known.move(rows, copies.kind, len(copies.distinct))
            W, rows = among(W, copies.distinct), copies.distinct
        rng, k = make_rng(self.settings.random_state), self.partition.n_clusters
        is_estimated = isinstance(self.settings.n_clusters, str | range)
        # If hardly any answer is yes, the clusters may be far smaller than those found.
        is_in_doubt = self.settings.n_clusters == "auto" and is_all_apart(known)
        if isinstance(self.partition, SparsePartition) or is_in_doubt:
            level = k if isinstance(self.partition, SparsePartition) else len(rows) // 2
            pairs = suggest_merges(W, known, level, n_pairs, rng)
        elif k > 1 or is_estimated:
            reach = fused.propagated.factors if isinstance(fused.propagated, Fused) else None
            proba = self.partition.proba[rows]
            reach, is_counted = reach and reach.take(rows), not is_estimated
            pairs = suggest_pairs(W, proba, known, reach, n_pairs, rng, is_counted=is_counted)
        else:
            pairs = np.empty((0, 2), np.intp)
        return np.sort(rows[pairs])

    def familiarity(self, samples: Any) -> np.ndarray:
        """Return minus the mean distance of other samples to their nearest rows."""
        W = self.connect(samples)
        assert isinstance(W.nodes, Rows)
        assert isinstance(self.graph.nodes, Rows)
        assert W.nodes.distance is not None
        score, found = -W.nodes.distance, find_rows(self.seen, _as_rows(samples)[1])
        if (fitted := self.graph.nodes.distance) is not None:
            score[found >= 0] = -fitted[found[found >= 0]]
        return score

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"unaided": None}

    def _place(self, X: Any, weights: np.ndarray) -> None:
        """Set `points` to the rows with their columns stretched by the `weights`."""
        metric, self.column_weights = self.settings.metric, weights
        self.found, self.is_plain = None, False
        self.points = (
            read_distances(X, fitting=True) if metric == "precomputed" else self._stretch(X)
        )
        self.params = metric_parameters(metric, self.settings.metric_params, self.points)

    def _learns_metric(self) -> bool:
        return bool(self.settings.learn_metric)

    def _learn_metric(self, known: Supervision, rng: np.random.RandomState) -> None:
        """Without the rows as they were given, the last metric stays."""
        is_auto = self.settings.learn_metric == "auto"
        if is_auto and (self.blocks == (None,) or not (self.blocks or len(known.rows))):
            return
        if (X := self.given_rows()) is None or self.hashes is None:
            return
        self.blocks = (blocks,) = self.blocks or (Blocks.of(X),)
        weights = blocks.weights(X, known) if blocks else np.ones(X.shape[1])
        if not is_auto and can_learn_metric(X, self.settings.metric):
            copies = Copies.find(self.hashes, known.rows)
            rows = np.unique(copies.stand_in) if copies else np.arange(X.shape[0])
            weights *= column_weights(X[rows] if copies else X, known.take(rows), rng)
        if not np.array_equal(weights, self.column_weights):
            self._place(X, weights)

    def _link_within(
        self, copies: Copies | None, rng: np.random.RandomState
    ) -> tuple[sparse.csr_array, float | None, np.ndarray]:
        """Return the edges to each row's neighbours, the gap in their weights, and their length."""
        self.distinct = None if copies is None else copies.distinct
        self.found = self.found or self._search(self._distinct_points(), rng)
        distance, neighbor, _ = self.found
        self.scale = scale = local_scale(distance)
        W = gaussian_edges(distance, neighbor, scale, scale)
        gap, length = find_gap(distance, neighbor, W), _mean_distance(distance)
        if copies is None:
            return W, gap, length
        self.scale = scale[copies.kind]
        return copies.expand(W, self.settings.n_neighbors or N_NEIGHBORS), gap, length[copies.kind]

    def _bridge(self, group: np.ndarray, rng: np.random.RandomState) -> sparse.csr_array:
        """Return edges from each group's rows to those of the groups with the nearest means."""
        distance, neighbor, _ = self._search(group_means(self.points, group), rng)
        scale = local_scale(distance)
        return deal_out(gaussian_edges(distance, neighbor, scale, scale), group)

    def _search(self, X: Any, rng: np.random.RandomState) -> Neighbors:
        settings = self.settings
        if settings.verbose:
            print(f"[affinity] finding the neighbours of {X.shape[0]} rows", flush=True)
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

    def _distinct_points(self) -> Any:
        if self.distinct is None:
            return self.points
        points = self.points[self.distinct]
        return points[:, self.distinct] if self.settings.metric == "precomputed" else points

    def _stretch(self, X: Any) -> Any:
        """Return a copy of X in the space where `_search_metric` applies."""
        weights = self.column_weights.astype(X.dtype)
        if sparse.issparse(X):
            X = with_data(X, X.data * weights[X.indices])
        else:
            X = np.multiply(X, weights, order="C")
        return normalize(X, copy=False) if self.settings.metric == "cosine" else X


class PixelRowEngine(TableEngine):
    """Takes all the pixels of an image as rows, as the paper does."""

    NODES = "single pixels"
    UNUSED = ("island_size", "min_cluster_size", "max_cluster_size")

    def _learns_metric(self) -> bool:
        return self.settings.learn_metric not in (False, "auto")

    def cut(self, W: Graph, known: Supervision, k: int) -> Partition:
        nodes, settings = W.nodes, self.settings
        refuse_estimate(settings.n_clusters)
        features, rng = (
            nodes.features if settings.use_features else None,
            make_rng(settings.random_state),
        )
        proba = cluster_nodes(W, features, nodes.gather(known, W.shape[0]), k, settings, rng)
        return Partition.of(W, proba, Supervision.nothing(0), settings.island_size)


class MatrixEngine(TableEngine):
    """Takes the samples as a matrix of affinities, which is the graph."""

    def prepare(self, samples: Any) -> Self:
        self.graph, self.directed = read_graph(samples, None, fitting=True)
        return self

    def given_rows(self) -> Any:
        return self.graph

    def link(self, y: Any) -> Graph:
        return self.graph

    def connect(self, samples: Any) -> Graph:
        return read_graph(samples, self.directed, fitting=False)[0]

    def familiarity(self, samples: Any) -> np.ndarray:
        return np.asarray(self.connect(samples).sum(axis=1))


def _groups_to_bridge(
    W: sparse.csr_array, known: Supervision, settings: Settings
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
        return Rows(), canonical(samples) if sparse.issparse(samples) else samples
    grid = samples.grid
    return AllPixels(samples), samples.table if grid.mask is None else samples.table[grid.kept]


def _search_metric(metric: Any) -> Any:
    """Among unit vectors, Euclidean neighbours are cosine neighbours, and are found faster."""
    return "euclidean" if metric in ("cosine", "l2") else metric
