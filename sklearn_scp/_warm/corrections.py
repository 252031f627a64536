"""Change the present clusters as far as new labels and pairs ask.

A label that names a present cluster moves its row there. Any other label claims the cluster that
its row is in: so one name on two clusters merges them, and two names on one split it. The clusters
with rival claims, or with a new pair that they break, are agglomerated again with the propagated
hints. All others stay as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._graph.graph import Graph, as_graph
from .._linalg.blocks import among
from .._linalg.matrices import indicator
from .._supervision.known import Supervision
from .._tables import constants
from .._tables.agglomeration import Baseline, Evidence, agglomerate, n_above
from .._tables.clusters import worth_of_pairs
from .._tables.dendrogram import roots
from .._tables.emphasis import emphasis, has_distances
from .._tables.hard import large_sets
from .._tables.propagation import walk_factors
from .._utils.arrays import argmax
from .level import mean_degree, present_level


class Propagation(NamedTuple):
    """The parameters of the propagation and of the fusion."""

    alpha: float
    lam: float


def claims_of(
    known: Supervision, cluster: np.ndarray, home: np.ndarray, is_renamed: np.ndarray, n_named: int
) -> np.ndarray:
    """Return the class that each row claims its cluster for, or -1.

    Parameters
    ----------
    known : Supervision
    cluster : ndarray of shape (n_samples,)
    home : ndarray of shape (n_classes,)
        The cluster that has each class's label at present, or -1.
    is_renamed : ndarray of shape (n_samples,)
        Whether the row had a label before, and now has another.
    n_named : int
        The clusters from this one on are new, and have no label yet.
    """
    rows, claims = known.labelled, np.full(len(cluster), -1)
    if not len(rows):
        return claims
    own, label, k = cluster[rows], known.labels[rows], cluster.max() + 1
    count = sparse.csr_array((np.ones(len(rows)), (own, label)), (k, len(home)))
    is_confirmed, n_here = home[label] == own, count[own, label]
    # A cluster gets the name of another if its old name is withdrawn, or from most of its rows.
    is_free = np.bincount(own, is_confirmed, k)[own] == 0
    is_given = (is_free & is_renamed[rows]) | (2 * n_here > np.bincount(cluster + 1)[own + 1])
    is_new = (home[label] < 0) | (own >= n_named)
    # A new name may be a slip where it is rare, or a move where the cluster has another.
    is_sole = np.diff(count.indptr)[own] == 1
    is_rare = n_here < constants.LABEL_DENSITY * count.max(axis=0).toarray()[label]
    is_move = ~is_sole & (np.bincount(label, is_sole, len(home))[label] > 0)
    is_claim = is_confirmed | is_given | (is_new & ~is_move & ~(is_rare & (own < n_named)))
    claims[rows[is_claim]] = label[is_claim]
    return claims


def regroup(
    W: Graph,
    cluster: np.ndarray,
    known: Supervision,
    is_new: np.ndarray,
    claims: np.ndarray,
    propagation: Propagation,
) -> np.ndarray:
    """Return each row's group: its cluster, or a number past those if that has been regrouped.

    `is_new` tells which of the pairs have not been given before.
    """
    claimed = np.unique(np.column_stack([cluster, claims])[claims >= 0], axis=0)[:, 0]
    is_met = known.met(cluster)
    concerned = np.append(
        claimed[1:][np.diff(claimed) == 0], cluster[known.pairs[is_new & ~is_met]]
    )
    if not len(rows := np.flatnonzero(np.isin(cluster, concerned) & (cluster >= 0))):
        return cluster

    if not has_distances(W):
        W = as_graph(W * emphasis(W, np.random.RandomState(0)), W.nodes)
    part, pairs = among(W, rows), known.take(rows).without_labels()
    evidence = Evidence(labels=claims[rows], exclusive=large_sets(pairs.apart))
    if len(pairs.pairs):
        walks = walk_factors(part, pairs, propagation.alpha)
        F = worth_of_pairs(is_met[is_new]) * walks.among(np.arange(len(rows)))
        evidence = evidence._replace(F=F, lam=propagation.lam)
    prior = Baseline(cluster[rows], present_level(W, cluster))
    merges = agglomerate(part / mean_degree(W), np.ones(len(rows)), evidence, prior)
    top = roots(merges.children[: n_above(merges.score, 0)], len(rows))
    group = cluster.copy()
    group[rows] = cluster.max() + 1 + np.unique(top, return_inverse=True)[1]
    return group


def followers(W: Graph, before: np.ndarray, after: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Return the clusters once the free rows have followed those that moved from `before`.

    A row follows if it is a copy of one, or if the move has turned the vote of its neighbours. In
    a cluster of a few rows one neighbour has the whole vote, so there only copies follow.
    """
    if not len(moved := np.flatnonzero(before != after)):
        return after
    after, is_large = after.copy(), np.bincount(before + 1)[before + 1] >= constants.MIN_MODELLED
    if (kind := getattr(W.nodes, "kind", None)) is not None:
        moved = moved[kind[moved].argsort()]
        leader = moved[kind[moved].searchsorted(kind).clip(max=len(moved) - 1)]
        is_copy = is_free & (kind[leader] == kind) & (before[leader] == before)
        after[is_copy] = after[leader[is_copy]]
    k, is_free = max(before.max(), after.max()) + 2, is_free & is_large & (before == after)
    while len(rows := np.unique(W[moved].indices)) and len(rows := rows[is_free[rows]]):
        earlier, votes = (W[rows] @ indicator(each + 1, k) for each in (before, after))
        old, new = argmax(earlier) - 1, argmax(votes) - 1
        has_gained = (votes - earlier)[np.arange(len(rows)), new + 1] > 1e-9 * votes.sum(axis=1)
        is_turned = (old == before[rows]) & (new != old) & (new >= 0) & has_gained
        moved = rows[is_turned]
        after[moved], is_free[moved] = new[is_turned], False
    return after
