"""Without a count: the clearest level of the dendrogram, or the one that the hints speak for."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.special import gammaln

from .._supervision.known import Supervision
from . import constants
from .selection import NEVER, best_branches
from .table import RowGraph

TINY = 10  # Rows in a cluster, below which most of their neighbours lie outside it.
SELF_DISTANCES = np.arange(0.3, 0.9, 0.05)
BONUSES = np.arange(0.2, 4.1, 0.2)
HEIGHTS = np.arange(-8, 2, 0.15)


def most_coarse(n_rows: int) -> int:
    """Return the most clusters that are not tiny."""
    return max(n_rows // TINY, min(n_rows // 2, TINY))


def are_tiny(counts: range, n_rows: int) -> bool:
    """Tell whether the counts ask for duplicates: only tiny clusters, down to single rows."""
    return counts[0] >= max(most_coarse(n_rows), 3) and counts[-1] >= n_rows - 1


def is_list(table: RowGraph, counts: range) -> bool:
    """Tell whether to look for duplicates, as the counts ask for them or the rows show them."""
    if are_tiny(counts, n := len(table)):
        return True
    branch = table.gaps.select(table.mass(table.tree))
    is_bridged = getattr(table.graph.nodes, "is_bridged", None)
    is_explained = is_bridged is not None and is_bridged[table.kept]
    return table.gaps.is_list(branch, is_explained) and len(np.unique(branch[:n])) in counts


def choose_level(table: RowGraph, known: Supervision, counts: range) -> tuple[np.ndarray, float]:
    """Return the posterior median of some selections, and the probability of the clearest one."""
    tree, n = table.tree, len(table)
    merit, mass = table.merit.copy(), table.mass(tree)
    merit[-1] += NEVER * (counts[0] > 1)
    if has_sources := table.exclusive is not None:
        clearest = best_branches(tree, merit + NEVER * tree.sums(merges=_are_unrelated(table)))
    elif is_list(table, counts):
        clearest = table.gaps.select(mass)
        if len(np.unique(clearest[:n])) < counts[0]:  # Those are families of the things asked for.
            clearest = table.gaps.select(mass, only_small=True)
    else:
        clearest = best_branches(tree, merit)
    # Duplicates end at a set distance, and it takes a broken pair or a label to move that.
    is_moved = len(known.labelled) or not known.met(clearest[:n]).all()
    if not len(known.rows) or ((has_sources or are_tiny(counts, n)) and not is_moved):
        return clearest, 1.0

    worth, odds, inside = pair_worth(known, clearest[:n]), list[float](), []
    joined = tree.size[n + tree.joining(*known.pairs.T)]
    span = np.where(known.sign > 0, 1, joined / tree.size[clearest[known.pairs[:, 0]]]).clip(max=1)
    for branch in chain([clearest], _other_selections(table, mass, merit)):
        prior = _log_prior(known, worth, span, clearest[:n], branch[:n])
        prior -= constants.LEAVING * bool(odds)
        odds.append(prior + log_likelihood(known, worth, branch[:n]))
        inside.append(branch >= 0)
    posterior = np.exp(odds - np.max(odds))
    posterior /= posterior.sum()
    share = sum(p * is_inside for p, is_inside in zip(posterior, inside, strict=True))
    return tree.topmost(np.asarray(share) > 0.5), float(posterior[0])


def _are_unrelated(table: RowGraph) -> np.ndarray:
    """Tell which merges between sources are too weak. The more rows match, the lower that bar."""
    tree, bar = table.tree, np.log(2 * table.unrelated)
    is_weak = tree.height[~tree.is_barred[tree.n_rows :]] < bar
    return np.asarray(tree.height < bar + np.log(2 * (is_weak.sum() + 1) / (len(is_weak) + 2)))


def _other_selections(table: RowGraph, mass: np.ndarray, merit: np.ndarray) -> Iterator[np.ndarray]:
    """Yield finer and coarser selections than the clearest.

    Those are stricter and looser duplicates, and the branches with a bonus for each. A gain for
    each merge above some height leads to a nearly level cut.
    """
    tree = table.tree
    for alone in SELF_DISTANCES:
        yield table.gaps.select(mass, alone, only_small=True)
    for bonus in BONUSES:
        yield best_branches(tree, merit + bonus * mass / tree.size)
    smaller = mass[tree.children].min(axis=1)
    above, per_unit = tree.sums(merges=smaller * tree.height), tree.sums(merges=smaller)
    for height in HEIGHTS:
        yield best_branches(tree, merit + above - height * per_unit)


def share_together(cluster: np.ndarray) -> float:
    """Return the chance that two random rows are in one cluster."""
    return float(np.sum((np.bincount(cluster) / len(cluster)) ** 2))


def pair_worth(known: Supervision, cluster: np.ndarray) -> np.ndarray:
    """Return what each pair says about the level. All between the same two clusters say it once."""
    ends = np.sort(cluster[known.pairs], axis=1)
    key = (ends[:, 0] * (cluster.max() + 1) + ends[:, 1]) * known.sign
    _, kind, count = np.unique(key, return_inverse=True, return_counts=True)
    return known.confidence / np.where(ends[:, 0] == ends[:, 1], 1, count[kind])


def _log_prior(
    known: Supervision, worth: np.ndarray, span: np.ndarray, usual: np.ndarray, other: np.ndarray
) -> float:
    """Return the prior of the `other` clusters, which have another level than the `usual` ones.

    Coarser clusters meet must-links by chance, and finer ones cannot-links, as far as those `span`
    their cluster. So a step costs more if pairs of the opposite kind are lacking, and more still if
    the usual clusters meet none.
    """
    before, after = share_together(usual), share_together(other)
    is_favoured = known.sign * (steps := np.log(after / before)) > 0
    excess = worth @ np.where(is_favoured, span, -constants.BALANCE)
    picked = excess - 2 * worth @ (is_favoured & known.met(usual))
    cost = (constants.PER_STEP + constants.ONE_SIDED * max(picked, 0)) * abs(steps)
    return float(-cost - constants.BY_CHANCE * max(excess, 0) * max(after - before, 0))


def log_likelihood(known: Supervision, worth: np.ndarray, cluster: np.ndarray) -> float:
    """Return how well the clusters explain the hints, in nats.

    Pairs are wrong at the rate at which they are broken, and at most at random. So pairs that were
    picked among the errors, of which any level breaks many, say little about it. A cluster's labels
    have a Dirichlet-multinomial distribution.
    """
    broken, n_pairs = worth @ ~known.met(cluster), worth.sum()
    error = np.clip(broken / (n_pairs + 1e-9), constants.LEAST_ERROR, 0.5)
    total = broken * np.log(error) + (n_pairs - broken) * np.log1p(-error)
    if len(rows := known.labelled):
        labels, n_classes, spread = known.labels[rows], len(known.classes), constants.IMPURITY
        cell, count = np.unique(cluster[rows] * np.int64(n_classes) + labels, return_counts=True)
        expected = spread * np.bincount(labels)[cell % n_classes] / len(rows)
        size = np.unique(cluster[rows], return_counts=True)[1]
        total += np.sum(gammaln(count + expected) - gammaln(expected))
        total -= np.sum(gammaln(size + spread) - gammaln(spread))
    return float(total)
