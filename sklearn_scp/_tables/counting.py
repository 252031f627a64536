"""Count overlapping classes by many random pairs.

Where classes overlap, no branch of the dendrogram is one of them. But the models of EM learn from
the pairs, and the count at which they predict them best is near 1 over the share of must-links.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from . import constants
from .agglomeration import Baseline
from .table import Hints


def count_by_pairs(
    hints: Hints, counts: range, baseline: Baseline, likelihood: Callable[[int], float]
) -> int | None:
    """Return the likeliest count, if it predicts the pairs clearly better than the `baseline`.

    `likelihood` gives the log-probability of the hints after a fit with that count.
    """
    known, n, is_must = hints.known, len(hints.table), hints.known.sign > 0
    if is_must.all() or not is_must.any():
        return None
    # Random pairs lie a third of the leaves apart on average, and suggested ones far less.
    are_random = abs(np.diff(hints.table.tree.first[known.pairs])).mean() > n / 4
    together = np.equal(*baseline.cluster[known.pairs.T]).astype(np.intp)
    rate = ((np.bincount(together, is_must) + 0.5) / (np.bincount(together) + 1))[together]
    to_beat = np.log1p(-known.confidence * np.where(is_must, 1 - rate, rate)).sum()
    to_beat += constants.OCCAM
    fewest, most = max(len(known.classes), 2), min(constants.MAX_DENSE, n)
    k = max(round(1 / is_must.mean()), fewest)
    if to_beat >= 0 or not are_random or 2 * len(known.pairs) < max(k * k, n / 10):
        return None

    @cache
    def posterior(k: int) -> float:
        is_allowed = k in counts and fewest <= k <= most
        return likelihood(k) - constants.OCCAM * np.log(k) if is_allowed else -np.inf

    while (best := max(k, k + 1, k - 1, key=posterior)) != k:
        k = best
    return k if posterior(k) + constants.OCCAM * np.log(k) > to_beat else None
