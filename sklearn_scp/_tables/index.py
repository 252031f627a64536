"""The rows of a table in the space of its metric, and the graph of their neighbours."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import row_norms

from .._columns.origin import Origin, origin_of, with_origin
from .._graph.graph import Graph, as_graph
from .._graph.nodes import AllPixels, Rows
from .._image.raster import Raster
from .._linalg.fingerprints import fingerprints, match_copies
from .._linalg.matrices import canonical, indicator, is_wide_sparse, varying_columns, with_data
from .._neighbors.cells import Cells
from .._neighbors.growth import carry_neighbors
from .._neighbors.precomputed import read_distances
from .._neighbors.search import (
    MAX_EXACT_ROWS,
    Neighbors,
    has_good_recall,
    mean_pairwise,
    metric_parameters,
    nearest_among,
    nearest_within,
)
from .._neighbors.weights import (
    closeness,
    edge_lengths,
    gaussian_edges,
    mean_distance,
    mutual,
    ranked_edges,
    undirected,
)
from .._supervision.known import Supervision
from . import constants, fields
from .copies import Copies, closed_groups, deal_out, group_means
from .metric import column_weights
from .relevance import Blocks

N_GAUSSIAN = 10  # Neighbours, where the weights are Gaussian.
PIXEL_FLOOR = 1e-3  # Added to their weights, lest a cut splits off a few pixels of unusual colour.
MIN_BRIDGED = 10  # Closed groups.
N_SPACED = 200  # Rows that tell the typical distance.
# The metrics under which stretching a column makes sense.
STRETCHABLE = (
    "chebyshev", "cityblock", "cosine", "euclidean", "l1", "l2", "manhattan", "minkowski",
    "sqeuclidean",
)  # fmt: skip


@dataclass(eq=False)
class RowIndex:
    """Links each row to its nearest ones. The pixels of an image are rows too, as in the paper.

    A method replaces attributes and never changes one in place, so a shallow copy is independent.

    Attributes
    ----------
    count, metric, metric_params, learn_metric
        As `KNNAffinity` has them. The first is its `n_neighbors`.
    nodes : Rows or AllPixels
    rows : {ndarray, sparse array} of shape (n_samples, n_features) or None
        As they were given. Where `points` differ from them, this is not a copy.
    points : {ndarray, sparse array} of shape (n_samples, n_features)
        The rows in the space where neighbours are sought.
    seen : ndarray of shape (n_samples,)
        The fingerprints of the `rows`.
    hashes : ndarray of shape (n_samples,) or None
        Equal for rows that the metric cannot tell apart.
    distinct : ndarray or None
        One row of each kind, if some are repeated.
    found : Neighbors or None
        Among the distinct rows.
    cells : Cells or None
        In the sample of a large table, the rows among which a new row has its neighbours.
    typical : float or None
        The typical distance between any two rows.
    scale : ndarray of shape (n_samples,) or None
        For pixels, and in models that 0.4 stored, the weights are Gaussian in this scale.
    params : dict or None
        Those of the metric, given or estimated.
    blocks : Blocks or None
        Of the columns, if `has_blocks` tells that they have been sought.
    weight : ndarray of shape (n_samples,) or None
        The sample weights.
    origin : Origin or None
        What the encoder has told of the rows.
    field_weights : ndarray or None
        What the hints have taught about the fields of records. It rescales the distances.
    is_plain : bool
        Whether the hints have had no effect on the edges of the `graph`.
    """

    count: int | None = None
    metric: Any = "euclidean"
    metric_params: dict[str, Any] | None = None
    learn_metric: bool | str = "auto"
    nodes: Rows | AllPixels = Rows()  # noqa: RUF009 (it is frozen)
    rows: Any = None
    points: Any = None
    column_weights: Any = None
    seen: Any = None
    hashes: Any = None
    distinct: np.ndarray | None = None
    found: Neighbors | None = None
    cells: Cells | None = None
    typical: float | None = None
    scale: np.ndarray | None = None
    params: dict[str, Any] | None = None
    blocks: Blocks | None = None
    has_blocks: bool = False
    weight: np.ndarray | None = None
    origin: Origin | None = None
    field_weights: np.ndarray | None = None
    field_cosines: np.ndarray | None = None  # Along the edges that were `found`.
    is_plain: bool = False
    graph: Any = None

    def prepare(self, samples: Any) -> Self:
        """Take the samples, and do the work that does not depend on the hints."""
        (self.nodes, X), self.origin = as_rows(samples), origin_of(samples)
        self.seen = fingerprints(X)
        self.hashes = fingerprints(normalize(X)) if self.metric == "cosine" else self.seen
        self._place(X, np.ones(X.shape[1]))
        self.rows = X if self.metric in ("cosine", "precomputed") else self.points
        return self

    def given_rows(self) -> Any:
        """Return `rows`, unless they are gone or their owner has changed them."""
        is_intact = self.rows is not None and np.array_equal(fingerprints(self.rows), self.seen)
        return with_origin(self.rows, self.origin) if is_intact else None

    def given(self, rows: np.ndarray) -> Any:
        """Return some rows as they were given."""
        X = self.points if self.rows is None else self.rows
        return with_origin(X[rows], self.origin and self.origin.take(rows))

    def has_space_of(self, X: Any) -> bool:
        """Tell whether X has the same columns, as far as is known of its encoder."""
        ours, theirs = self.origin, origin_of(X)
        is_same = not (ours and theirs) or ours.encoding == theirs.encoding
        return is_same and self.metric != "precomputed" and X.shape[1] == self.points.shape[1]

    def moved_to(
        self,
        samples: Any,
        weight: np.ndarray | None,
        known: Supervision,
        rng: np.random.RandomState,
    ) -> Self:
        """Return the linked index of other rows under the same metric. Most may be these."""
        new, X = replace(self, weight=weight, origin=origin_of(samples)), as_rows(samples)[1]
        new.seen, new.points, new.rows = fingerprints(X), self._stretch(X), X
        is_cosine = self.metric == "cosine"
        is_plain = (self.column_weights == 1).all()
        new.hashes = (
            fingerprints(new.points if is_plain else normalize(X)) if is_cosine else new.seen
        )
        copies = Copies.find(new.hashes, known)
        new.distinct, new.scale, new.field_cosines = copies.distinct if copies else None, None, None
        points, new.found, new.cells = new._distinct_points(), None, None
        if self.found and self.hashes is not None:
            hashes = (each.hashes[each.row_of(np.arange(each._n_distinct))] for each in (self, new))
            searched = points, _search_metric(self.metric), self.params
            new.found = carry_neighbors(self.found, match_copies(*hashes), *searched)
        new.found = new.found or new._search(points, rng)
        new.typical = self.typical or new._typical_distance(new.found.distance) or 1.0
        new.field_weights = None if new._fields is None else self.field_weights
        new._assemble(copies, known, rng)
        return new

    def link(self, known: Supervision, rng: np.random.RandomState) -> Graph:
        """Set and return `graph`. Neighbours are sought anew only if the metric changes."""
        known, precomputed = self.nodes.gather(known, len(self.seen)), self.metric == "precomputed"
        is_off = not self.learn_metric or (self._is_image and self.learn_metric == "auto")
        if not is_off and self.metric in STRETCHABLE:
            self._learn_metric(known, rng)
        is_taught = not is_off and self._fields is not None and len(known.rows) > 0
        if self.is_plain and not is_taught and self._groups_to_bridge(self.graph, known) is None:
            return self.graph

        copies = None
        if not (precomputed and sparse.issparse(self.points)):  # Those may just hold few distances.
            copies = Copies.find(self.seen if self.hashes is None else self.hashes, known)
        self.distinct, self.scale = copies.distinct if copies else None, None
        self.found = self.found or self._search(self._distinct_points(), rng)
        self.typical = self.typical or self._typical_distance(self.found.distance) or 1.0
        self.field_weights = self._learn_fields(known) if is_taught else None
        return self._assemble(copies, known, rng)

    def _assemble(
        self, copies: Copies | None, known: Supervision, rng: np.random.RandomState
    ) -> Graph:
        """Set and return `graph`, from the neighbours that were `found`."""
        assert self.found is not None
        (distance, neighbor, _), n, typical = self.found, len(self.seen), self.typical or 1.0
        if self.field_weights is not None:
            learned = self._field_cosines(), self.field_weights
            distance, neighbor = fields.rescaled(distance, neighbor, *learned)
        if self._is_image:
            self.scale = np.full(n, 2 * mean_distance(distance).mean() or 1.0)
            W = gaussian_edges(distance, neighbor, self.scale, self.scale[: len(distance)])
            W = undirected(with_data(W, W.data + PIXEL_FLOOR))
        else:
            W = mutual(ranked_edges(distance, neighbor, typical, len(distance)))
        W = W if copies is None else undirected(copies.expand(W, self.n_neighbors))
        if (group := self._groups_to_bridge(W, known)) is not None:
            W = W + self._bridge(group, rng)
        self.is_plain = copies is None and group is None and self.field_weights is None

        nodes, features = self.nodes, None if self.metric == "precomputed" else self.points
        if isinstance(nodes, Rows):
            kind = slice(None) if copies is None else copies.kind
            nodes = Rows(
                stand_in=copies.stand_in if copies else None,
                distance=mean_distance(distance)[kind],
                weight=self.weight,
                lengths=self._lengths(distance, neighbor),
                is_bridged=None if group is None else group >= 0,
                kind=self.hashes,
                score=closeness(distance)[kind],
            )
        self.graph = as_graph(W, replace(nodes, features=features))
        return self.graph

    def with_voters(self, rows: np.ndarray, rng: np.random.RandomState) -> Self:
        """Return an index in which new rows have neighbours only among these random `rows`."""
        rows = rows[np.sort(np.unique(self.hashes[rows], return_index=True)[1])]
        metric = _search_metric(self.metric)
        return replace(self, cells=Cells.divide(self.points, rows, self.n_neighbors, metric, rng))

    def bare(self) -> Self:
        """Return only what `placed` and `nearest` need, to send to other machines."""
        return replace(self, rows=None, graph=None, found=None if self.cells else self.found)

    def placed(self, X: Any) -> Any:
        """Return other rows as points."""
        if self.metric == "precomputed":
            return read_distances(X, fitting=False)
        return self._stretch(X)

    def nearest(self, queries: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances from points to their nearest distinct rows, and those rows."""
        count, metric = self.n_neighbors, _search_metric(self.metric)
        if self.cells:
            return self.cells.query(self.points, queries, count, metric, self.params)
        points = self._distinct_points()
        if self.metric == "precomputed" and self.distinct is not None:
            queries = queries[:, self.distinct]
        forest = self.found.forest if self.found and not sparse.issparse(queries) else None
        if forest and has_good_recall(points, forest.neighbor):
            distance, neighbor = forest.query(points, queries)
        else:
            count = min(count, points.shape[0])
            distance, neighbor = nearest_among(points, queries, count, metric, self.params)
        return distance, self.row_of(neighbor)

    @property
    def n_neighbors(self) -> int:
        is_gaussian = self.scale is not None or self._is_image
        return self.count or (N_GAUSSIAN if is_gaussian else constants.NEIGHBORHOOD)

    @property
    def _is_image(self) -> bool:
        return isinstance(self.nodes, AllPixels)

    def _groups_to_bridge(self, W: sparse.csr_array, known: Supervision) -> np.ndarray | None:
        """Return the `closed_groups` if there are many, as their own edges then say nothing new."""
        if not len(known.pairs) or self.metric == "precomputed":
            return None
        group = closed_groups(W, known)
        return group if group.max() >= (self.count or MIN_BRIDGED) else None

    def _place(self, X: Any, weights: np.ndarray) -> None:
        """Set `points` to the rows with their columns stretched by the `weights`."""
        metric, self.column_weights = self.metric, weights
        self.found = self.cells = self.typical = self.scale = self.field_cosines = None
        self.is_plain = False
        self.points = (
            read_distances(X, fitting=True) if metric == "precomputed" else self._stretch(X)
        )
        self.params = metric_parameters(metric, self.metric_params, self.points)

    def _learn_metric(self, known: Supervision, rng: np.random.RandomState) -> None:
        """Without the rows as they were given, the last metric stays."""
        is_auto = self.learn_metric == "auto"
        if is_auto and self.blocks is None and (self.has_blocks or not len(known.rows)):
            return
        if (X := self.given_rows()) is None or self.hashes is None:
            return
        if not self.has_blocks:
            self.blocks, self.has_blocks = Blocks.of(X), True
        weights = self.blocks.weights(X, known) if self.blocks else np.ones(X.shape[1])
        if not is_auto and can_learn_metric(X, self.metric):
            copies = Copies.find(self.hashes, known)
            rows = np.unique(copies.stand_in) if copies else np.arange(X.shape[0])
            weights *= column_weights(X[rows] if copies else X, known.take(rows), rng)
        if not np.array_equal(weights, self.column_weights):
            self._place(X, weights)

    @property
    def _n_distinct(self) -> int:
        return len(self.seen if self.distinct is None else self.distinct)

    @property
    def _fields(self) -> Any:
        return self.origin.fields if self.origin else None

    @property
    def _n_fields(self) -> int:
        return int(self._fields.shape[0] // len(self.seen))

    def _learn_fields(self, known: Supervision) -> np.ndarray | None:
        pairs, sign, weight = fields.answered_pairs(known, *self._edges())
        if not len(pairs) or self.metric not in ("cosine", "euclidean", "l2"):
            return None
        cosine = fields.compare(self._fields, self._fields, self._n_fields, *pairs.T)
        length = row_norms(self.points[pairs[:, 0]] - self.points[pairs[:, 1]]) / self.typical
        w = fields.learn(fields.comparisons(cosine), length, sign, weight)
        assert self.found is not None
        return fields.at_same_scale(self.found.distance, self._field_cosines(), w)

    def _field_cosines(self) -> np.ndarray:
        if self.field_cosines is None:
            own = self._fields, self._fields, self._n_fields
            self.field_cosines = fields.compare(*own, *self._edges())
        return self.field_cosines

    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the two rows of each edge that was `found`."""
        assert self.found is not None
        own = np.indices(self.found.neighbor.shape)[0]
        return self.row_of(own.ravel()), self.row_of(self.found.neighbor.ravel())

    def row_of(self, distinct: np.ndarray) -> np.ndarray:
        return distinct if self.distinct is None else self.distinct[distinct]

    def _lengths(self, distance: np.ndarray, neighbor: np.ndarray) -> sparse.csr_array:
        n = len(self.seen)
        lengths = edge_lengths(distance, self.row_of(neighbor), self.typical or 1.0, n)
        if self.distinct is None:
            return lengths
        return sparse.csr_array(indicator(self.distinct, n).T.astype(np.float32) @ lengths)

    def _typical_distance(self, near: np.ndarray) -> float:
        """Return the mean distance among some distinct rows, from the densest to the sparsest."""
        points, metric = self._distinct_points(), _search_metric(self.metric)
        if len(near) == 1 or (metric == "precomputed" and sparse.issparse(points)):
            return 2 * float(near.max(initial=0, where=near < np.inf))
        rows = near.sum(axis=1).argsort(kind="stable")[:: -(-len(near) // N_SPACED)]
        drawn = points[np.ix_(rows, rows)] if metric == "precomputed" else points[rows]
        return mean_pairwise(drawn, metric, self.params)

    def _bridge(self, group: np.ndarray, rng: np.random.RandomState) -> sparse.csr_array:
        """Return edges from each group's rows to those of the groups with the nearest means.

        They weigh as much as the groups hold of the rows. A few groups among many single rows are
        no more alike for being groups.
        """
        distance, neighbor, _ = self._search(group_means(self.points, group), rng)
        W = mutual(ranked_edges(distance, neighbor, self.typical or distance.mean(), len(distance)))
        return undirected(deal_out(W / W.sum(axis=1).mean() * np.mean(group >= 0), group))

    def _search(self, X: Any, rng: np.random.RandomState) -> Neighbors:
        n_neighbors = min(self.n_neighbors, X.shape[0] - 1)
        if not n_neighbors:
            return Neighbors(np.full((1, 1), np.inf), np.zeros((1, 1), np.intp))
        metric = _search_metric(self.metric)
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
        return points[:, self.distinct] if self.metric == "precomputed" else points

    def _stretch(self, X: Any) -> Any:
        """Return a copy of X in the space where `_search_metric` applies."""
        weights = self.column_weights.astype(X.dtype)
        if sparse.issparse(X):
            X = with_data(X, X.data * weights[X.indices])
        else:
            X = np.multiply(X, weights, order="C")
        return normalize(X, copy=False) if self.metric == "cosine" else X


def can_learn_metric(X: Any, metric: Any) -> bool:
    return metric in STRETCHABLE and not is_wide_sparse(X)


def as_rows(samples: Any) -> tuple[Rows | AllPixels, Any]:
    if not isinstance(samples, Raster):
        return Rows(), canonical(samples) if sparse.issparse(samples) else np.asarray(samples)
    grid = samples.grid
    return AllPixels(samples), samples.table if grid.mask is None else samples.table[grid.kept]


def _search_metric(metric: Any) -> Any:
    """Among unit vectors, Euclidean neighbours are cosine neighbours, and are found faster."""
    return "euclidean" if metric in ("cosine", "l2") else metric
