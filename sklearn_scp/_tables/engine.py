"""The engine for the rows of a table: their neighbour graph, and the way to the other stages."""

from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._graph.engine import Engine, refuse_estimate
from .._graph.graph import Graph, as_graph
from .._graph.nodes import AllPixels, Rows
from .._graph.partition import Partition
from .._graph.propagated import Sampled
from .._graph.reading import read_graph
from .._graph.settings import Settings
from .._image.raster import Raster
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import canonical, indicator, is_wide_sparse, varying_columns, with_data
from .._neighbors.precomputed import read_distances
from .._neighbors.search import (
    MAX_EXACT_ROWS,
    Neighbors,
    has_good_recall,
    metric_parameters,
    nearest_among,
    nearest_within,
)
from .._neighbors.weights import (
    edge_lengths,
    gaussian_edges,
    local_scale,
    mutual,
    ranked_edges,
    undirected,
)
from .._supervision.known import Supervision
from .._utils.arrays import renumbered
from .._utils.parameters import make_rng
from . import constants
from .agglomeration import Baseline
from .copies import Copies, closed_groups, deal_out, group_means
from .cut import cluster_nodes, cut
from .dendrogram import Dendrogram
from .metric import column_weights
from .propagation import propagate
from .queries import suggest_pairs
from .relevance import Blocks
from .selection import merit_of_given_count
from .strays import each_alone
from .table import Hints, RowGraph

N_GAUSSIAN = 10  # Neighbours, where the weights are Gaussian.
MIN_BRIDGED = 10  # Closed groups.
N_SPACED = 200  # Rows that tell the typical distance.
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
    # The typical distance between any two rows.
    typical: float | None = None
    # For pixels, and in models that 0.4 stored, weights are instead Gaussian in each row's scale.
    scale: np.ndarray | None = None
    weight: np.ndarray | None = None  # The sample weights.
    table: tuple[int, RowGraph] | None = None  # With the checksum of the graph that it is of.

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
            copies = Copies.find(self.seen if self.hashes is None else self.hashes, known)
        W, distance = self._link_within(copies, rng)
        group = _groups_to_bridge(W, known, settings)
        self.is_plain = copies is None and group is None
        if group is not None:
            W = W + self._bridge(group, rng)
        nodes = self.nodes
        if isinstance(nodes, Rows):
            stand_in = copies.stand_in if copies else None
            nodes = Rows(None, stand_in, distance, self.weight, self._lengths())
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
        n_neighbors = min(self.n_neighbors, points.shape[0])
        forest = self.found.forest if self.found and not sparse.issparse(queries) else None
        if forest and has_good_recall(points, forest.neighbor):
            distance, neighbor = forest.query(points, queries)
        else:
            metric = _search_metric(settings.metric)
            distance, neighbor = nearest_among(points, queries, n_neighbors, metric, self.params)
        neighbor = neighbor if self.distinct is None else self.distinct[neighbor]
        if self.scale is None:
            W = ranked_edges(distance, neighbor, self.typical or 1.0, len(self.seen))
        else:
            W = gaussian_edges(distance, neighbor, self.scale[neighbor[:, 0]], self.scale)
        if isinstance(nodes, Rows):
            nodes = Rows(distance=_mean_distance(distance))
        return as_graph(replace_rows(W, find_rows(self.seen, X), fitted), nodes)

    def spread(self, W: Graph, known: Supervision, subset: np.ndarray) -> Sampled:
        return propagate(W, known, subset, self.settings.alpha)

    def cut(self, W: Graph, known: Supervision, k: int) -> Partition:
        return cut(self._table(W, known, k), W, known, k, self.settings)

    def linkage(self, fused: Graph, rows: np.ndarray | slice) -> np.ndarray:
        """Return the dendrogram through the clusters in SciPy's format, with these leaves."""
        hints, tree, n_within = self._through_clusters(fused)
        merit = merit_of_given_count(tree, hints.table.mass(tree))
        cost = merit[tree.children].sum(axis=1) - merit[tree.n_rows :]
        return tree.as_linkage(cost, n_within, hints.table.place[rows])

    def suggest(self, fused: Graph, n_pairs: int) -> np.ndarray:
        """Return the pairs of rows to ask about."""
        hints, tree, n_within = self._through_clusters(fused)
        settings, k, kept = self.settings, self.partition.n_clusters, hints.table.kept
        is_counted = not (isinstance(settings.n_clusters, str | range) or settings.noise)
        if len(kept) == 1 or (is_counted and k == 1):
            return np.empty((0, 2), np.intp)
        # Calibration lends some doubt even to sure rows.
        squares = sparse.csr_array(self.partition.proba[kept]).power(2)
        doubt = 1 - squares.max(axis=1).toarray() / squares.sum(axis=1).clip(min=1e-300)
        kind = kept if self.hashes is None else self.hashes[kept]
        asked = tree, n_within, doubt.clip(0, 0.5), kind, n_pairs
        return np.sort(kept[suggest_pairs(hints, *asked, two_sided=is_counted and k == 2)])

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
        return super().__getstate__() | {"table": None}

    @property
    def n_neighbors(self) -> int:
        is_gaussian = self.scale is not None or isinstance(self, PixelRowEngine)
        return self.settings.n_neighbors or (N_GAUSSIAN if is_gaussian else constants.NEIGHBORHOOD)

    def _table(self, W: Graph, known: Supervision, k: int) -> RowGraph:
        """Return the last table, with what it has found, if that is still the one."""
        seed = make_rng(self.settings.random_state).randint(2**31)
        table = RowGraph.of(W, known, k, self.settings.use_features, seed)
        checksum = self.graph.checksum if hasattr(self, "graph") else None
        if self.table and self.table[0] == checksum and self.table[1].is_like(table):
            return self.table[1]
        self.table = None if checksum is None else (checksum, table)
        return table

    def _through_clusters(self, fused: Graph) -> tuple[Hints, Dendrogram, int]:
        """Return the hints, the dendrogram through the clusters, and the merges that make those."""
        codes, k = self.partition.result.codes().astype(np.intp), self.partition.n_clusters
        table = copy(self)._table(fused, self.known, k)
        if not np.array_equal(codes, codes[table.kept][table.place]):  # Limits have split copies.
            table = RowGraph.of(fused, self.known, len(codes), table.use_features, table.seed)
        hints, cluster = (
            Hints(table, fused, self.known),
            renumbered(each_alone(codes[table.kept], k)),
        )
        tree = table.dendrogram(hints.evidence, Baseline(cluster, np.log(0.1), fixed=True))
        return hints, tree, len(table) - 1 - cluster.max()

    def _place(self, X: Any, weights: np.ndarray) -> None:
        """Set `points` to the rows with their columns stretched by the `weights`."""
        metric, self.column_weights = self.settings.metric, weights
        self.found, self.typical, self.scale, self.is_plain = None, None, None, False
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
            copies = Copies.find(self.hashes, known)
            rows = np.unique(copies.stand_in) if copies else np.arange(X.shape[0])
            weights *= column_weights(X[rows] if copies else X, known.take(rows), rng)
        if not np.array_equal(weights, self.column_weights):
            self._place(X, weights)

    def _link_within(
        self, copies: Copies | None, rng: np.random.RandomState
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the graph, and each row's mean distance to its neighbours."""
        self.distinct = None if copies is None else copies.distinct
        self.scale = None
        self.found = self.found or self._search(self._distinct_points(), rng)
        distance, neighbor, _ = self.found
        W, length = self._weigh(distance, neighbor), _mean_distance(distance)
        if copies is None:
            return W, length
        self.scale = None if self.scale is None else self.scale[copies.kind]
        return undirected(copies.expand(W, self.n_neighbors)), length[copies.kind]

    def _lengths(self) -> sparse.csr_array:
        assert self.found is not None
        (distance, neighbor, _), n = self.found, len(self.seen)
        if self.distinct is None:
            return edge_lengths(distance, neighbor, self.typical or 1.0, n)
        lengths = edge_lengths(distance, self.distinct[neighbor], self.typical or 1.0, n)
        return sparse.csr_array(indicator(self.distinct, n).T.astype(np.float32) @ lengths)

    def _weigh(self, distance: np.ndarray, neighbor: np.ndarray) -> sparse.csr_array:
        self.typical = self.typical or self._typical_distance(distance) or 1.0
        return mutual(ranked_edges(distance, neighbor, self.typical, len(distance)))

    def _typical_distance(self, near: np.ndarray) -> float:
        """Return the mean distance among some distinct rows, from the densest to the sparsest."""
        points, metric = self._distinct_points(), _search_metric(self.settings.metric)
        if len(near) == 1 or (metric == "precomputed" and sparse.issparse(points)):
            return 2 * float(near.max(initial=0, where=near < np.inf))
        rows = near.sum(axis=1).argsort(kind="stable")[:: -(-len(near) // N_SPACED)]
        drawn = points[np.ix_(rows, rows)] if metric == "precomputed" else points[rows]
        distance = nearest_among(drawn, drawn, len(rows), metric, self.params)[0][:, 1:]
        return float(distance.mean(dtype=float))

    def _bridge(self, group: np.ndarray, rng: np.random.RandomState) -> sparse.csr_array:
        """Return edges from each group's rows to those of the groups with the nearest means."""
        distance, neighbor, _ = self._search(group_means(self.points, group), rng)
        W = mutual(ranked_edges(distance, neighbor, self.typical or distance.mean(), len(distance)))
        return undirected(deal_out(W / W.sum(axis=1).mean(), group))

    def _search(self, X: Any, rng: np.random.RandomState) -> Neighbors:
        settings = self.settings
        if settings.verbose:
            print(f"[affinity] finding the neighbours of {X.shape[0]} rows", flush=True)
        n_neighbors = min(self.n_neighbors, X.shape[0] - 1)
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
    UNUSED = ("island_size", "min_cluster_size", "max_cluster_size", "noise")

    def _weigh(self, distance: np.ndarray, neighbor: np.ndarray) -> sparse.csr_array:
        self.scale = local_scale(distance)
        return undirected(gaussian_edges(distance, neighbor, self.scale, self.scale))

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
        if self.weight is not None and isinstance(self.graph.nodes, Rows):
            self.graph = as_graph(self.graph, replace(self.graph.nodes, weight=self.weight))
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
    return group if group.max() >= (settings.n_neighbors or MIN_BRIDGED) else None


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
