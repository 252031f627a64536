"""Average linkage (UPGMA) on a sparse graph, in which a missing edge has the affinity 0.

The affinity of two clusters A and B is ``sum_(i in A, j in B) W_ij / (|A| |B|)``.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._linalg.components import first_members, renumber
from .._linalg.matrices import indicator, strongest, symmetric
from .._supervision.groups import members
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .._utils.kernel import kernel

MAX_EDGES = 30  # In a dense graph, only this many of a node's heaviest edges are used.
TIE = 1e-9  # Sums of the same weights in another order differ by less.

Tags = list[set[int]]
MAX_CLUSTERS = 200  # The most that the EM fits. Its cost grows with the square of their number.
FEW_CLUSTERS, MIN_ROWS = 20, 4  # More clusters than this need as many rows each to be modelled.


@dataclass(frozen=True)
class Dendrogram:
    """The merges, the closest first. Merge m makes the cluster ``n_leaves + m``.

    Attributes
    ----------
    n_leaves : int
    children : ndarray of shape (n_merges, 2)
    affinity : ndarray of shape (n_merges,)
        The mean weight between the two children.
    sizes : ndarray of shape (n_leaves + n_merges,)
    """

    n_leaves: int
    children: np.ndarray
    affinity: np.ndarray
    sizes: np.ndarray

    @cached_property
    def absorbed(self) -> np.ndarray:
        """The merge in which each cluster ends, or `n_merges` for one that never does."""
        merge = np.full(len(self.sizes), len(self.children))
        merge[self.children] = np.arange(len(self.children))[:, None]
        return merge

    def clusters(self, n_merges: int) -> np.ndarray:
        """Return the cluster of each leaf after the first `n_merges` merges, numbered from 0."""
        ended = np.flatnonzero(self.absorbed < min(n_merges, len(self.children)))
        ties = np.column_stack([ended, self.n_leaves + self.absorbed[ended]])
        return renumber(first_members(ties, len(self.sizes)))[: self.n_leaves]

    def cut(self, n_clusters: int) -> np.ndarray:
        """Return the cluster of each leaf. There are more if the merges end before."""
        return self.clusters(max(self.n_leaves - n_clusters, 0))

    def joined(self, pairs: np.ndarray) -> np.ndarray:
        """Return how many merges it takes to join each pair of leaves; over all if none does."""
        parent = np.append(self.n_leaves + self.absorbed, len(self.sizes))
        low, high = np.sort(pairs, axis=1).T
        while len(open_ := np.flatnonzero(low != high)):
            step = parent[low[open_]]
            low[open_], high[open_] = np.minimum(step, high[open_]), np.maximum(step, high[open_])
        return np.asarray(np.maximum(low - self.n_leaves + 1, 0))


def average_linkage(W: sparse.csr_array, sizes: np.ndarray, tags: Tags | None = None) -> Dendrogram:
    """Merge clusters for as long as an edge joins two, by the nearest-neighbour chain.

    Node i stands for ``sizes[i]`` samples. Clusters that share one of their `tags` stay apart.
    """
    n = len(sizes)
    if W.nnz > 2 * MAX_EDGES * n:
        W = strongest(W, MAX_EDGES)
    W = sparse.csr_array(W.maximum(W.T) - sparse.diags_array(W.diagonal()))
    if tags:  # A tag is one more node, to which its holders have an edge.
        ends = np.array([(i, tag) for i, own in enumerate(tags) for tag in own], int).reshape(-1, 2)
        shape = n, ends[:, 1].max(initial=0) + 1
        W = sparse.hstack([W, sparse.csr_array((np.ones(len(ends)), ends.T), shape)], "csr")
    bounds, link = W.indptr.astype(np.intp), np.arange(1, W.nnz + 1)
    first, last = np.where(np.diff(bounds) > 0, [bounds[:-1], bounds[1:] - 1], -1)
    link[last[last >= 0]] = -1
    edges = _Edges(first, last, link, W.indices.astype(np.intp), W.data.astype(float))
    table, owner = np.empty((n, 4)), np.arange(W.shape[1])
    table = table[: _merge(edges, sizes.astype(float), owner, np.full(len(owner), -1), table)]
    order = np.argsort(-table[:, 2], kind="stable")
    children = np.append(np.arange(n), n + order.argsort())[table[order, :2].astype(np.intp)]
    return Dendrogram(n, children, table[order, 2], np.append(sizes, table[order, 3]))


class _Edges(NamedTuple):
    """A linked list of edges for each cluster: its `first` and `last`, and each edge's `link`."""

    first: np.ndarray
    last: np.ndarray
    link: np.ndarray
    end: np.ndarray
    weight: np.ndarray


@kernel
def _merge(
    edges: _Edges, size: np.ndarray, owner: np.ndarray, edge_to: np.ndarray, merges: np.ndarray
) -> int:
    """Fill `merges` with both children, their affinity and their size. Return how many there are.

    `owner` is a union-find forest over the nodes, and `edge_to` is scratch space that holds -1.
    """
    n, n_merges = len(size), 0
    name, level, chain = np.arange(n), np.full(n, np.inf), np.empty(n, np.intp)
    for start in range(n - 1, -1, -1):
        chain[0], length = start, int(owner[start] == start)
        while length:
            a, before = chain[length - 1], chain[length - 2] if length > 1 else -1
            _sum_edges(edges, owner, edge_to, a)
            edge = _heaviest_edge(edges, size, a, before)
            while edge >= 0 and len(owner) > n and _shares_tag(edges, edge_to, edges.end[edge]):
                edges.weight[edge] = -np.inf  # It stays so in every later sum.
                edge = _heaviest_edge(edges, size, a, before)
            _clear(edges, edge_to, a)
            if edge < 0:
                length -= 1
            elif edges.end[edge] != before:
                chain[length], length = edges.end[edge], length + 1
            else:
                b = before
                # Rounding must not put a merge before those of its children.
                level[b] = min(edges.weight[edge] / size[a] / size[b], level[a], level[b])
                size[b] += size[a]
                merges[n_merges, 0], merges[n_merges, 1] = name[a], name[b]
                merges[n_merges, 2], merges[n_merges, 3] = level[b], size[b]
                edges.link[edges.last[b]], edges.last[b] = edges.first[a], edges.last[a]
                name[b], owner[a], n_merges = n + n_merges, b, n_merges + 1
                length = max(length - 2, 1)
    return n_merges


@kernel
def _sum_edges(edges: _Edges, owner: np.ndarray, edge_to: np.ndarray, a: int) -> None:
    """Leave cluster a one edge to each other cluster or tag, and note it in `edge_to`."""
    edge, kept = edges.first[a], -1
    edges.first[a] = -1
    while edge >= 0:
        other, following = _root(owner, edges.end[edge]), edges.link[edge]
        if edge_to[other] >= 0:
            edges.weight[edge_to[other]] += edges.weight[edge]
        elif other != a:
            if kept < 0:
                edges.first[a] = edge
            else:
                edges.link[kept] = edge
            edges.end[edge], edges.link[edge], edge_to[other], kept = other, -1, edge, edge
        edge = following
    edges.last[a] = kept


@kernel
def _heaviest_edge(edges: _Edges, size: np.ndarray, a: int, before: int) -> int:
    """Return the edge to the nearest cluster, or -1. A tie goes to that `before` a in the chain."""
    best, most, edge = -1, 0.0, edges.first[a]
    while edge >= 0:
        other = edges.end[edge]
        if other < len(size):
            mean = edges.weight[edge] / size[other] * (1 + TIE * (other == before))
            if mean > most:
                best, most = edge, mean
        edge = edges.link[edge]
    return best


@kernel
def _shares_tag(edges: _Edges, edge_to: np.ndarray, b: int) -> bool:
    edge = edges.first[b]
    while edge >= 0 and (edges.end[edge] < len(edges.first) or edge_to[edges.end[edge]] < 0):
        edge = edges.link[edge]
    return bool(edge >= 0)


@kernel
def _clear(edges: _Edges, edge_to: np.ndarray, a: int) -> None:
    edge = edges.first[a]
    while edge >= 0:
        edge_to[edges.end[edge]] = -1
        edge = edges.link[edge]


@kernel
def _root(owner: np.ndarray, node: int) -> int:
    while owner[node] != node:
        owner[node] = owner[owner[node]]
        node = owner[node]
    return node


def needs_linkage(n_clusters: int, n_rows: int) -> bool:
    return n_clusters > np.clip(n_rows // MIN_ROWS, FEW_CLUSTERS, MAX_CLUSTERS)


def link_groups(W: sparse.csr_array, known: Supervision) -> tuple[Dendrogram, np.ndarray, Tags]:
    """Return the dendrogram of the tied groups, each row's group, and what keeps groups apart."""
    n, soft = W.shape[0], ~known.hard
    # A weighted pair moves its edge toward the heaviest or toward none, by its confidence.
    pull = symmetric(known.pairs[soft], known.confidence[soft], n).minimum(1)
    must = soft & (known.sign > 0)
    W = W - W * pull + symmetric(known.pairs[must], known.confidence[must] * W.max(), n)

    group = tie_rows(known, two_sided=False)[0]
    merge = indicator(group)
    tags: Tags = [set() for _ in range(merge.shape[1])]
    cannot = known.pairs[known.hard & (known.sign < 0)]
    for tag, rows in enumerate([*cannot, known.labelled, *known.apart_groups()]):
        for index in group[rows].tolist():
            tags[index].add(tag)
    merged = sparse.csr_array(merge.T @ W @ merge)
    return average_linkage(merged, np.bincount(group), tags), group, tags


def agglomerate(W: sparse.csr_array, known: Supervision, n_clusters: int) -> np.ndarray:
    """Return each row's cluster. Class c is cluster c."""
    tree, group, tags = link_groups(W, known)
    cluster, sizes = tree.cut(n_clusters), np.bincount(group)
    if cluster.max() >= n_clusters:
        sizes[group[known.labelled]] += len(group)  # A class is never left over.
        cluster = _place_leftovers(cluster, sizes, tags, n_clusters)
    cluster = cluster[group]
    rank = len(known.classes) + np.arange(cluster.max() + 1)
    rank[cluster[known.labelled]] = known.labels[known.labelled]
    return np.asarray(rank.argsort().argsort()[cluster])


def _place_leftovers(
    cluster: np.ndarray, sizes: np.ndarray, tags: Tags, n_clusters: int
) -> np.ndarray:
    """Keep the largest clusters, and deal the others out among them, as no edge is left to go by.

    A cluster that fits nowhere is dealt out group by group. A group that fits nowhere is a clash.
    """
    cluster = (-np.bincount(cluster, sizes)).argsort(kind="stable").argsort()[cluster]
    parts = [part.tolist() for part in members(cluster)]
    held = [set[int]().union(*(tags[g] for g in part)) for part in parts[:n_clusters]]
    queue, leftovers = deque(reversed(range(n_clusters))), parts[n_clusters:]
    while leftovers:
        part = leftovers.pop()
        own = set[int]().union(*(tags[g] for g in part))
        turn = next((i for i, c in enumerate(queue) if held[c].isdisjoint(own)), None)
        if turn is None and len(part) > 1:
            leftovers += [[g] for g in part]
            continue
        queue.rotate(-1 - (turn or 0))
        cluster[part] = queue[-1]
        held[queue[-1]] |= own
    return cluster
