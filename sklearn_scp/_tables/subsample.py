"""Cluster some rows of a table, and let them vote on the others.

Those are the rows whose weight is not 0, or a random sample of a very large table. A graph of all
the rows takes several copies of the table, and its cut a few arrays of rows by
clusters. A sample has the same broad clusters, and is cut again in seconds after each answer.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.options import CutOptions
from .._graph.partition import Partition
from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import row_of_entries, with_data
from .._supervision.known import Supervision
from .._utils.arrays import argmax
from .._utils.parameters import make_rng
from .._utils.parts import each
from .index import RowIndex

MAX_CLUSTERS = 200  # More would get too few of the sampled rows each.
N_DRAWN = 14_000  # With a thousand more that have hints, their neighbours are still exact.
MAX_ROWS, MAX_ENTRIES = 200_000, 2**26  # A table is sampled if it has more of both.
CHUNK = 8192  # Rows that are labelled at a time.
EDITED = "This update has to read X again, but X has been edited since fit. Call fit."


def is_sampled(X: Any, options: CutOptions, known: Supervision) -> bool:
    """Tell whether to cluster a sample. Tiny clusters and limits on the sizes need every row."""
    asked = options.n_clusters or 0
    if isinstance(asked, str) or options.min_cluster_size or options.max_cluster_size:
        return False
    most = max(asked[-1] if isinstance(asked, range) else asked, len(known.classes))
    is_table = not sparse.issparse(X)
    return is_table and len(X) > MAX_ROWS and X.size > MAX_ENTRIES and most <= MAX_CLUSTERS


def chunks(X: Any) -> list[Any]:
    return [X[start : start + CHUNK] for start in range(0, X.shape[0], CHUNK)]


@dataclass(frozen=True, eq=False)
class Subsample:
    """The rows of a table that are clustered, and the edges from all rows to those.

    Attributes
    ----------
    X : ndarray of shape (n_samples, n_features)
        The whole table. It is not a copy.
    seen : ndarray of shape (n_samples,)
        The fingerprints of its rows.
    drawn : ndarray
        Random rows, or all of them.
    rows : ndarray
        Those and all that have a hint, in order, without any of the weight 0.
    edges : list of Graph
        From each of the `chunks`.
    points : ndarray or None
        Those of the index that the `edges` lead to.
    weight : ndarray of shape (n_samples,) or None
    """

    X: np.ndarray
    seen: np.ndarray
    drawn: np.ndarray
    rows: np.ndarray
    edges: list[Graph]
    points: Any = None
    weight: np.ndarray | None = None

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
        seen, drawn = fingerprints(X), np.arange(X.shape[0])
        if is_drawn:
            drawn = seen.argsort(kind="stable")[make_rng(options.random_state).permutation(len(X))]
            drawn = (drawn if weight is None else drawn[weight[drawn] > 0])[:N_DRAWN]
        X = sparse.csr_array(X) if sparse.issparse(X) else np.asarray(X)
        return cls(X, seen, drawn, _rows_for(drawn, known, weight), [], weight=weight)

    @property
    def is_random(self) -> bool:
        return len(self.drawn) < len(self.seen)

    def given_rows(self) -> np.ndarray | None:
        """Return X, unless its owner has changed it."""
        return self.X if np.array_equal(fingerprints(self.X), self.seen) else None

    def suits(self, known: Supervision, options: CutOptions) -> bool:
        """Tell whether a new fit would take the same rows."""
        rows = _rows_for(self.drawn, known, self.weight)
        return self.is_random == is_sampled(self.X, options, known) and np.array_equal(
            rows, self.rows
        )

    def linked_to(self, index: RowIndex) -> Self:
        """Return this with `edges` to the index. They are reused unless its metric has changed."""
        if index.points is self.points:
            return self
        if self.edges and self.given_rows() is None:
            raise ValueError(EDITED)
        return replace(self, edges=[*map(index.connect, chunks(self.X))], points=index.points)

    def assign(self, partition: Partition) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's cluster, and the probability of that."""

        def vote(W: Graph) -> tuple[np.ndarray, np.ndarray]:
            result = partition.extend(W)
            return result.codes(), result.top()

        codes, top = map(np.concatenate, zip(*each(vote, self.edges), strict=True))
        codes[self.rows], top[self.rows] = partition.result.codes(), partition.result.top()
        return codes, top

    def stand_ins(self, codes: np.ndarray) -> np.ndarray:
        """Return, for each row, the place among `rows` of its nearest one in the same cluster."""
        W = sparse.csr_array(sparse.vstack(self.edges))
        is_same = codes[row_of_entries(W)] == codes[self.rows][W.indices]
        place = argmax(with_data(W, W.data + is_same * W.max()))
        place[self.rows] = np.arange(len(self.rows))
        return place


def _rows_for(drawn: np.ndarray, known: Supervision, weight: np.ndarray | None) -> np.ndarray:
    rows = np.union1d(drawn, known.rows)
    return rows if weight is None else rows[weight[rows] > 0]
