"""Fit one model from one start, by mean-field expectation maximization.

Row i is in cluster c with the probability ``softmax(sum_t w_t s_t)[c, i]``, where the scores
``s_t`` of each term come from the responsibilities about the other rows. The kernels hold
responsibilities in the shape (n_clusters, n_samples).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from .._linalg.dense import softmax
from .._supervision.potts import Potts, infer
from .._utils.arrays import argmax
from .._utils.kernel import kernel
from .._utils.parts import in_parts, in_ranges
from . import constants
from .candidates import Candidates
from .data_terms import Predictor

FEW = 4  # Supervised rows a cluster, up to which they may be a stratified sample.
SMALL = 0.5  # Share of the rows, relative to 1 / k, below which a cluster counts as small.
MAX_ROUNDS = 20
TOLERANCE = 1e-3  # Mean probability that a row still moves in a round.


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

    def predict(self, resp: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Score the rows by `resp`. Return the new responsibilities, and their shares."""
        (k, n), combined = resp.shape, np.empty_like(resp)
        share = resp.sum(axis=1, keepdims=True) / n + 1e-9

        def score(part: slice) -> None:
            for term, scores in zip(self.terms[part], self.scores[part], strict=True):
                term.predict(resp, share, scores)

        def combine(rows: slice) -> np.ndarray:
            odds = np.einsum("t,tkn->kn", weights.astype(np.float32), self.scores[..., rows])
            combined[:, rows] = found = softmax(odds.T).T
            return found.sum(axis=1).astype(float) / n

        in_parts(score, len(self.terms), 5 * k * n)
        return combined, reduce(np.add, in_parts(combine, n, 4 * k))

    def gradient(self, resp: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Return how the weights move the product of `slope` and the shares."""
        k, n = resp.shape
        return reduce(np.add, in_ranges(_through_shares, n, 2 * k, self.scores, resp, slope))


@kernel
def _through_shares(
    first: int, stop: int, scores: np.ndarray, resp: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    n_terms, k, n = scores.shape
    gradient, mean, skip = np.zeros(n_terms), np.zeros(stop - first), np.uint64(first)
    for c in range(k):
        for i in range(np.uint64(len(mean))):
            mean[i] += slope[c] * resp[c, skip + i]
    for c in range(k):
        for term in range(n_terms):
            total = 0.0
            for i in range(np.uint64(len(mean))):
                total += scores[term, c, skip + i] * resp[c, skip + i] * (slope[c] - mean[i])
            gradient[term] += total / n
    return gradient


@dataclass(frozen=True)
class Solution:
    """Beliefs about every row, and how well they explain the supervision.

    Attributes
    ----------
    resp : ndarray of shape (n_samples, n_clusters)
    likelihood : float
        The log-probability of the supervision under the predictors, with the weights' prior.
    chance : float
        Its log-probability if nothing were known but the sizes of the clusters.
    weights : ndarray of shape (n_terms,)
    """

    resp: np.ndarray
    likelihood: float
    chance: float
    weights: np.ndarray

    @cached_property
    def clusters(self) -> np.ndarray:
        return argmax(self.resp)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.clusters)

    @property
    def gain(self) -> float:
        return self.likelihood - self.chance


class ClusterModel(NamedTuple):
    """The terms of a row's log-odds.

    Attributes
    ----------
    terms : sequence of Term
    uses_data : bool
        Whether any term is a model of the columns.
    random_hints : bool
        Whether the hints are taken as a random sample, which also tells the clusters' sizes. If
        not, the weights raise their likelihood only over that by chance, which does not depend on
        how many pairs of each kind someone chose to give.
    n_rounds : int
        The most rounds of EM. With none, the start is the solution.
    hold : callable or None
        Revises the predicted responsibilities of each round, as limits on the clusters' sizes need.
    """

    terms: Sequence[Term]
    uses_data: bool
    random_hints: bool = False
    n_rounds: int = MAX_ROUNDS
    hold: Callable[[np.ndarray], np.ndarray] | None = None


def redraw(
    resp: np.ndarray, model: ClusterModel, potts: Potts, rows: np.ndarray, candidates: Candidates
) -> np.ndarray:
    """Return the responsibilities of the `candidates` after EM at fixed weights."""
    (m, n), messages = resp.shape, np.ones((len(potts.links), 2, len(resp)))
    scores = np.empty_like(resp)
    for _ in range(model.n_rounds):
        share, odds = candidates.pick(candidates.totals(resp) / n + 1e-9), np.zeros((m, n), "f4")
        for term in model.terms:
            term.predict(resp, share, scores)
            odds += term.weight * scores
        field = odds.T[rows].astype(float, order="C")
        infer(potts, field, messages)
        previous, resp = resp, softmax(odds.T).T
        resp[:, rows] = field.T
        if abs(resp - previous).sum() < 2 * TOLERANCE * n:
            break
    return resp


def refine(resp: np.ndarray, model: ClusterModel, potts: Potts, rows: np.ndarray) -> Solution:
    """Alternate between predicting the rows, applying the supervision and revising the weights.

    The E step is belief propagation on `potts`, which holds the supervised `rows`. The M step is
    one Newton step on the log-likelihood of the supervision, under a Gaussian prior on the weights.
    """
    if not model.n_rounds:
        return Solution(resp, 0, 0, np.zeros(0))
    (n, k), resp, terms = resp.shape, resp.T.astype(np.float32, order="C"), model.terms
    stratified = constants.STRATIFIED * min(1, FEW * k / max(len(rows), 1))
    weights = prior = np.array([term.weight for term in terms], float)
    # Among many clusters, hints would trade the data terms for the votes, and clusters would fuse.
    precision = np.diag([constants.PRIOR_PRECISION * (k / 2 / term.spread) ** 2 for term in terms])
    messages, blend = np.ones((len(potts.links), 2, k)), Blend(terms, n, k)
    fields, slope = np.empty((4, len(rows), k)), np.empty(k)
    for _ in range(model.n_rounds):
        previous, (resp, share) = resp, blend.predict(resp, weights)
        if model.hold:
            resp = model.hold(resp)
            share = resp.mean(axis=1, dtype=float)
        likelihood = _expect(
            potts, rows, stratified, previous, resp, share, messages, fields, slope
        )
        gradient = precision @ (prior - weights)
        if not model.random_hints:  # The weights act on chance through the shares.
            gradient -= blend.gradient(resp, slope)
        curvature = precision.copy()
        _add_derivatives(blend.scores, rows, fields[2], resp, gradient, curvature)
        weights = np.maximum(weights + dgesv(curvature, gradient)[2], 0)
        previous -= resp
        if np.abs(previous, out=previous).sum() < 2 * TOLERANCE * n:
            break
    plain = infer(potts, fields[0], messages)
    chance = infer(potts, fields[1], np.ones_like(messages))
    penalty = float((weights - prior) @ precision @ (weights - prior) / 2)
    return Solution(resp.T, plain - penalty, chance + plain - likelihood, weights)


@kernel
def _expect(
    model: Potts,
    rows: np.ndarray,
    stratified: float,
    previous: np.ndarray,
    resp: np.ndarray,
    share: np.ndarray,
    messages: np.ndarray,
    fields: np.ndarray,
    slope: np.ndarray,
) -> float:
    """The E step on the supervised rows. Return the log-likelihood of the supervision.

    Parameters
    ----------
    model : Potts
    rows : ndarray of shape (n_supervised,)
    stratified : float
        From 0 to 1, how much of the log prior is taken out of those rows' log-odds.
    previous, resp : ndarray of shape (n_clusters, n_samples)
        The last round's responsibilities, and this round's predictions.
    share : ndarray of shape (n_clusters,)
        The mixing proportions.
    messages : ndarray
        Those of belief propagation, which are updated.
    fields : ndarray of shape (4, n_supervised, n_clusters)
        Filled with the log-odds under the model and under the shares alone, and then the
        posterior under each.
    slope : ndarray of shape (n_clusters,)
        Filled with the derivative of the log-likelihood under the shares alone, by the shares.
    """
    predicted, blind, informed, uninformed = fields[0], fields[1], fields[2], fields[3]
    small = SMALL / len(share)
    for c in range(len(share)):
        # A cluster's supervised rows may be correlated, and it must not gain by shrinking to them.
        # So their effective sample size is at most FEW where the cluster is small.
        own, n_supervised = share[c] + 1e-9, 0.0
        for row in rows:
            n_supervised += previous[c, row] if own < small else 0
        power = FEW / max(n_supervised, FEW)
        log_share, slope[c] = np.log(small) + power * np.log(own / small), power / own
        for i, row in enumerate(rows):
            predicted[i, c] = np.log(resp[c, row])
            informed[i, c] = predicted[i, c] - stratified * log_share
            uninformed[i, c] = blind[i, c] = (1 - stratified) * log_share
    likelihood = infer(model, informed, messages)
    infer(model, uninformed, messages[:0])
    for c in range(len(share)):
        count = 0.0
        for i in range(len(rows)):
            count += stratified * informed[i, c] + (1 - stratified) * uninformed[i, c]
        slope[c] *= count
    return likelihood


@kernel
def _add_derivatives(
    scores: np.ndarray,
    rows: np.ndarray,
    informed: np.ndarray,
    resp: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> None:
    """Add the `gradient` and the `curvature` of the log-likelihood in the terms' weights.

    With the centred `scores` s of the supervised `rows`, their predicted `resp` p and their
    posterior q in `informed`, these are ``sum q s`` and ``sum (p + q) / 2 s s^T``. Averaging q into
    the curvature shortens the step where a predictor is confidently wrong. The responsibilities of
    those rows then become q.
    """
    n_terms, k, _ = scores.shape
    said = np.empty((n_terms, k))
    for i, row in enumerate(rows):
        for a in range(n_terms):
            mean = 0.0
            for c in range(k):
                mean += scores[a, c, row] * resp[c, row]
            for c in range(k):
                said[a, c] = scores[a, c, row] - mean
        for c in range(k):
            weight, resp[c, row] = (resp[c, row] + informed[i, c]) / 2, informed[i, c]
            for a in range(n_terms):
                gradient[a] += said[a, c] * informed[i, c]
                for b in range(n_terms):
                    curvature[a, b] += weight * said[a, c] * said[b, c]
