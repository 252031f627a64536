"""Weigh the predictors' scores into beliefs, of shape (n_clusters, n_samples)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._linalg.dense import LEAST_LOG_ODDS
from .._utils.kernel import kernel
from .._utils.parts import in_parts, in_ranges
from .evidence import Predictor


@dataclass(frozen=True)
class Term:
    """A predictor, and the mean and standard deviation of the prior on its weight."""

    predict: Predictor
    weight: float
    spread: float = 1.0


class Blend:
    """Holds the last scores of all the predictors."""

    def __init__(self, terms: Sequence[Term], n: int, k: int) -> None:
        self.terms, self.scores = terms, np.empty((len(terms), k, n), np.float32)

    def predict(self, beliefs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Score the rows by the `beliefs`. Return the new beliefs, and the shares in those."""
        (k, n), combined = beliefs.shape, np.empty_like(beliefs)
        share = beliefs.sum(axis=1, keepdims=True) / n + 1e-9

        def score(part: slice) -> None:
            for term, scores in zip(self.terms[part], self.scores[part], strict=True):
                term.predict(beliefs, share, scores)

        in_parts(score, len(self.terms), 5 * k * n)
        shares = in_ranges(_combine, n, 10 * k, self.scores, weights, combined)
        return combined, reduce(np.add, shares)

    def gradient(self, beliefs: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Return how the weights move the product of `slope` and the shares."""
        k, n = beliefs.shape
        return reduce(np.add, in_ranges(_through_shares, n, 2 * k, self.scores, beliefs, slope))


@kernel
def _combine(
    first: int, stop: int, scores: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Fill in the softmax of the weighted scores for some rows. Return their part of the shares."""
    n_terms, k, n = scores.shape
    odds, share = np.empty(k), np.zeros(k)
    for i in range(np.uint64(first), np.uint64(stop)):
        top, total = -np.inf, 0.0
        for c in range(k):
            odds[c] = 0
            for term in range(n_terms):
                odds[c] += weights[term] * scores[term, c, i]
            top = max(top, odds[c])
        for c in range(k):
            odds[c] = np.exp(np.float32(max(odds[c] - top, LEAST_LOG_ODDS)))
            total += odds[c]
        for c in range(k):
            out[c, i] = odds[c] / total
            share[c] += out[c, i] / n
    return share


@kernel
def _through_shares(
    first: int, stop: int, scores: np.ndarray, beliefs: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    n_terms, k, n = scores.shape
    gradient, mean, skip = np.zeros(n_terms), np.zeros(stop - first), np.uint64(first)
    for c in range(k):
        for i in range(np.uint64(len(mean))):
            mean[i] += slope[c] * beliefs[c, skip + i]
    for c in range(k):
        for term in range(n_terms):
            total = 0.0
            for i in range(np.uint64(len(mean))):
                total += scores[term, c, skip + i] * beliefs[c, skip + i] * (slope[c] - mean[i])
            gradient[term] += total / n
    return gradient
