"""Place the rows that the selected branches leave out, or tell that they belong nowhere.

Here -1 is the cluster of such a row.
"""

import numpy as np
from scipy import sparse

from .._linalg.blocks import weights_within
from .._linalg.components import first_members
from .._linalg.matrices import indicator, with_data
from .._utils.arrays import renumbered
from . import constants
from .agglomeration import BARRED, Evidence, agglomerate
from .dendrogram import Dendrogram, roots
from .outliers import MIN_DISTANCE_SPREAD, Outliers
from .table import RowGraph


def each_alone(cluster: np.ndarray, first: int) -> np.ndarray:
    """Give each row without a cluster one of its own, numbered from `first`."""
    return np.where(cluster < 0, first + np.cumsum(cluster < 0) - 1, cluster)


def absorb(W: sparse.csr_array, cluster: np.ndarray) -> np.ndarray:
    """Agglomerate the rows without a cluster into the clusters, as far as edges lead to one."""
    k = cluster.max() + 1
    if cluster.min() >= 0 or not k:
        return cluster
    members = indicator(node := each_alone(cluster, k))
    sizes = np.bincount(node)
    apart = Evidence(exclusive=sparse.csr_array(np.arange(len(sizes))[:, None] < k))
    merges = agglomerate(members.T @ (W @ members), sizes, apart)
    top, owner = (
        roots(merges.children[merges.score != BARRED], len(sizes)),
        np.full(2 * len(sizes), -1),
    )
    owner[top[:k]] = np.arange(k)
    return owner[top[node]]


def place_all(W: sparse.csr_array, tree: Dendrogram, cluster: np.ndarray) -> np.ndarray:
    """`absorb` the rows. Those that no edge leads to go with the nearest branch in a cluster."""
    cluster, n = absorb(W, cluster), tree.n_rows
    if cluster.min() >= 0:
        return cluster
    is_placed = tree.sums(rows=cluster >= 0) > 0
    branch = tree.topmost(~is_placed)[:n]
    parent = np.zeros(len(is_placed), np.intp)
    parent[tree.children] = n + np.arange(n - 1)[:, None]
    leaves = tree.first[:n].argsort()
    leaves = leaves[cluster[leaves] >= 0]
    nearest = leaves.take(tree.first[leaves].searchsorted(tree.first[parent[branch]]), mode="clip")
    return np.where(cluster < 0, cluster[nearest], cluster)


def detach(table: RowGraph, branch: np.ndarray) -> np.ndarray:
    """Split the unrelated groups off the selected branches, and number the pieces.

    A few such rows cost a large branch less merit than its silhouette gains by them. They are a
    node of rows that are far from their neighbours, or any node of a small branch.
    """
    tree, n, cluster = table.tree, len(table), renumbered(branch[: len(table)])
    z = Outliers.fit(table.remote, cluster, cluster.max() + 1).z_scores(table.remote, cluster)
    is_loose = (z > constants.TYPICAL_Z) | (np.bincount(cluster)[cluster] < constants.NEIGHBORHOOD)
    top = tree.topmost((tree.sums(rows=~is_loose) == 0) & (branch >= 0))
    # If one cluster has most rows, the typical distance is that within it. So a gap also has to
    # exceed the rows' usual radius, and come near that around the loose node which holds it.
    gaps, margin = table.gaps, np.exp(constants.TYPICAL_Z * MIN_DISTANCE_SPREAD)
    least = (gaps.between[top] / margin**2).clip(min=max(constants.UNRELATED, gaps.radius * margin))
    is_apart = (top >= 0) & (gaps.between > least)
    ties = np.column_stack([tree.children.ravel(), np.arange(n, 2 * n - 1).repeat(2)])
    ties = ties[~is_apart[ties[:, 0]] & (branch[ties[:, 1]] >= 0)]
    return renumbered(first_members(ties, 2 * n - 1)[:n])


def sort_out(table: RowGraph, cluster: np.ndarray, is_loose: np.ndarray) -> np.ndarray:
    """Return the clusters of the rows that are not loose, with strays left out and others added.

    A loose row joins a cluster if it is typical of it: not much farther from its neighbours than
    the cluster's rows are, and not much more weakly tied to them. The rows of one loose `cluster`
    pool their ties. A tie to another loose row counts only by the share of the rows that are not
    loose, or one large cluster would take many small ones in a chain. Any other row leaves only if
    it is an outlier.
    """
    if is_loose.all():
        return np.full(len(cluster), -1)
    W, (names, core) = table.links, np.unique(cluster[~is_loose], return_inverse=True)
    joined = np.full(len(cluster), -1)
    joined[~is_loose] = core
    joined = absorb(W, joined)
    z = Outliers.fit(table.remote[~is_loose], core, len(names)).z_scores(table.remote, joined)

    group, say = each_alone(cluster, cluster.max() + 1), np.where(is_loose, 1 - is_loose.mean(), 1)
    W = with_data(W, W.data * say[W.indices])
    inside, own = weights_within(W, joined)[0], weights_within(W, group)[0]
    tie = np.bincount(group, inside - own)[group] / np.bincount(group)[group]
    usual = np.exp(np.bincount(core, np.log(inside[~is_loose] + 1e-9)) / np.bincount(core))
    is_typical = (z <= constants.TYPICAL_Z) & (tie >= constants.TYPICAL_TIE * usual[joined])
    belongs = np.where(is_loose, is_typical & (joined >= 0), ~are_outliers(table, group))
    return np.where(belongs, names[joined], -1)


def are_outliers(table: RowGraph, cluster: np.ndarray) -> np.ndarray:
    """Tell which rows are far less typical of their cluster than others, and near no row at all."""
    z = Outliers.fit(table.remote, cluster, cluster.max() + 1).z_scores(table.remote, cluster)
    return np.asarray(
        (z > constants.TYPICAL_Z) & (table.links.max(axis=1).toarray() < table.unrelated)
    )
