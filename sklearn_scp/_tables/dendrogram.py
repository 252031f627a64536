"""The dendrogram of a table's rows, and sums over its branches."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from .._linalg.matrices import indicator, random_walk, symmetric
from .._neighbors.search import nearest_within
from .._neighbors.weights import gaussian_edges, local_scale, undirected
from .._utils.kernel import kernel
from . import constants
from .agglomeration import BARRED, Baseline, Evidence, Merges, agglomerate

N_NEAR = 10  # Components, to which one may be joined.


@dataclass(frozen=True, eq=False)
class Dendrogram:
    """A binary tree over n rows. The rows are its first nodes, and merge m makes node ``n + m``.

    The attributes are those of the n - 1 `Merges`.
    """

    children: np.ndarray
    weight: np.ndarray
    support: np.ndarray
    score: np.ndarray

    @classmethod
    def of(
        cls,
        W: sparse.csr_array,
        points: np.ndarray | None,
        evidence: Evidence,
        prior: Baseline | None = None,
    ) -> Self:
        """Agglomerate a graph of the mean degree 1, and join its components by their `points`."""
        n = W.shape[0]
        merges = agglomerate(W, np.ones(n), evidence, prior)
        while len(merges.children) < n - 1:
            merges = _join_components(merges, n, points)
        return cls(*merges)

    @property
    def n_rows(self) -> int:
        return len(self.children) + 1

    @cached_property
    def size(self) -> np.ndarray:
        """The number of rows under each node."""
        return self.sums(rows=1)

    @cached_property
    def height(self) -> np.ndarray:
        """The log linkage of each merge. Groups that no edge joins count as having a faint one."""
        weight = self.weight + constants.PSEUDO_WEIGHT
        return np.log(weight * (1 / self.size[self.children]).sum(axis=1))

    @cached_property
    def is_barred(self) -> np.ndarray:
        """Whether each node holds rows that have to be apart."""
        return self.sums(merges=self.score == BARRED) > 0

    @cached_property
    def first(self) -> np.ndarray:
        """Where each node begins, if the rows are put in the order of the leaves."""
        first = np.zeros(len(self.size), np.intp)
        _lay_out(self.children, self.size, first)
        return first

    def sums(self, rows: np.ndarray | float = 0, merges: np.ndarray | float = 0) -> np.ndarray:
        """Return each node's sum of a value for each of its rows and one for each of its merges."""
        total = np.empty(2 * self.n_rows - 1)
        total[: self.n_rows], total[self.n_rows :] = rows, merges
        _add_up(self.children, total)
        return total

    def topmost(self, is_chosen: np.ndarray) -> np.ndarray:
        """Return the highest chosen node above each node, which may be itself, or else -1."""
        return _topmost(self.children, is_chosen)

    def after(self, n_merges: int) -> np.ndarray:
        """Return the node that holds each row after the first merges."""
        return roots(self.children[:n_merges], self.n_rows)

    def joining(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the merge that joins each row of i with a different row of j."""
        merge, n = np.empty(len(i), np.intp), self.n_rows
        _find_merges(self.children, self.size, np.arange(2 * n - 1), np.full(n, n), i, j, merge)
        return merge

    def as_linkage(self, cost: np.ndarray, n_first: int, place: np.ndarray) -> np.ndarray:
        """Return the tree in SciPy's format, over all the rows that the leaves stand for.

        Row i has the leaf ``place[i]``, and rows of one leaf merge at the height 0. Any other merge
        is as high as the largest `cost` of a merge within it, and above all the `n_first` merges
        if it is not among them. No two of those heights are equal, so every count can be cut.
        """
        n, m = len(place), self.n_rows
        height = np.append(np.zeros(m), cost.clip(min=0))
        _raise_to_children(self.children, height)
        height = height[m:] + height[m : m + n_first].max(initial=0) * (np.arange(m - 1) >= n_first)
        order = height.argsort(kind="stable")
        height = height[order] + 1e-9 * (height.max(initial=0) or 1) * np.arange(1, m)

        rows, count = place.argsort(kind="stable"), np.bincount(place)
        rank = np.arange(n) - (count.cumsum() - count).repeat(count)
        made = np.where(rank > 0, n + (rank > 0).cumsum() - 1, rows)
        at = np.flatnonzero(rank)
        copies = np.column_stack([made[at - 1], rows[at], 0 * at, rank[at] + 1])
        name = np.append(made[count.cumsum() - 1], 2 * n - m + order.argsort())
        others = np.column_stack([name[self.children[order]], height, self.sums(count)[m + order]])
        linkage = np.vstack([copies, others])
        linkage[:, :2].sort(axis=1)
        return linkage


def roots(children: np.ndarray, n: int) -> np.ndarray:
    """Return the node that each of n leaves is in after these merges."""
    return _topmost(children, np.ones(n + len(children), bool))[:n]


def _topmost(children: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    top = np.where(is_chosen, np.arange(len(is_chosen)), -1)
    _hand_down(children, top)
    return top


def _join_components(merges: Merges, n: int, points: np.ndarray | None) -> Merges:
    """Merge the groups that are left: those of near means or, without points, the small first."""
    nodes, group = np.unique(roots(merges.children, n), return_inverse=True)
    if points is None:
        order = np.bincount(group).argsort(kind="stable")
        chain = np.column_stack([order[:-1], order[1:]])
        W = symmetric(chain, 1 / np.bincount(group)[order[1:]], len(nodes))
    else:
        means, count = random_walk(indicator(group).T.tocsr()) @ points, min(len(nodes) - 1, N_NEAR)
        distance, neighbor, _ = nearest_within(means, count, "euclidean", np.random.RandomState(0))
        scale = np.full(len(nodes), local_scale(distance).mean())
        W = undirected(gaussian_edges(distance, neighbor, scale, scale))
    children = agglomerate(W, np.ones(len(nodes)), Evidence()).children
    names = np.append(nodes, n + len(merges.children) + np.arange(len(children)))
    zeros = np.zeros(len(children))
    more = Merges(names[children], zeros, zeros, zeros - constants.CERTAIN)
    return Merges(*map(np.concatenate, zip(merges, more, strict=True)))


@kernel
def _add_up(children: np.ndarray, total: np.ndarray) -> None:
    n = len(total) - len(children)
    for m in range(len(children)):
        total[n + m] += total[children[m, 0]] + total[children[m, 1]]


@kernel
def _raise_to_children(children: np.ndarray, value: np.ndarray) -> None:
    n = len(value) - len(children)
    for m in range(len(children)):
        value[n + m] = max(value[n + m], value[children[m, 0]], value[children[m, 1]])


@kernel
def _hand_down(children: np.ndarray, top: np.ndarray) -> None:
    n = len(top) - len(children)
    for m in range(len(children) - 1, -1, -1):
        if top[n + m] >= 0:
            top[children[m, 0]] = top[children[m, 1]] = top[n + m]


@kernel
def _find_merges(
    children: np.ndarray,
    size: np.ndarray,
    leader: np.ndarray,
    lost_at: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    merge: np.ndarray,
) -> None:
    """Each merge puts the smaller side's `leader` under the other's, so chains are short."""
    n = len(lost_at)
    for m in range(n - 1):
        is_larger = size[children[m, 1]] > size[children[m, 0]]
        large, small = leader[children[m, int(is_larger)]], leader[children[m, int(not is_larger)]]
        leader[n + m], leader[small], lost_at[small] = large, large, m
    for pair in range(len(i)):
        a, b = np.int64(i[pair]), np.int64(j[pair])
        while a != b:
            a, b = (a, b) if lost_at[a] < lost_at[b] else (b, a)
            merge[pair], a = lost_at[a], leader[a]


@kernel
def _lay_out(children: np.ndarray, size: np.ndarray, first: np.ndarray) -> None:
    n = len(first) - len(children)
    for m in range(len(children) - 1, -1, -1):
        first[children[m, 0]] = first[n + m]
        first[children[m, 1]] = first[n + m] + size[children[m, 0]]
