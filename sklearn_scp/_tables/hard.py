"""Make the clusters meet the labels and hard pairs, by moving the rows that those name."""

from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.matrices import indicator, membership, random_walk, scale_rows
from .._supervision.coloring import recolor, sets_of_pairs
from .._supervision.groups import only_large
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .._utils.arrays import argmax, renumbered

ALONE = 0.1  # The probability below which a row that has to move prefers a cluster of its own.


def large_sets(apart: np.ndarray | None) -> sparse.csr_array | None:
    """Return the indicators of those `apart` groups whose pairs are not all listed."""
    if apart is None or (ids := only_large(apart)).max() < 0:
        return None
    return membership(renumbered(ids))


def meet_hints(
    proba: Any, weight: np.ndarray, known: Supervision, rng: np.random.RandomState, *, may_add: bool
) -> np.ndarray:
    """Return each row's cluster. Class c is cluster c.

    Tied rows go where most of their `weight` is likeliest. A local search then mends the
    cannot-links, which may take further clusters if it `may_add` those.
    """
    cluster, rows = argmax(proba), known.rows
    if not len(rows):
        return cluster
    given = known.take(rows)
    group = tie_rows(given, two_sided=False)[0]
    # Between equals, the row of the smaller cluster moves.
    say = weight[rows] * (1 + 1e-3 * np.log(np.bincount(cluster)[cluster[rows]]))
    members = random_walk(scale_rows(indicator(group), say).T.tocsr())
    merit = sparse.csr_array(members @ sparse.csr_array(proba[rows]))
    state, is_fixed = argmax(merit), np.zeros(merit.shape[0], bool)
    state[group[given.labelled]], is_fixed[group[given.labelled]] = given.labels[given.labelled], 1
    if len(clashing := np.unique(group[given.broken(state[group])])):
        sets = sets_of_pairs(group[given.pairs[given.hard & (given.sign < 0)]], len(state))
        if (large := large_sets(given.apart)) is not None:
            sets = sparse.hstack([sets, indicator(group).T @ large], "csr")
        if may_add:
            spare = np.full(len(clashing), ALONE), (clashing, np.arange(len(clashing)))
            merit = sparse.hstack(
                [merit, sparse.csr_array(spare, (len(state), len(clashing)))], "csr"
            )
        state = recolor(state, merit, is_fixed, sets, rng)
    cluster[rows] = state[group]
    return cluster


def fill_empty(cluster: np.ndarray, k: int, known: Supervision, doubt: np.ndarray) -> np.ndarray:
    """Give each of k clusters that is empty an unlabelled row, the one most in `doubt` first."""
    sizes = np.bincount(cluster, minlength=k)
    if not (empty := np.flatnonzero(sizes[:k] == 0).tolist()):
        return cluster
    group = tie_rows(known, two_sided=False)[0]
    _, first, size = np.unique(group, return_index=True, return_counts=True)
    state, is_free = cluster[first], np.bincount(group, known.labels >= 0) == 0
    for g in np.lexsort((-doubt[first], size)):
        if empty and is_free[g] and (sizes[state[g]] > size[g] or state[g] >= k):
            sizes[state[g]] -= size[g]
            state[g] = empty.pop()
            sizes[state[g]] = size[g]
    return np.asarray(state[group])
