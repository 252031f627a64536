"""Place new rows in the present clusters, or in groups of their own.

An edge that is longer than is usual in the cluster which it leads to is dropped. Along the others
the new rows are agglomerated, with each other and with whole clusters, down to the present level.
A group that has then reached no cluster is new.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._linalg.matrices import membership, row_of_entries, with_data
from .._neighbors.weights import DECAY, RANK_POWER
from .._tables import constants
from .._tables.agglomeration import Evidence, agglomerate, n_above
from .._tables.dendrogram import roots
from .._tables.outliers import MIN_DISTANCE_SPREAD, Outliers
from .._utils.arrays import argmax, renumbered

N_ROUNDS = 3  # Of voting, as a new row's neighbours may be new too.


class Placement(NamedTuple):
    """Each new row's `nearest` present cluster, and its new `group` or -1."""

    nearest: np.ndarray
    group: np.ndarray


def usual_reach(mean_length: np.ndarray, cluster: np.ndarray, k: int) -> np.ndarray:
    """Return the longest usual edge into each of k clusters, and last that into a new group.

    That is the mean length of a row's edges at the largest typical z-score. A cluster of a few rows
    has most of its neighbours outside, so it gets the reach of all rows together.
    """
    remote = np.log(mean_length.clip(1e-300, 1e300)) / MIN_DISTANCE_SPREAD
    own, overall = Outliers.fit(remote, cluster, k + 1), Outliers.fit(remote, 0 * cluster, 1)
    is_small = np.bincount(cluster, minlength=k + 1) < constants.NEIGHBORHOOD
    common, each = (fit.centre + constants.TYPICAL_Z * fit.spread for fit in (overall, own))
    return np.exp(np.where(is_small, common, each).clip(max=1e4) * MIN_DISTANCE_SPREAD)


def place_rows(
    lengths: sparse.csr_array,
    target: np.ndarray,
    sizes: np.ndarray,
    reach: np.ndarray,
    level: float,
    n_neighbors: int,
) -> Placement:
    """Place m new rows beside k clusters.

    Parameters
    ----------
    lengths : sparse array of shape (m, n_rows)
        The distances from each new row to near ones, over the typical distance.
    target : ndarray of shape (n_rows,)
        The cluster of each of those, or k plus its number if it is new, or -1 if it is in none.
    sizes : ndarray of shape (k,)
    reach : ndarray of shape (k + 1,)
        The longest edge that counts, into each cluster and to a new row.
    level : float
    n_neighbors : int
    """
    m, k, row = lengths.shape[0], len(sizes), row_of_entries(lengths)
    rank = np.empty(lengths.nnz)
    rank[np.lexsort((lengths.data, row))] = 1 + np.arange(lengths.nnz) - lengths.indptr[row]
    weight = np.exp(-DECAY * lengths.data) * rank**-RANK_POWER * (rank <= n_neighbors)
    node = target[lengths.indices]
    to_nodes = membership(target, k + m)
    votes = with_data(lengths, weight) @ to_nodes
    near = with_data(lengths, weight * (lengths.data <= reach[node.clip(max=k)])) @ to_nodes

    links = sparse.vstack([sparse.csr_array((k, k + m)), near], "csr") / (weight.sum() / m or 1)
    links = sparse.csr_array(links + links.T)
    links.data[(row_of_entries(links) >= k) & (links.indices >= k)] /= 2
    links.eliminate_zeros()
    apart = Evidence(exclusive=sparse.csr_array(np.arange(k + m)[:, None] < k))
    merges = agglomerate(links, np.append(sizes, np.ones(m)), apart)
    at_level = -constants.CERTAIN / (1 + constants.HESITANCE * np.exp(level))
    top = roots(merges.children[: n_above(merges.score, at_level)], k + m)

    owner = np.full(2 * (k + m), -1)
    owner[top[:k]] = np.arange(k)
    group = renumbered(np.where(owner[top[k:]] < 0, top[k:], -1))
    nearest, say = owner[top[k:]], sizes.clip(1, constants.NEIGHBORHOOD) ** -0.5
    for _ in range(N_ROUNDS):
        support = votes @ membership(np.append(np.arange(k), nearest), k)
        support = sparse.csr_array(support @ sparse.diags_array(say))
        nearest = np.where(support.sum(axis=1) > 0, argmax(support), nearest)
    return Placement(nearest, group)
