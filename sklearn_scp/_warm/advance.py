"""From the present clusters, and new rows and hints, to the next clusters."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.options import CutOptions
from .._linalg.fingerprints import replace_rows
from .._linalg.matrices import membership, random_walk
from .._supervision.consistency import UnmetError
from .._supervision.known import Supervision
from .._tables.cut import peaked_at
from .._tables.hard import meet_hints
from .._utils.arrays import argmax
from .._utils.parameters import make_rng
from .corrections import Propagation, claims_of, followers, regroup


class Present(NamedTuple):
    """The clusters to go on from, on the rows as they are now.

    Attributes
    ----------
    cluster : ndarray of shape (n_samples,)
        -1 for noise. Numbers from ``len(labels)`` on are groups of new rows.
    fallback : ndarray of shape (n_samples,)
        Where the rows of those go if there may be no more clusters.
    labels : ndarray of shape (n_clusters,)
    known : Supervision
        The hints that were given before.
    proba : {ndarray, sparse array} of shape (n_earlier_samples, n_clusters) or None
    source : ndarray of shape (n_samples,)
        Each row's place in `proba`, or -1.
    """

    cluster: np.ndarray
    fallback: np.ndarray
    labels: np.ndarray
    known: Supervision
    proba: Any
    source: np.ndarray


class Next(NamedTuple):
    """Class c is cluster c. A later one has the label of its `forerunner`, or for -1 a new one."""

    cluster: np.ndarray
    proba: Any
    forerunner: np.ndarray


def advance(
    W: Graph, present: Present, known: Supervision, options: CutOptions, propagation: Propagation
) -> Next:
    """Raise `UnmetError` if the hard pairs cannot be met by moving the rows that they name."""
    n_named, n_classes, cluster = len(present.labels), len(known.classes), present.cluster.copy()
    hinted = known.rows[cluster[known.rows] < 0]
    cluster[hinted] = max(cluster.max() + 1, n_named) + np.arange(len(hinted))
    home = places(known.classes, present.labels)
    earlier = np.append(places(present.known.classes, known.classes), -1)[present.known.labels]
    is_renamed = (present.known.labels >= 0) & (earlier != known.labels)
    claims = claims_of(known, cluster, home, is_renamed, n_named)
    is_new = ~np.isin(_pair_keys(known), _pair_keys(present.known))
    group = regroup(W, cluster, known, is_new, claims, propagation)

    code, heir, forerunner = _codes(cluster, group, claims, home, n_named)
    weight = getattr(W.nodes, "weight", None)
    weight = np.ones(len(cluster)) if weight is None else weight
    cluster, room = code[group], _most(options.n_clusters, n_classes)
    size = np.bincount(cluster + 1, weight, len(forerunner) + 1)[1:]
    is_added = (forerunner < 0) & (np.arange(len(size)) >= n_classes)
    room -= np.count_nonzero(~is_added & (size > 0))
    added = np.flatnonzero(is_added)[np.argsort(-size[is_added], kind="stable")]
    is_spare = np.isin(cluster, added[int(min(max(room, 0), len(added))) :])
    is_stray = is_spare & (present.cluster >= n_named) & options.noise
    cluster = np.where(
        is_spare & ~is_stray, heir[present.fallback], np.where(is_stray, -1, cluster)
    )

    may_add = bool(options.noise or room > len(added))
    cluster = _meeting(W, cluster, known, weight, len(size), may_add, options)
    forerunner = np.append(forerunner, np.full(max(cluster.max() + 1 - len(size), 0), -1))
    size = np.bincount(cluster + 1, weight, len(forerunner) + 1)[1:]
    is_kept = size >= np.where(forerunner < 0, options.noise * (options.min_cluster_size or 2), 0)
    is_kept &= (size > 0) & (np.arange(len(size)) < len(is_added) if room <= len(added) else True)
    is_kept[:n_classes] = True
    number = np.append(np.where(is_kept, is_kept.cumsum() - 1, -1), -1)
    cluster = number[cluster]
    if len(unmet := known.broken(cluster)):
        raise UnmetError(unmet, int(is_kept.sum()))
    proba = _probabilities(W, present, cluster, number[heir], int(is_kept.sum()))
    return Next(cluster, proba, forerunner[is_kept])


def places(labels: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return where each label is `among` others, or -1. A number is the same as its digits."""
    place = {str(label): at for at, label in enumerate(among.tolist())}
    return np.array([place.get(str(label), -1) for label in labels.tolist()], np.intp)


def _pair_keys(known: Supervision) -> np.ndarray:
    """The same for two hints on the same rows, if their kind and their hardness are the same."""
    first, second = known.pairs.T.astype(np.int64)
    return 4 * (first * len(known.labels) + second) + 2 * (known.sign > 0) + known.hard


def _most(n_clusters: Any, n_classes: int) -> float:
    if isinstance(n_clusters, str):
        return np.inf
    return n_clusters[-1] if isinstance(n_clusters, range) else n_clusters or max(n_classes, 2)


def _codes(
    cluster: np.ndarray, group: np.ndarray, claims: np.ndarray, home: np.ndarray, n_named: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the groups: by the class that most of their claims are for, or else after the classes.

    Returns
    -------
    code : ndarray of shape (n_groups + 1,)
        Here and in `heir`, the last entry is -1 for noise.
    heir : ndarray of shape (n_named + 1,)
        The code of the group that holds most of each present cluster.
    forerunner : ndarray of shape (n_codes,)
        The largest of the clusters that a code is the heir of, or -1.
    """
    n_groups, n_classes = max(group.max() + 1, n_named), len(home)
    is_old, rows = (cluster >= 0) & (cluster < n_named), np.flatnonzero(claims >= 0)
    overlap = sparse.csr_array(
        (np.ones(is_old.sum()), (cluster[is_old], group[is_old])), (n_named, n_groups)
    )
    size = overlap.sum(axis=1)
    main, owner = np.where(size > 0, argmax(overlap), np.arange(n_named)), np.full(n_groups, -1)
    order = size.argsort(kind="stable")
    owner[main[order]] = order

    code, housed = np.full(n_groups, -1), np.flatnonzero(home >= 0)
    code[main[home[housed]]] = housed
    if len(rows):
        votes = sparse.csr_array(
            (np.ones(len(rows)), (group[rows], claims[rows])), (n_groups, n_classes)
        )
        code = np.where(votes.sum(axis=1) > 0, argmax(votes), code)
    others = np.flatnonzero((code < 0) & np.isin(np.arange(n_groups), group))
    others = others[np.where(owner[others] < 0, n_named, owner[others]).argsort(kind="stable")]
    code[others] = n_classes + np.arange(len(others))
    return np.append(code, -1), np.append(code[main], -1), np.append(home, owner[others])


def _meeting(
    W: Graph,
    cluster: np.ndarray,
    known: Supervision,
    weight: np.ndarray,
    k: int,
    may_add: bool,
    options: CutOptions,
) -> np.ndarray:
    """Move the rows that labels and hard pairs name until those hold. Some others follow."""
    rows, labelled = known.rows, known.labelled
    is_wrong = (cluster[labelled] != known.labels[labelled]).any() or len(known.broken(cluster))
    if not is_wrong:
        return cluster
    is_free = np.ones(len(cluster), bool)
    is_free[rows] = False
    votes = _votes(W, cluster, rows, k)
    after = cluster.copy()
    rng = make_rng(options.random_state)
    after[rows] = meet_hints(votes, weight[rows], known.take(rows), rng, may_add=may_add)
    is_out = (
        (cluster[rows] < 0) & (known.labels[rows] < 0) & ~np.isin(rows, known.pairs[known.sign > 0])
    )
    after[rows[is_out]] = -1
    return followers(W, cluster, after, is_free)


def _votes(W: Graph, cluster: np.ndarray, rows: np.ndarray, k: int) -> sparse.csr_array:
    """Return the shares of these rows' neighbours in each cluster, with half for the row itself."""
    members = membership(cluster, k)
    return sparse.csr_array(1.01 * members[rows] + random_walk(W[rows]) @ members) / 2.01


def _probabilities(
    W: Graph, present: Present, cluster: np.ndarray, heir: np.ndarray, k: int
) -> Any:
    """A row that has stayed keeps its probabilities. Any other gets its neighbours' votes."""
    stays = (present.source >= 0) & (heir[present.fallback] == cluster) & (cluster >= 0)
    if present.proba is None or not stays.any():
        return peaked_at(_votes(W, cluster, np.arange(len(cluster)), k), cluster)
    kept = present.proba @ membership(heir[:-1], k)
    votes, changed = (
        _votes(W, cluster, np.flatnonzero(~stays), k),
        np.where(stays, -1, (~stays).cumsum() - 1),
    )
    if sparse.issparse(kept) or k > len(heir) + 32:
        return peaked_at(
            replace_rows(sparse.csr_array(kept)[present.source], changed, votes), cluster
        )
    kept = kept[present.source]
    kept[~stays] = votes.toarray()
    return peaked_at(kept, cluster)
