"""Clusters too many or too small for beliefs about each: average linkage under the supervision."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import indicator, symmetric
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
    members = indicator(group)
    tags: Tags = [set() for _ in range(members.shape[1])]
    cannot = known.pairs[known.hard & (known.sign < 0)]
    for tag, rows in enumerate([*cannot, known.labelled, *known.apart_groups()]):
        for index in group[rows].tolist():
            tags[index].add(tag)
    merged = sparse.csr_array(members.T @ W @ members)
    return average_linkage(merged, np.bincount(group), tags), group, tags


def agglomerate(W: sparse.csr_array, known: Supervision, n_clusters: int) -> np.ndarray:
    """Return each row's cluster. Class c is cluster c."""
    tree, group, tags = link_groups(W, known)
    cluster = tree.clusters(tree.n_leaves - n_clusters)
    if cluster.max() >= n_clusters:
        cluster = _join_leftovers(cluster, tree.sizes[: tree.n_leaves], tags, n_clusters)
    cluster = cluster[group]
    rank = len(known.classes) + np.arange(cluster.max() + 1)
    rank[cluster[known.labelled]] = known.labels[known.labelled]
    # If cannot-links leave too many clusters, some have to be broken.
    return np.asarray(rank.argsort().argsort()[cluster] % n_clusters)


def _join_leftovers(
    cluster: np.ndarray, sizes: np.ndarray, tags: Tags, n_clusters: int
) -> np.ndarray:
    """No edge is left to go by, so join the smallest clusters that may be joined."""
    held: Tags = [set() for _ in range(cluster.max() + 1)]
    for index, own in zip(cluster.tolist(), tags, strict=True):
        held[index] |= own
    target, surplus = np.arange(len(held)), len(held) - n_clusters
    queue = np.argsort(np.bincount(cluster, sizes), kind="stable").tolist()
    while surplus and queue:
        small = queue.pop(0)
        other = next((c for c in queue if held[c].isdisjoint(held[small])), None)
        if other is not None:
            held[other] |= held[small]
            target[target == small] = other
            queue.remove(other)
            queue.append(other)
            surplus -= 1
    return np.asarray(np.unique(target, return_inverse=True)[1][cluster])
