"""Estimate the number of clusters: the best of the `Levels`, and then what the hints make of it.

1. Labels multiply each count's silhouette by the root of their adjusted Rand index with its
   clusters. So they tell how fine the unlabelled classes are too.
2. The tree of pieces through the best count's clusters is cut where the sum of its scores is
   largest. Each class gets the group with most of its labels, and the others are new clusters.
3. With pairs of both kinds, at least one for every two pieces, that count and lower ones are
   compared by the pairs' likelihood, the tree's scores without hints, and ``-OCCAM log k``.
"""

from collections.abc import Callable

import numpy as np
from sklearn.metrics import adjusted_rand_score

from .._linalg.matrices import one_hot
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .data_terms import labelled_share
from .levels import Levels
from .linkage import needs_linkage
from .outliers import Outliers
from .pieces import best_count, merit_of_counts
from .problem import Problem
from .search import Mended, from_mended, refined
from .unaided import Unaided, are_corrections

OCCAM = 7.0  # Penalty on log k, since the likelihood hardly falls with a spare cluster.
MOSTLY = 0.9  # More must-links than this share are no sample of the pairs, but groups.


def allowed_counts(counts: range, known: Supervision) -> np.ndarray:
    """Return those of the `counts` that the hard hints leave, or else the nearest count."""
    n, cannot = len(known.labels), known.pairs[known.hard & (known.sign < 0)]
    # Cannot-links that run in an odd circle need a third cluster.
    side = tie_rows(known, two_sided=True)[1]
    n_sides = 1 + (len(cannot) > 0) + np.equal(*side[cannot.T]).any()
    least = max([len(known.classes), n_sides, *map(len, known.apart_groups())])
    allowed = [k for k in counts[:n] if least <= k <= n]
    return np.array(allowed or [max(len(known.classes), min(counts[-1], n))])


def nearest(allowed: np.ndarray, k: float) -> int:
    return int(allowed[abs(allowed - k).argmin()])


def choose_count(
    problem: Problem, unaided: Unaided, allowed: np.ndarray, remote: np.ndarray
) -> tuple[int, Mended | None]:
    """Return one of the `allowed` counts and, if there are hints, that many clusters to start from.

    The tree through the unaided clusters is cut where its scores turn negative. So a hint joins or
    splits the clusters that it concerns, and leaves the others.
    """
    known, n = problem.known, problem.W.shape[0]
    is_typical = _typicality(remote, np.zeros(n, np.intp), known.labelled) > 0.9
    level = _best_level(unaided.levels, known, known.labelled[is_typical], allowed)
    if not len(known.rows) or needs_linkage(level, n):
        return nearest(allowed, level), None
    pieces, uses_data = unaided.pieces(level)
    is_picked = are_corrections(known, pieces.cluster[pieces.of_row])
    is_final = is_picked or (not is_typical.all() and labelled_share(known) == 1)
    reach = problem.reach and problem.reach.without(known.labelled[~is_typical])
    tree = pieces.mend(reach, known, None)

    def cut_at(k: int) -> Mended | None:
        if k == 1 or k > tree.n_leaves or needs_linkage(k, n):
            return None
        return Mended(tree.cut(k)[pieces.of_row], uses_data, is_final)

    cluster = _with_classes(tree.cut(best_count(tree))[pieces.of_row], known, remote)
    k, must = nearest(allowed, cluster.max() + 1), known.sign > 0
    is_open = len(known.labelled) < len(known.rows) and must.any() and must.mean() < MOSTLY
    if is_picked or not is_open or 2 * len(known.pairs) < tree.n_leaves:
        return k, Mended(cluster, uses_data, is_final) if k == cluster.max() + 1 else cut_at(k)

    # So many pairs can tell the count themselves. The tree may give too many clusters, as a piece
    # with rows of several classes is repelled by them all.
    prior = merit_of_counts(pieces.tree(None))

    def posterior(k: int) -> float:
        if (start := cut_at(k)) is None:
            return -np.inf
        run = next(refined(problem, k, [from_mended(problem, start, k)]))
        return float(run.solution.likelihood + prior[k] - OCCAM * np.log(k))

    allowed = allowed[allowed <= k]
    k = _climb(posterior, {k, nearest(allowed, 1 / must.mean())}, allowed)
    return k, cut_at(k)


def _best_level(levels: Levels, known: Supervision, rows: np.ndarray, allowed: np.ndarray) -> int:
    """The labels of the `rows` tell how fine the classes are, also those that have none."""
    labels = known.labels[rows]
    n_classes = len(np.unique(labels))
    fewest = allowed[0] - (len(known.classes) - n_classes)
    # Rows that are tied anyway, as those of a track, are no cluster for being alike.
    most = min(allowed[-1], max(tie_rows(known, two_sided=False)[0].max() // 2 + 1, fewest))
    merit = {k: value for k, value in levels.merit.items() if fewest <= k <= most}
    power = labelled_share(known) ** 2 / 2  # The few classes that answers imply are no fair sample.
    for k in merit.keys() & levels.clusters.keys() if 1 < n_classes < len(rows) else ():
        merit[k] *= max(adjusted_rand_score(labels, levels.clusters[k][rows]), 0.01) ** power
    merit = merit or levels.merit  # Of counts that were not tried, the nearest to the best will do.
    return int(np.clip(max(merit, key=merit.__getitem__), max(fewest, 1), most))


def _typicality(remote: np.ndarray, group: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """An outlier's label says nothing about the group that it lies nearest to."""
    return Outliers.fit(remote, group, group.max() + 1).typicality(remote[rows], group[rows])


def _with_classes(group: np.ndarray, known: Supervision, remote: np.ndarray) -> np.ndarray:
    """Give each class the group with most of its labels, or else a cluster of its own."""
    k, n_classes = group.max() + 1, len(known.classes)
    if not n_classes:
        return group
    rows = known.labelled[_typicality(remote, group, known.labelled) > 0.5]
    votes = one_hot(known.labels[rows], n_classes).T @ one_hot(group[rows], k)
    votes *= one_hot(votes.argmax(axis=1), k)
    is_new = ~votes.any(axis=0)
    cluster = np.where(is_new, n_classes + is_new.cumsum() - 1, votes.argmax(axis=0))[group]
    cluster[known.labelled] = known.labels[known.labelled]
    return np.asarray(np.unique(cluster, return_inverse=True)[1])


def _climb(score: Callable[[int], float], starts: set[int], allowed: np.ndarray) -> int:
    """Return the count with the highest score near the best of the starts, each scored once."""
    scores: dict[int, float] = {}
    while starts := starts - scores.keys():
        scores |= {k: score(k) for k in sorted(starts)}
        best = max(scores, key=scores.__getitem__)
        step = np.diff(allowed[:2]).sum() + best // 8
        starts = {nearest(allowed, best - step), nearest(allowed, best + step)}
    return best
