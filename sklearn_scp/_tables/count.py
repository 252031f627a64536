"""How many clusters there are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._supervision.known import Supervision
from .linkage import Dendrogram, average_linkage, link_groups, needs_linkage
from .problem import Problem
from .search import search
from .starts import TINY

MISFIT = 3.0  # Nats that a cut of the dendrogram loses for each pair that it breaks.
GAP_ODDS = 5.0  # Nats for tiny clusters if the neighbours' distances show them, else against.
GAP_SPREAD = 0.15  # Of the log of the affinity at which tiny clusters end, around its estimate.
ISOLATION_ODDS = 10.0  # Nats that a perfectly isolated clustering has over a featureless one.
CLEAR = 0.85  # A cluster that is this well isolated counts as perfectly so.
FLAWLESS = 0.02  # The most isolation that may be lacking, for clusters beyond the labelled ones.
DOUBTFUL = 0.2  # A lack of isolation below which more clusters are preferred, and above it fewer.
PARSIMONY = 0.25  # How strongly.
OCCAM = 7.0  # Nats for each e-fold in the count. The likelihood alone hardly minds a spare cluster.


@dataclass(frozen=True)
class Guess:
    """What a dendrogram tells of the number of clusters.

    Attributes
    ----------
    n_clusters : int
    prior : ndarray or None
        The log-odds of 0, 1, 2, ... clusters, or None if they are smaller than a neighbourhood.
    """

    n_clusters: int
    prior: np.ndarray | None


def choose_count(problem: Problem, W: sparse.csr_array, gap: float | None) -> tuple[int, bool]:
    """Return the number of clusters, and whether they are for average linkage to find.

    The dendrogram of W gives a guess. If there are pairs of both kinds, the counts near it, and
    near the one that the share of must-links implies, are judged by how well they predict those.
    """
    known, n = problem.known, W.shape[0]
    guess = guess_count(W, known, gap)
    least = max([len(known.classes), min(2, n), *map(len, known.apart_groups())])
    k, must = int(max(guess.n_clusters, least)), known.sign > 0
    if (prior := guess.prior) is None or needs_linkage(k, n):
        return k, True
    if must.all() or not must.any():
        return k, False

    def posterior(k: int) -> float:
        if needs_linkage(k, n) or k > n:
            return -np.inf
        odds = search(problem, k).likelihood + prior[min(k, len(prior) - 1)]
        return float(odds - OCCAM * np.log(k))

    return _climb(posterior, {k, round(1 / must.mean())}, least), False


def guess_count(W: sparse.csr_array, known: Supervision, gap: float | None) -> Guess:
    """Cut the dendrogram where it meets the supervision and its clusters stand out.

    `gap` is the affinity that parts near copies from ordinary neighbours, if the rows show one.
    Arrays here have an entry for each number of merges.
    """
    n = W.shape[0]
    tree = average_linkage(W, np.ones(n))
    count = n - np.arange(len(tree.affinity) + 1)
    broken_must, broken_cannot, n_must = _broken(tree, known)
    fit = -MISFIT * (broken_must + broken_cannot)

    coarse = count <= max(n // TINY, count[-1], min(n // 2, TINY))
    lack = 1 - _isolation(tree) * (count > 1)
    prior = -ISOLATION_ODDS * (lack + PARSIMONY * (lack - DOUBTFUL) * np.log(count))
    if len(known.classes) > 1:
        prior[(lack > FLAWLESS) & (count > len(known.classes))] -= ISOLATION_ODDS
    credible = 2 * broken_must <= n_must
    best = np.where(coarse & (credible | (count == count[-1])), fit + prior, -np.inf).argmax()

    # Must-links through most rows, as those of tracks, explain tiny clusters inside clear ones.
    explained = n_must > n / 4 and lack[best] < 2 * DOUBTFUL
    tiny = np.flatnonzero(~coarse & credible & (count < n))
    if len(tiny) and (gap is not None or n_must) and not explained:
        odds, threshold = _threshold(tree, tiny, fit[tiny], gap)
        if odds > fit[best]:
            honoured = link_groups(W, known)[0]
            return Guess(honoured.n_leaves - int(np.sum(honoured.affinity >= threshold)), None)

    by_count = np.full(count[coarse].max() + 1, prior[coarse].min())
    by_count[count[coarse]] = prior[coarse]
    return Guess(count[best], by_count)


def _threshold(
    tree: Dendrogram, cuts: np.ndarray, fit: np.ndarray, gap: float | None
) -> tuple[float, float]:
    """Return the best log-odds of the cuts, and the posterior mean of the affinity to cut at."""
    # A cut stands for all the affinities between those of two merges.
    level = np.log(np.append(tree.affinity, tree.affinity[-1] / 2))
    high, low, odds = level[cuts - 1], level[cuts], fit - GAP_ODDS
    if gap is not None:
        miss = np.log(gap).clip(low, high) - np.log(gap)
        odds = fit + GAP_ODDS - (miss / GAP_SPREAD) ** 2 / 2
    posterior = np.exp(odds - odds.max()) * (high - low + 1e-12)
    return odds.max(), np.exp(np.average((high + low) / 2, weights=posterior))


def _climb(score: Callable[[int], float], starts: set[int], least: int) -> int:
    """Return the count with the highest score near the best of the starts, each scored once."""
    scores: dict[int, float] = {}
    while starts := {max(k, least) for k in starts} - scores.keys():
        scores |= {k: score(k) for k in sorted(starts)}
        best = max(scores, key=lambda k: scores[k])
        starts = {best - 1 - best // 8, best + 1 + best // 8}
    return best


def _broken(tree: Dendrogram, known: Supervision) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the weight of the must-links and cannot-links that each cut breaks, and of all musts.

    Each labelled row is paired with the next one, in the order of the classes.
    """
    chain = known.labelled[np.argsort(known.labels[known.labelled], kind="stable")]
    pairs = np.vstack([known.pairs, np.column_stack([chain[:-1], chain[1:]])])
    must = np.append(known.sign > 0, np.diff(known.labels[chain]) == 0)
    weight = np.append(known.confidence, np.ones(len(pairs) - len(known.pairs)))
    joined, size = tree.joined(pairs), len(tree.affinity) + 2
    met, broken = (np.bincount(joined, weight * kind, size).cumsum() for kind in (must, ~must))
    return met[-1] - met[:-1], broken[:-1], met[-1]


def _isolation(tree: Dendrogram) -> np.ndarray:
    """Return, for each cut, how much more firmly a row's cluster holds together than to others.

    The weight between two clusters is counted per row of the smaller. A component scores 1, and a
    cluster that joins the next as firmly as its own halves did scores 0.
    """
    n = tree.n_leaves
    firmness = np.append(tree.affinity * tree.sizes[tree.children].max(axis=1), 0)
    isolation = 1 - firmness[tree.absorbed[n:]] / firmness[:-1]
    own = (isolation / CLEAR).clip(0, 1) * tree.sizes[n:] / n
    lost = np.append(np.zeros(n), own)[tree.children].sum(axis=1)
    return np.append(0, np.cumsum(own - lost))
