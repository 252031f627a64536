"""Average linkage on a sparse graph, in which a missing edge counts as an affinity of 0."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._linalg.matrices import indicator, strongest, symmetric
from .._supervision.groups import members
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows

MAX_EDGES = 30  # Of a node in a dense graph, the heaviest that are heeded.

Tags = list[set[int]]
MAX_CLUSTERS = 200  # That beliefs are held about. Their cost grows with the square of the number.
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
        forest = symmetric(ties, np.ones(len(ties)), len(self.sizes))
        return np.asarray(connected_components(forest)[1][: self.n_leaves])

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
    n, size, edges = len(sizes), sizes.tolist(), _edge_lists(W)
    tags = [set(own) for own in tags or [set()] * n]
    name, level, merges = list(range(n)), [np.inf] * n, []
    pending = list(range(n))
    chain: list[int] = []
    while chain or pending:
        chain = chain or [pending.pop()]
        a = chain[-1]
        if not edges[a]:
            chain.pop()
            continue
        b = max((weight / size[other], other) for other, weight in edges[a].items())[1]
        if not tags[a].isdisjoint(tags[b]):
            del edges[a][b], edges[b][a]
        elif b not in chain:
            chain.append(b)
        else:
            a, b = sorted([chain.pop(), chain.pop()], key=lambda node: -len(edges[node]))
            # Rounding must not put a merge before those of its children.
            level[a] = min(edges[a][b] / size[a] / size[b], level[a], level[b])
            size[a] += size[b]
            merges.append((name[a], name[b], level[a], size[a]))
            name[a] = n + len(merges) - 1
            few, tags[a] = sorted([tags[a], tags[b]], key=len)
            tags[a] |= few
            _absorb(edges, a, b)
            pending.append(a)
    table = np.array(merges).reshape(-1, 4)
    order = np.argsort(-table[:, 2], kind="stable")
    children = np.append(np.arange(n), n + order.argsort())[table[order, :2].astype(np.intp)]
    return Dendrogram(n, children, table[order, 2], np.append(sizes, table[order, 3]))


def _edge_lists(W: sparse.csr_array) -> list[dict[int, float]]:
    if W.nnz > 2 * MAX_EDGES * W.shape[0]:
        W = strongest(W, MAX_EDGES)
    W = sparse.csr_array(W.maximum(W.T) - sparse.diags_array(W.diagonal()))
    ends, weights = W.indices.tolist(), W.data.tolist()
    return [dict(zip(ends[a:b], weights[a:b], strict=True)) for a, b in pairwise(W.indptr.tolist())]


def _absorb(edges: list[dict[int, float]], kept: int, lost: int) -> None:
    for other, weight in edges[lost].items():
        del edges[other][lost]
        if other != kept:
            edges[kept][other] = edges[other][kept] = edges[kept].get(other, 0.0) + weight
    edges[lost] = {}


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
    cluster, sizes = tree.clusters(tree.n_leaves - n_clusters), np.bincount(group)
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
