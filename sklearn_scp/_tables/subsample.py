"""Cluster some rows of a table, and let them vote on the others.

Those are the rows whose weight is not 0, or a random sample of a very large table. A graph of all
the rows takes several copies of the table. A sample has the same clusters, down to about a
thousandth of the rows, and is cut again in seconds after each answer.

Rows with hints join the sample, but only the random rows vote. So a new hint changes no row's
voters, and the table need not be searched again.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.nodes import Rows
from .._graph.options import CutOptions
from .._graph.partition import Partition
from .._linalg.fingerprints import find_hashes, fingerprints
from .._neighbors.cells import Cells
from .._supervision.known import Supervision
from .._utils.dask import is_dask
from .._utils.parameters import make_rng
from .._utils.parts import each
from .chunks import is_large, loaded, over_chunks, spans
from .connection import edges_to
from .index import RowIndex

N_DRAWN = 50_000
MAX_CLUSTERS = 1000  # More would get too few of the sampled rows each.
EDITED = "This update has to read X again, but X has been edited since fit. Call fit."


def is_sampled(X: Any, options: CutOptions, known: Supervision) -> bool:
    """Tell whether to cluster a sample. Tiny clusters and limits on the sizes need every row."""
    asked = 0 if options.n_clusters in (None, "auto") else options.n_clusters
    if options.min_cluster_size or options.max_cluster_size:
        return False
    most = max(asked[-1] if isinstance(asked, range) else asked, len(known.classes))
    return is_large(X) and most <= MAX_CLUSTERS


def are_too_many(codes: np.ndarray) -> bool:
    """Tell whether a sample has shown too many clusters of several rows to have found them all."""
    return bool(np.count_nonzero(np.bincount(codes[codes >= 0]) > 1) > MAX_CLUSTERS)


@dataclass(frozen=True, eq=False)
class Subsample:
    """The rows of a table that are clustered, and the neighbours of all rows among those.

    Attributes
    ----------
    X : {ndarray, sparse array, Dask array} of shape (n_samples, n_features)
        The whole table. It is not a copy.
    seen : ndarray of shape (n_samples,)
        The fingerprints of its rows.
    drawn : ndarray
        Random rows, or all of them.
    rows : ndarray
        Those and all that have a hint, in order, without any of the weight 0.
    weight : ndarray of shape (n_samples,) or None
    values : {ndarray, sparse array} of shape (len(rows), n_features) or None
        A copy of the `rows`.
    distance, neighbor : ndarray of shape (n_samples, n_neighbors) or None
        Each row's voters, by their place in X.
    cells : Cells or None
        Of the `drawn` rows, likewise.
    column_weights : ndarray or None
        Of the metric under which those were found.
    """

    X: Any
    seen: np.ndarray
    drawn: np.ndarray
    rows: np.ndarray
    weight: np.ndarray | None = None
    values: Any = None
    distance: Any = None
    neighbor: Any = None
    cells: Cells | None = None
    column_weights: Any = None

    @classmethod
    def draw(
        cls,
        X: Any,
        known: Supervision,
        weight: np.ndarray | None,
        options: CutOptions,
        *,
        may_draw: bool,
    ) -> Self | None:
        """Return None if all rows take part.

        Rows are drawn in the order of their hashes, so that their order in X does not matter.
        """
        is_drawn = may_draw and is_sampled(X, options, known)
        if not is_drawn and (weight is None or weight.all()):
            return None
        X = sparse.csr_array(X) if sparse.issparse(X) else X if is_dask(X) else np.asarray(X)
        (seen,), drawn = over_chunks(_hashed, X), np.arange(X.shape[0])
        if is_drawn:
            drawn = seen.argsort(kind="stable")[make_rng(options.random_state).permutation(len(X))]
            drawn = (drawn if weight is None else drawn[weight[drawn] > 0])[:N_DRAWN].copy()
        return cls(X, seen, drawn, drawn[:0], weight).with_hints(known)

    @property
    def is_random(self) -> bool:
        return len(self.drawn) < len(self.seen)

    def given_rows(self) -> Any:
        """Return X, unless its owner has changed it."""
        return self.X if np.array_equal(over_chunks(_hashed, self.X)[0], self.seen) else None

    def with_hints(self, known: Supervision) -> Self:
        """Return the sample for these hints. Only the rows that it lacks are read."""
        rows = np.union1d(self.drawn, known.rows)
        rows = rows if self.weight is None else rows[self.weight[rows] > 0]
        if np.array_equal(rows, self.rows):
            return self
        if self.values is None:
            return replace(self, rows=rows, values=self._read(rows))
        values = self.values[self.rows.searchsorted(rows).clip(max=len(self.rows) - 1)]
        if (is_new := ~np.isin(rows, self.rows)).any():
            values[is_new] = self._read(rows[is_new])
        return replace(self, rows=rows, values=values)

    def _read(self, rows: np.ndarray) -> Any:
        if not np.array_equal(fingerprints(values := loaded(self.X[rows])), self.seen[rows]):
            raise ValueError(EDITED)
        return values

    def with_voters(self, index: RowIndex) -> RowIndex:
        """Return an index of the `rows` in which new rows have neighbours among the `drawn`."""
        if not self.is_random:
            return index
        if self.cells and self._has_metric_of(index):
            return replace(index, cells=self.cells._replace(rows=self._places()[self.cells.rows]))
        return index.with_voters(self._places()[self.drawn], make_rng(0))

    def linked_to(self, index: RowIndex) -> Self:
        """Return this with each row's voters. They are reused unless the metric has changed."""
        if self._has_metric_of(index):
            return self
        seen, distance, neighbor = over_chunks(partial(_search, index.bare(), self.rows), self.X)
        if not np.array_equal(seen, self.seen):
            raise ValueError(EDITED)
        cells = index.cells and index.cells._replace(rows=self.rows[index.cells.rows])
        found: dict[str, Any] = {"distance": distance, "neighbor": neighbor, "cells": cells}
        return replace(self, **found, column_weights=index.column_weights)

    def _has_metric_of(self, index: RowIndex) -> bool:
        return np.array_equal(index.column_weights, self.column_weights)

    def assign(self, index: RowIndex, partition: Partition) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's cluster, and the probability of that."""
        sample, place = self.linked_to(index), self._places()
        found = find_hashes(index.seen, self.seen)

        def vote(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            near = sample.distance[rows], place[sample.neighbor[rows]]
            W = edges_to(index, *near, found[rows], Rows())
            result = partition.extend(W)
            return result.codes(), result.top()

        codes, top = map(np.concatenate, zip(*each(vote, spans(len(place))), strict=True))
        codes[self.rows], top[self.rows] = partition.result.codes(), partition.result.top()
        return codes, top

    def stand_ins(self, index: RowIndex, codes: np.ndarray) -> np.ndarray:
        """Return, for each row, the place among `rows` of its nearest voter in the same cluster."""
        neighbor = self.linked_to(index).neighbor
        rank = (codes[neighbor] == codes[:, None]).argmax(axis=1)
        place = self._places()[neighbor[np.arange(len(codes)), rank]]
        place[self.rows] = np.arange(len(self.rows))
        return place

    def _places(self) -> np.ndarray:
        place = np.full(len(self.seen), -1, np.int32)
        place[self.rows] = np.arange(len(self.rows))
        return place


def _hashed(X: Any) -> tuple[np.ndarray]:
    return (fingerprints(X),)


def _search(index: RowIndex, rows: np.ndarray, X: Any) -> tuple[np.ndarray, ...]:
    distance, neighbor = index.nearest(index.placed(X))
    return fingerprints(X), distance, rows.astype(np.min_scalar_type(rows[-1]))[neighbor]
