"""From a table and its hints to its clusters.

1. Branches of the dendrogram are selected: as many as were asked for, or the level that is
   clearest or fits the hints.
2. A second dendrogram passes through those clusters, except where the hints speak against them.
3. EM redraws the borders between the clusters that are large enough to be modelled.
4. The rows that labels and hard pairs name are moved until those hold.

Throughout, class c is cluster c.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from .._linalg.blocks import weights_within
from .._linalg.matrices import indicator, random_walk
from .._supervision.known import Supervision
from .._utils.arrays import argmax, renumbered
from . import constants
from .agglomeration import Baseline, Evidence, n_above
from .borders import redraw_borders, redraw_large
from .counting import count_by_pairs
from .dendrogram import Dendrogram
from .hard import fill_empty, meet_hints
from .levels import choose_level, is_list, log_likelihood, most_coarse, pair_worth
from .search import are_corrections
from .selection import NEVER, k_branches, level_of, merit_of_given_count
from .strays import are_outliers, detach, each_alone, place_all, sort_out
from .table import Hints, RowGraph


class Clusters(NamedTuple):
    """The result for the nodes of a table.

    Attributes
    ----------
    cluster : ndarray of shape (n_nodes,)
        -1 for noise.
    proba : {ndarray, sparse array} of shape (n_nodes, n_clusters)
        As EM left them, before any row was moved to meet a hint.
    likelihood : float
        The log-probability of the hints under the model of EM, if that has fitted and met them all.
    """

    cluster: np.ndarray
    proba: Any
    likelihood: float = -np.inf


def with_count(hints: Hints, k: int, *, noise: bool, verbose: bool = False) -> Clusters:
    """Return k clusters. With `noise`, the rows that are typical of none are left out."""
    table, known = hints.table, hints.known

    @cache
    def start() -> np.ndarray:
        if not hints:
            return _selected(table, k, noise).cluster
        return _constrained_branches(hints, _baseline(table, k, noise, verbose), k, noise)

    proba, likelihood = _redrawn(hints, start, k, noise, verbose)
    cluster = meet_hints(proba, table.weight, known, table.rng(), may_add=noise)
    if noise:  # A small branch can hide strays, which EM then gives to large clusters.
        is_stray = are_outliers(table, cluster)
        is_stray[known.rows] = False
        cluster[is_stray] = k
    cluster = fill_empty(cluster, k, known, table.remote)
    likelihood = -np.inf if len(known.broken(cluster)) else likelihood
    return Clusters(np.where(cluster < k, cluster, -1), proba[:, :k], likelihood)


def without_count(
    hints: Hints, counts: range, *, noise: bool, smallest: float, verbose: bool = False
) -> Clusters:
    """Return the clusters, whose number is one of the `counts` unless the labels need more.

    Unlabelled clusters of less than the `smallest` weight do not count. Their rows are `noise`, or
    else join the others.
    """
    table, known = hints.table, hints.known
    baseline = _clearest(table, Supervision.nothing(len(table)), counts)
    prior = _clearest(table, known, counts) if hints else baseline
    counted = cache(partial(with_count, hints, noise=False))
    is_sample = not (noise or are_corrections(known, baseline.cluster))
    if is_sample and (k := count_by_pairs(hints, counts, prior, lambda k: counted(k).likelihood)):
        return counted(k)
    start = prior.cluster
    if hints:
        tree = table.dendrogram(_evidence(hints, baseline), prior)
        start = _named(hints, tree.after(n_above(tree.score, 0)), keep_rest=True)
    k, start = start.max() + 1, _set_apart(hints, start)
    proba = redraw_large(hints, start, k, verbose)
    cluster = meet_hints(proba, table.weight, known, table.rng(), may_add=True)

    weight = np.bincount(cluster, table.weight)
    is_kept = (weight > 0) & (weight >= smallest)
    is_kept[: len(known.classes)] = True
    if (k := int(is_kept.sum())) not in counts or not (noise or is_kept[cluster].all()):
        fewest = next((count for count in counts if count >= k), counts[-1])
        return with_count(hints, max(fewest, len(known.classes)), noise=noise, verbose=verbose)
    proba.resize(len(table), max(len(weight), proba.shape[1]))
    number = np.where(is_kept, is_kept.cumsum() - 1, -1)
    return Clusters(number[cluster], proba[:, np.flatnonzero(is_kept)])


def _clearest(table: RowGraph, known: Supervision, counts: range) -> Baseline:
    """Select a level. Its small clusters then join large ones, unless the hints object."""
    tree, n = table.tree, len(table)
    branch, sure = choose_level(table, Supervision.nothing(n), counts)
    cluster, tidy = _tidied(table, branch, counts)
    if len(known.rows):
        # A stray has left its branch anyway, so its hints say nothing of the level.
        is_large = np.bincount(branch[:n])[branch[:n]] >= constants.NEIGHBORHOOD
        rows = np.flatnonzero(~is_large | (np.bincount(cluster)[cluster] > 1))
        branch, sure = choose_level(table, known := known.move(rows, rows, n), counts)
        cluster, tidy = _tidied(table, branch, counts)
    worth = pair_worth(known, cluster)
    gain = log_likelihood(known, worth, tidy) - log_likelihood(known, worth, cluster)
    level = level_of(tree, branch[n:] >= 0, table.mass(tree))
    found = Baseline(tidy if gain + sure >= 0.5 else cluster, level)
    k = round(np.exp(entr(np.bincount(tidy) / n).sum()))  # The effective number of clusters.
    if sure >= 0.5 or not len(known.labelled) or k > most_coarse(n) or k not in counts:
        return found
    # Where clusters overlap, one level merges some and splits others, which EM with k clusters
    # mends. Only labels can compare the two, as suggested pairs are biased against the level.
    even = _baseline(table, k, noise=False, verbose=False)
    gain = log_likelihood(known, worth, even.cluster) - log_likelihood(known, worth, found.cluster)
    return even if gain > constants.LEAVING else found


def _tidied(table: RowGraph, branch: np.ndarray, counts: range) -> tuple[np.ndarray, np.ndarray]:
    """Return the branches with each stray on its own, and the same after the small have joined."""
    n = len(table)
    if is_list(table, counts):
        return renumbered(branch[:n]), renumbered(branch[:n])
    cluster = detach(table, branch)
    is_small = np.bincount(cluster)[cluster] < constants.NEIGHBORHOOD
    tidy = sort_out(table, cluster, is_small)
    cluster = each_alone(np.where(~is_small & (tidy < 0), -1, cluster), n)
    return renumbered(cluster), renumbered(np.where(tidy < 0, cluster, tidy))


def _selected(table: RowGraph, k: int, noise: bool) -> Baseline:
    """Return the best k branches of the dendrogram without hints, with the other rows placed."""
    tree, n = table.tree, len(table)
    merit = _merit(table, tree, k, noise)
    branch = k_branches(tree, merit, k, np.zeros(len(merit), bool))
    level = level_of(tree, branch[n:] >= 0, table.mass(tree))
    return Baseline(_completed(table, tree, renumbered(branch[:n]), k, noise), level)


def _baseline(table: RowGraph, k: int, noise: bool, verbose: bool) -> Baseline:
    """Return what a fit without hints finds. The last such result is kept."""
    if (found := table.baselines.get((k, noise))) is None:
        found = _selected(table, k, noise)
        proba = _redrawn(Hints.none(table), found.cluster.copy, k, noise, verbose)[0]
        table.baselines.clear()
        found = table.baselines[k, noise] = found._replace(cluster=argmax(proba))
    return found


def _constrained_branches(hints: Hints, prior: Baseline, k: int, noise: bool) -> np.ndarray:
    """Select k branches of the second dendrogram, as far as possible by the signs of its scores."""
    table, known = hints.table, hints.known
    tree = table.dendrogram(_evidence(hints, prior)._replace(counts=None), prior)
    sign = np.where(np.arange(len(table) - 1) < n_above(tree.score, 0), 1, -1)
    gain = sign * abs(tree.score).clip(max=constants.CERTAIN)
    merit = _merit(table, tree, k, noise)
    merit += tree.sums(
        merges=constants.SCORE_WEIGHT * gain * table.mass(tree)[tree.children].min(axis=1)
    )
    branch = k_branches(tree, merit, k - len(known.classes), tree.sums(rows=known.labels >= 0) > 0)
    return _completed(table, tree, _named(hints, branch[: len(table)], keep_rest=False), k, noise)


def worth_of_pairs(is_met: np.ndarray) -> float:
    """Return a discount on the pairs, if the clusters that they correct break over half.

    Those were picked among the errors, and many concern a misplaced row alone. At their full worth
    they would chain all the clusters together.
    """
    return float(min(2 * (is_met.sum() + 2) / (len(is_met) + 2), 1))


def _evidence(hints: Hints, prior: Baseline) -> Evidence:
    evidence, worth = hints.evidence, worth_of_pairs(hints.known.met(prior.cluster))
    return evidence if evidence.F is None else evidence._replace(F=worth * evidence.F)


def _are_alone(table: RowGraph) -> np.ndarray:
    """Tell which rows would be clusters of their own, if the count were open."""
    found = _clearest(table, Supervision.nothing(len(table)), range(2, len(table) + 1)).cluster
    return np.asarray((np.bincount(found)[found] == 1) & (table.weight < 2))


def _merit(table: RowGraph, tree: Dendrogram, k: int, noise: bool) -> np.ndarray:
    mass = table.mass(tree)
    merit = merit_of_given_count(tree, mass) + constants.COVERAGE * mass * (not noise)
    # A small component is a cluster, though splitting a large one would be more even.
    outside, volume = (tree.sums(table.links.sum(axis=1), -x * tree.weight) for x in (2, 0))
    is_component = outside < constants.CLEAN_CUT / 10 * volume
    merit += is_component * (mass[-1] / k - mass).clip(min=0)
    if noise:  # A branch of strays alone gets at most the merit of `MIN_MODELLED` of its rows.
        is_stray = tree.sums(rows=~_are_alone(table)) == 0
        merit[is_stray] *= (constants.MIN_MODELLED / tree.size[is_stray]).clip(max=1)
    merit[-1] += NEVER * (k > 1)
    return merit


def _completed(
    table: RowGraph, tree: Dendrogram, cluster: np.ndarray, k: int, noise: bool
) -> np.ndarray:
    """Place the rows without a cluster. With `noise`, each stray gets a number from k up."""
    if noise:  # Strays can outnumber the other rows of their branch, and so seem typical of it.
        is_alone = _are_alone(table)
        is_loose = (cluster < 0) | (is_alone & np.isin(cluster, cluster[~is_alone]))
        return each_alone(sort_out(table, np.where(is_loose, -1, cluster), is_loose), k)
    return place_all(table.links, tree, cluster)


def _redrawn(
    hints: Hints, start: Callable[[], np.ndarray], k: int, noise: bool, verbose: bool
) -> tuple[Any, float]:
    if noise or k > constants.MAX_DENSE:
        return redraw_large(
            hints, _set_apart(hints, start()) if noise else start(), k, verbose
        ), -np.inf
    return redraw_borders(hints, np.arange(len(hints.table)), start, k, verbose, is_counted=True)


def _set_apart(hints: Hints, cluster: np.ndarray) -> np.ndarray:
    """Meet the hard hints before EM, which would force a rejected row on some other cluster."""
    if not len(hints.known.broken(cluster)):
        return cluster
    members, table = indicator(cluster), hints.table
    votes = (members + random_walk(table.W) @ members) / 2
    return meet_hints(votes, table.weight, hints.known, table.rng(), may_add=True)


def _named(hints: Hints, branch: np.ndarray, *, keep_rest: bool) -> np.ndarray:
    """Give each branch the class of most of its labels. Labelled rows get their own.

    A class has about the same share of labelled rows in all its branches. One with far fewer holds
    a stray or wrong label. It is a cluster without a class if `keep_rest`, and else none. A label
    counts as the chance that two of its row's neighbours are both in its branch.
    """
    known, group = hints.known, renumbered(branch) + 1
    n_classes = len(known.classes)
    name = np.append(-1, n_classes + np.arange(group.max()))
    if len(rows := known.labelled[branch[known.labelled] >= 0]):
        inside, degree = weights_within(hints.table.links, group)[:, rows]
        say = (inside / degree.clip(min=1e-300)) ** 2 + 1e-3
        votes = sparse.csr_array((say, (group[rows], known.labels[rows])), (len(name), n_classes))
        best, count = argmax(votes), votes.max(axis=1).toarray()
        share = count / np.bincount(group).clip(min=1)
        usual = np.bincount(best, count * share) / np.bincount(best, count).clip(min=1e-9)
        is_named = share >= constants.LABEL_DENSITY * usual[best]
        name = np.where(count > 0, np.where(is_named, best, name if keep_rest else -1), name)
    return renumbered(np.where(known.labels >= 0, known.labels, name[group]))
