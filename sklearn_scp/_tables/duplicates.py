"""Clusters that are smaller than a neighbourhood, such as the records of one thing.

Those come from the average linkage of the rows, so all that is open is the affinity to stop at.
"""

import numpy as np
from scipy import sparse

from .._linalg.matrices import row_of_entries, with_data
from .._supervision.known import Supervision
from .levels import most_coarse
from .linkage import Dendrogram, link_groups

MISFIT = 3.0  # Penalty, in nats, for each pair that a cut of the dendrogram breaks.
GAP_ODDS = 5.0  # Log prior odds of tiny clusters if `find_gap` shows them, else against.
GAP_SPREAD = 0.15  # Standard deviation of the log affinity at which tiny clusters end.
USUAL_GAP = 0.5  # Between the affinity of a copy, 1, and of an ordinary neighbour, 1/e.
WEAK = 0.4  # About the median affinity of unrelated rows that are each other's nearest.
CROWDED, MANY = 0.75, 0.2  # Of the ninth decile of the neighbours' distance, and of the rows.
MIN_LINKS = 50  # Between lists, to estimate how many are false.
SPREAD = 0.1  # Standard deviation of the merges asked about, as a share of those made.


def count_duplicates(
    W: sparse.csr_array,
    tree: Dendrogram,
    known: Supervision,
    gap: float | None,
    allowed: np.ndarray,
) -> int | None:
    """Return the number of tiny clusters, or None if that is too many or larger are likelier.

    `gap` is the affinity that parts near copies from ordinary neighbours, if the rows show one.
    If the `allowed` counts only leave tiny clusters, that is assumed.
    Arrays here have an entry for each number of merges in the `tree` of W.
    """
    n = W.shape[0]
    is_certain = are_tiny(allowed, n)
    count = n - np.arange(len(tree.affinity) + 1)
    broken_must, broken_cannot, n_must = _broken(tree, known)
    has_gap = gap is not None
    if is_certain:
        gap = gap or USUAL_GAP
    elif n_must > n / 4:  # Must-links through most rows, as tracks are, explain the near copies.
        gap = None
    fit, coarse = -MISFIT * (broken_must + broken_cannot), count <= max(most_coarse(n), count[-1])
    is_credible = (2 * broken_must <= n_must) & (count < n) & (count > 1)
    tiny = np.flatnonzero(is_credible & (~coarse | (gap is not None)))
    if not len(tiny) or (gap is None and not n_must):
        return None
    odds, threshold = _threshold(tree, tiny, fit[tiny], gap)
    if odds <= fit[coarse].max() and not is_certain:
        return None
    honoured = link_groups(W, known)[0]
    n_merges = int(np.sum(honoured.affinity >= threshold))
    if is_certain and known.apart is not None and len(honoured.affinity) >= MIN_LINKS:
        n_merges = max(n_merges, _true_links(honoured.affinity, has_gap))
    k = honoured.n_leaves - n_merges
    return k if k <= allowed[-1] or is_certain else None


def bind_crowds(W: sparse.csr_array, distance: np.ndarray | None) -> sparse.csr_array:
    """Make the edges among crowded rows so heavy that they merge first, if many rows are such.

    Where a thing has more records than a row has neighbours, these are all near copies, and their
    locally scaled weights are ordinary. Only their mean `distance` shows it.
    """
    if distance is None:
        return W
    is_crowded = distance < CROWDED * np.quantile(distance, 0.9, method="lower")
    if is_crowded.mean() < MANY:
        return W
    inside = is_crowded[row_of_entries(W)] & is_crowded[W.indices]
    return with_data(W, np.where(inside, W.data * W.shape[0], W.data))


def are_tiny(allowed: np.ndarray, n_rows: int) -> bool:
    """Tell whether the counts leave only tiny clusters, down to single rows."""
    return bool(allowed[0] >= max(most_coarse(n_rows), 3) and allowed[-1] >= n_rows - 1)


def _true_links(affinity: np.ndarray, has_gap: bool) -> int:
    """Return how many of the merges between lists to believe at least.

    A false one joins ordinary neighbours, and half of those are weak. So twice the weak ones bound
    the false ones, as in Storey's estimate of the true null hypotheses. Without a gap the affinity
    does not tell which they are, and if they are the fewer, all merges are kept.
    """
    n_false = 2 * int(np.sum(affinity < WEAK))
    return len(affinity) - (n_false if has_gap or 2 * n_false > len(affinity) else 0)


def is_all_apart(known: Supervision) -> bool:
    """Tell whether ten or more pairs are known, of which under a tenth are must-links."""
    return len(known.pairs) >= 10 and bool(np.mean(known.sign > 0) < 0.1)


def suggest_merges(
    W: sparse.csr_array, known: Supervision, k: int, n_pairs: int, rng: np.random.RandomState
) -> np.ndarray:
    """Return the heaviest edges of merges near the last that leaves k clusters.

    Each answer settles its merge, and all of them together tell where to stop. The tree honours the
    hard hints, so no answer follows from those.
    """
    tree, group, _ = link_groups(W, known)
    edges, n_merges = sparse.triu(W, 1), len(tree.affinity)
    pairs = np.column_stack([edges.row, edges.col]).astype(np.intp)[np.argsort(-edges.data)]
    pairs = np.vstack([known.pairs, pairs])
    merge, first = np.unique(tree.joined(group[pairs]), return_index=True)
    is_open = (first >= len(known.pairs)) & (merge > 0) & (merge <= n_merges)
    last = max(tree.n_leaves - k, 1)
    distance = ((merge - last) / (SPREAD * last + n_pairs)) ** 2 / 2 - rng.gumbel(size=len(merge))
    return np.asarray(pairs[first[is_open][distance[is_open].argsort()[:n_pairs]]])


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
