"""Estimate the number of clusters.

Each cut of an average-linkage dendrogram into k clusters gets the log-odds::

    - MISFIT n_broken - ISOLATION_ODDS (lack + PARSIMONY (lack - DOUBTFUL) log k)

for the pairs that it breaks and its lack of `_isolation`. With pairs of both kinds, the counts near
the best one are then compared by ``log P(pairs | k) - OCCAM log k`` and that prior.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._linalg.components import first_members
from .._supervision.known import Supervision
from .linkage import Dendrogram, average_linkage, link_groups, needs_linkage
from .outliers import Outliers
from .problem import Problem
from .search import search

TINY = 10  # Rows in a cluster below which their neighbours lie partly outside it.
N_SAMPLED, SAMPLED_PER_CLUSTER = 5000, 100  # Unsupervised rows on which counts are compared.
MISFIT = 3.0  # Penalty, in nats, for each pair that a cut of the dendrogram breaks.
GAP_ODDS = 5.0  # Log prior odds of tiny clusters if `find_gap` shows them, else against.
GAP_SPREAD = 0.15  # Standard deviation of the log affinity at which tiny clusters end.
ISOLATION_ODDS = 10.0  # Log prior odds of perfectly isolated clusters over none.
CLEAR = 0.85  # The isolation from which a cluster counts as perfectly isolated.
FLAWLESS = 0.02  # Up to this lack of isolation, clusters count even without a hint in them.
DOUBTFUL = 0.2  # A lack of isolation below which more clusters are preferred, and above it fewer.
PARSIMONY = 0.25  # The weight of that preference.
ONE_CLUSTER = 0.3  # The lack of isolation that a single cluster is taken to have.
OCCAM = 7.0  # Penalty on log k, since the likelihood hardly falls with a spare cluster.


@dataclass(frozen=True)
class Guess:
    """What a dendrogram tells of the number of clusters.

    Attributes
    ----------
    n_clusters : int
    prior : ndarray or None
        The log-odds of 0, 1, 2, ... clusters, or None if some are smaller than a neighbourhood.
    absent : list of int
        The classes that have no rows but outliers with their label.
    """

    n_clusters: int
    prior: np.ndarray | None
    absent: Sequence[int] = ()


def choose_count(
    problem: Problem, W: sparse.csr_array, counts: range, gap: float | None, remote: np.ndarray
) -> tuple[int, sparse.csr_array | None]:
    """Return one of the `counts` and, if average linkage is to find the clusters, its graph.

    The dendrogram of W gives a guess. If there are pairs of both kinds, the counts near it, and
    near the one that the share of must-links implies, are judged by how well they predict those.
    """
    known, n = problem.known, W.shape[0]
    has_cannot = bool((known.hard & (known.sign < 0)).any())
    least = max([len(known.classes), 1 + has_cannot, *map(len, known.apart_groups())])
    allowed = np.array(
        [k for k in counts[:n] if least <= k <= n] or [max(len(known.classes), min(counts[-1], n))]
    )

    def nearest(k: float) -> int:
        return int(allowed[abs(allowed - k).argmin()])

    guess = _guess_count(W, known, allowed, gap, remote)
    k, must = nearest(guess.n_clusters), known.sign > 0
    if (prior := guess.prior) is None or needs_linkage(k, n):
        if k > max(n // TINY, TINY, least, allowed[0]) and counts[-1] >= n and not must.any():
            warnings.warn(
                f"n_clusters='auto' takes the rows for a list with near duplicates, and makes "
                f"{k:,} tiny clusters. For broad groups, pass a range such as range(2, 11). If "
                f"duplicates are what you seek, pass range({n // TINY}, {n}).",
                stacklevel=2,
            )
        present = sparse.diags_array(1.0 - np.isin(known.labels, guess.absent))
        return k, sparse.csr_array(present @ W @ present) if len(guess.absent) else W
    if must.all() or not must.any():
        return k, None

    starts = {k, nearest(1 / must.mean())}
    sample = problem.sample(max(N_SAMPLED, SAMPLED_PER_CLUSTER * max(starts)))

    def posterior(k: int) -> float:
        if needs_linkage(k, n) or k == 1:
            return -np.inf
        odds = search(sample, k).likelihood + prior[min(k, len(prior) - 1)]
        return float(odds - OCCAM * np.log(k))

    return _climb(posterior, starts, nearest, counts.step), None


def _guess_count(
    W: sparse.csr_array,
    known: Supervision,
    allowed: np.ndarray,
    gap: float | None,
    remote: np.ndarray,
) -> Guess:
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
    lack = np.where(count > 1, 1 - _isolation(tree), ONE_CLUSTER if 1 in allowed else 1)
    prior = -ISOLATION_ODDS * (lack + PARSIMONY * (lack - DOUBTFUL) * np.log(count))
    by_count = np.full(count[coarse].max() + 1, prior[coarse].min())
    by_count[count[coarse]] = prior[coarse]
    credible, is_allowed = 2 * broken_must <= n_must, np.isin(count, allowed)
    eligible = coarse & ((credible & is_allowed) | (count == count[-1]))
    if len(known.classes) > 1 and len(known.labelled) == len(known.rows):
        eligible &= count <= max(len(known.classes), count[-1])  # More need to be flawless.
    best = np.where(eligible, fit + prior - ISOLATION_ODDS * ~is_allowed, -np.inf).argmax()

    # Must-links through most rows, as those of tracks, explain tiny clusters inside clear ones.
    explained = n_must > n / 4 and lack[best] < 2 * DOUBTFUL
    tiny = np.flatnonzero(credible & (count < n) & (count > 1) & (~coarse | (gap is not None)))
    if len(tiny) and (gap is not None or n_must) and not explained:
        odds, threshold = _threshold(tree, tiny, fit[tiny], gap)
        if odds > fit[best]:
            honoured = link_groups(W, known)[0]
            k = honoured.n_leaves - int(np.sum(honoured.affinity >= threshold))
            if k <= allowed[-1]:
                return Guess(k, None)

    clearest = np.where(coarse, prior, -np.inf).argmax()
    if lack[clearest] <= FLAWLESS and len(known.rows):
        k, absent = _count_with_hints(tree.clusters(int(clearest)), known, remote)
        by_count[min(k, len(by_count) - 1)] = prior[clearest]
        return Guess(k, None if absent else by_count, absent)
    return Guess(count[best], by_count)


def _count_with_hints(
    cluster: np.ndarray, known: Supervision, remote: np.ndarray
) -> tuple[int, list[int]]:
    """Count the classes, and the clear clusters that hold none, joined as the must-links say.

    An outlier has no say for the cluster that it lies nearest to. Also return the classes that
    are absent but for such rows.
    """
    k = cluster.max() + 1
    is_typical = Outliers.fit(remote, cluster, k).typicality(remote, cluster) > 0.5
    # Two clusters are one if most of the pairs between them say so.
    usable = is_typical[known.pairs].all(axis=1)
    ends, between = np.unique(np.sort(cluster[known.pairs[usable]]), axis=0, return_inverse=True)
    support = np.bincount(between.ravel(), (known.sign * known.confidence)[usable], len(ends))
    group = first_members(ends[support > 0.5], k)
    present = known.labelled[is_typical[known.labelled]]
    n_new = len(np.setdiff1d(group, group[cluster[present]]))
    absent = np.setdiff1d(known.labels[known.labelled], known.labels[present])
    return len(known.classes) + n_new, absent.tolist()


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


def _climb(
    score: Callable[[int], float], starts: set[int], nearest: Callable[[float], int], step: int
) -> int:
    """Return the count with the highest score near the best of the starts, each scored once."""
    scores: dict[int, float] = {}
    while starts := starts - scores.keys():
        scores |= {k: score(k) for k in sorted(starts)}
        best = max(scores, key=lambda k: scores[k])
        starts = {nearest(best + side * (step + best // 8)) for side in (-1, 1)}
    return best


def _broken(tree: Dendrogram, known: Supervision) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the weight of the must-links and cannot-links that each cut breaks, and of all musts.

    A row of each class cannot link to one of the next class.
    """
    chain = known.labelled[np.unique(known.labels[known.labelled], return_index=True)[1]]
    chain = np.column_stack([np.sort(chain)[:-1], np.sort(chain)[1:]])
    must = np.append(known.sign > 0, np.zeros(len(chain), bool))
    weight = np.append(known.confidence, np.ones(len(chain)))
    joined, size = tree.joined(np.vstack([known.pairs, chain])), len(tree.affinity) + 2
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
