"""Duplicate rows and must-linked groups, whose nearest neighbours are uninformative."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.blocks import cohesion
from .._linalg.matrices import indicator, random_walk, symmetric, with_data
from .._neighbors.weights import MIN_WEIGHT
from .._supervision.groups import pairs_within
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .._utils.parts import in_parts

CLOSED = 0.7  # The share of its rows' edges that stay inside a closed group.


@dataclass(frozen=True)
class Copies:
    """The kinds of row in a table that repeats some.

    One row of each kind takes part in the graph. The others are spare, and hang on it by the
    faintest of edges. Several supervised copies may be of different clusters, and take part too.

    Attributes
    ----------
    kind : ndarray of shape (n_samples,)
    distinct : ndarray of shape (n_kinds,)
        A row of each kind: its only supervised one, or else an unsupervised one if there is any.
    stand_in : ndarray of shape (n_samples,)
        For a spare copy that row, and for any other row itself.
    """

    kind: np.ndarray
    distinct: np.ndarray
    stand_in: np.ndarray

    @classmethod
    def find(cls, hashes: np.ndarray, known: Supervision) -> "Copies | None":
        kind, rows = np.unique(hashes, return_inverse=True)[1], np.arange(len(hashes))
        if kind.max() == len(kind) - 1:
            return None
        alike, labelled = rows.copy(), np.setdiff1d(known.labelled, known.pairs)
        keys = kind[labelled] * len(known.classes) + known.labels[labelled]
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        alike[labelled] = labelled[first[same]]
        is_hinted, count = np.isin(rows, known.rows), np.bincount(kind)
        is_node = is_hinted & (alike == rows)
        is_sole = (np.bincount(kind, is_node) == 1)[kind]
        rank = np.where(is_sole, ~is_node, 2 * is_hinted - is_node)
        distinct = np.lexsort((rank, kind))[count.cumsum() - count]
        return cls(kind, distinct, np.where(is_hinted, alike, distinct[kind]))

    def expand(self, W: sparse.csr_array, n_neighbors: int) -> sparse.csr_array:
        """Turn the edges from kind to kind into edges from row to row, and link the copies."""
        n = len(self.kind)
        spare = np.flatnonzero(self.stand_in != np.arange(n))
        kind, faint = self.kind.copy(), MIN_WEIGHT / np.bincount(self.kind)[self.kind[spare]]
        kind[spare] = -1
        alike = pairs_within(kind, range(1, (n_neighbors + 1) // 2 + 1))
        ends = np.vstack([alike, np.column_stack([spare, self.stand_in[spare]])])
        return deal_out(W, kind) + symmetric(ends, np.append(np.ones(len(alike)), faint), n)


def closed_groups(W: sparse.csr_array, known: Supervision) -> np.ndarray:
    """Number the must-linked groups that hold their rows' neighbours, as a video's tracks do.

    Other rows get -1.
    """
    group = tie_rows(known.without_labels(), two_sided=False)[0]
    closed = cohesion(W, group, group.max() + 1)[1] > CLOSED
    return np.where(closed, closed.cumsum() - 1, -1)[group]


def group_means(X: Any, group: np.ndarray) -> Any:
    return random_walk(indicator(group + 1).T.tocsr()[1:]) @ X


def deal_out(W: sparse.csr_array, group: np.ndarray) -> sparse.csr_array:
    """Give each row the edges of its group, and a row of the group -1 none.

    The members of a group take turns at the far end, so that none becomes a hub.
    """
    rows = np.argsort(group, kind="stable")[np.count_nonzero(group < 0) :]
    size, place = np.bincount(group[rows]), np.zeros(len(group), np.int32)
    first, place[rows] = size.cumsum() - size, np.arange(len(rows))
    W = with_data(W, W.data)
    W.resize(W.shape[0] + 1, W.shape[1])  # An empty row, for the group -1.

    def deal(part: slice) -> sparse.csr_array:
        edges = W[group[part]]
        turn = place[part].repeat(np.diff(edges.indptr)) % size.take(edges.indices)
        column = rows.take(first.take(edges.indices) + turn).astype(edges.indices.dtype)
        block = sparse.csr_array((edges.data, column, edges.indptr), (edges.shape[0], len(group)))
        block.sort_indices()
        return block

    return sparse.vstack(in_parts(deal, len(group), 20 * W.nnz / W.shape[0], most=32), "csr")
