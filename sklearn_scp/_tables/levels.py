"""Without a count: the clearest level of the dendrogram, or the one that the hints speak for."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.special import gammaln

from .._supervision.known import Supervision
from . import constants
from .dendrogram import Dendrogram
from .outliers import MIN_DISTANCE_SPREAD
from .selection import NEVER, best_branches, merit_of_any_count, silhouettes
from .table import RowGraph

TINY = 10  # Rows in a cluster, below which most of their neighbours lie outside it.
BONUSES = np.arange(0.2, 4.1, 0.2)
HEIGHTS = np.arange(-8, 2, 0.15)


def most_coarse(n_rows: int) -> int:
    """Return the most clusters that are not tiny."""
    return max(n_rows // TINY, min(n_rows // 2, TINY))


def are_tiny(counts: range, n_rows: int) -> bool:
    """Tell whether the counts ask for duplicates: only tiny clusters, down to single rows."""
    return counts[0] >= max(most_coarse(n_rows), 3) and counts[-1] >= n_rows - 1


def choose_level(table: RowGraph, known: Supervision, counts: range) -> tuple[np.ndarray, float]:
    """Return the posterior median of some selections, and the probability of the clearest one."""
    tree, n = table.tree, len(table)
    merit = merit_of_any_count(tree, mass := table.mass(tree))
    merit[-1] += NEVER * (counts[0] > 1)
    is_tiny, has_lists = are_tiny(counts, n), table.exclusive is not None
    for_duplicates = _for_duplicates(table, has_bonus=not has_lists) if is_tiny or has_lists else 0
    clearest = best_branches(tree, merit + for_duplicates)
    # Duplicates end at a set distance, and it takes a broken pair or a label to move that.
    is_moved = len(known.labelled) or not known.met(clearest[:n]).all()
    if not len(known.rows) or ((is_tiny or has_lists) and not is_moved):
        return clearest, 1.0

    worth, odds, inside = pair_worth(known, clearest[:n]), list[float](), []
    usual, cost = share_together(clearest[:n]), by_chance(known, worth)
    for branch in chain([clearest], _other_selections(tree, mass, merit)):
        together = share_together(branch[:n])
        prior = -constants.PER_STEP * abs(np.log(together / usual)) - constants.LEAVING * bool(odds)
        prior -= cost * max(together - usual, 0)
        odds.append(prior + log_likelihood(known, worth, branch[:n]))
        inside.append(branch >= 0)
    posterior = np.exp(odds - np.max(odds))
    posterior /= posterior.sum()
    share = sum(p * is_inside for p, is_inside in zip(posterior, inside, strict=True))
    return tree.topmost(np.asarray(share) > 0.5), float(posterior[0])


def _for_duplicates(table: RowGraph, *, has_bonus: bool) -> np.ndarray:
    """Return merits that rule out merging unrelated rows, and may add a bonus for each cluster.

    Neither holds in a clear branch of crowded rows, whose neighbours are all far nearer than usual.
    Those are many records of one thing, which is a cluster like any other.
    """
    tree, usual = table.tree, np.quantile(table.remote, 0.9)
    is_crowded = table.remote < usual + np.log(constants.CROWDED) / MIN_DISTANCE_SPREAD
    is_crowd = (tree.sums(rows=is_crowded) > 0.9 * tree.size) & (
        silhouettes(tree) > constants.CLEAR
    )
    is_sparse = tree.topmost(is_crowd) < 0
    bar = np.log(2 * table.unrelated)
    if table.exclusive is not None:  # The more rows of two lists match, the likelier a weak match.
        is_weak = tree.height[~tree.is_barred[tree.n_rows :]] < bar
        bar += np.log(2 * (is_weak.sum() + 1) / (len(is_weak) + 2))
    too_far = (tree.height < bar) & is_sparse[tree.n_rows :]
    bonus = constants.DUPLICATE_BONUS * has_bonus * is_sparse * table.mass(tree) / tree.size
    return np.asarray(bonus + NEVER * tree.sums(merges=too_far))


def _other_selections(
    tree: Dendrogram, mass: np.ndarray, merit: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield finer and coarser selections than the clearest.

    A bonus for each cluster leads down to pairs of duplicates, which a gap sets apart from their
    neighbours. A gain for each merge above some height leads to a nearly level cut.
    """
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


def by_chance(known: Supervision, worth: np.ndarray) -> float:
    """Return the cost of each unit of `share_together`, in nats.

    Large clusters meet must-links by chance. Only cannot-links would speak against them.
    """
    excess = worth @ np.where(known.sign > 0, 1, -constants.BALANCE)
    return constants.BY_CHANCE * max(float(excess), 0)


def is_by_chance(known: Supervision, cluster: np.ndarray, before: np.ndarray) -> bool:
    """Tell whether clusters meet more pairs than those `before` merely by being larger."""
    worth = pair_worth(known, before)
    gain = worth @ known.met(cluster) - worth @ known.met(before)
    cost = by_chance(known, worth) * (share_together(cluster) - share_together(before))
    return bool(cost > max(gain, 0))


def log_likelihood(known: Supervision, worth: np.ndarray, cluster: np.ndarray) -> float:
    """Return how well the clusters explain the hints, in nats.

    A broken pair costs its `worth`. A cluster's labels have a Dirichlet-multinomial distribution.
    """
    total = -worth @ ~known.met(cluster)
    if len(rows := known.labelled):
        labels, n_classes, spread = known.labels[rows], len(known.classes), constants.IMPURITY
        cell, count = np.unique(cluster[rows] * np.int64(n_classes) + labels, return_counts=True)
        expected = spread * np.bincount(labels)[cell % n_classes] / len(rows)
        size = np.unique(cluster[rows], return_counts=True)[1]
        total += np.sum(gammaln(count + expected) - gammaln(expected))
        total -= np.sum(gammaln(size + spread) - gammaln(spread))
    return float(total)
