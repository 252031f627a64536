"""Clusters too many or too small for beliefs about each: average linkage under the supervision."""

from collections import deque

import numpy as np
from scipy import sparse

from .._linalg.matrices import indicator, symmetric
from .._supervision.groups import members
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .linkage import Dendrogram, Tags, average_linkage

MAX_CLUSTERS = 200  # That beliefs are held about. Their cost grows with the square of the number.
FEW_CLUSTERS, MIN_ROWS = 20, 4  # More clusters than this need as many rows each to be modelled.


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
