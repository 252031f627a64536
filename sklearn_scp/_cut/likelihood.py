"""Climb the likelihood of the supervision from one start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constants import rows as constants
from .._linalg.matrices import column_mean
from .._supervision.known import Supervision
from .evidence import Predictor
from .potts import Potts, infer, softmax

MAX_DRAWS = 10  # Labels of a class that count as independent. More often come as strokes or runs.
FEW = 4  # Supervised rows in a cluster, up to which someone may have picked them as examples.
SMALL = 0.5  # Of an even share of the rows.
MAX_ROUNDS = 20
TOLERANCE = 1e-3  # Mean probability that a row still moves in a round.


@dataclass(frozen=True)
class Term:
    """A predictor, and the mean and standard deviation of the prior on its weight."""

    predict: Predictor
    weight: float
    spread: float = 1.0


@dataclass(frozen=True)
class Solution:
    """Beliefs about every row, and how well they explain the supervision.

    Attributes
    ----------
    beliefs : ndarray of shape (n_samples, n_clusters)
    likelihood : float
        The log-probability of the supervision under the predictors, with the weights' prior.
    chance : float
        Its log-probability if nothing were known but the sizes of the clusters.
    """

    beliefs: np.ndarray
    likelihood: float
    chance: float


def refine(
    beliefs: np.ndarray, terms: Sequence[Term], model: Potts, known: Supervision
) -> Solution:
    """Alternate between predicting the rows, applying the supervision and revising the weights.

    This is EM with one Newton step as the M step. It raises the likelihood of the supervision over
    that by chance, which tells nothing about how the pairs were chosen. The likelihood alone would
    meet must-links by putting all rows in one cluster. `model` holds the supervised rows.
    """
    (n, k), rows = beliefs.shape, known.rows
    drawn = _independence(known)[:, None]
    stratified = constants.STRATIFIED * min(1, FEW * k / len(rows)) * drawn
    weights = prior = np.array([term.weight for term in terms])
    precision = constants.PRIOR_PRECISION / np.array([term.spread for term in terms]) ** 2
    messages = np.zeros((len(model.links), 2, k))
    unlinked = replace(model, links=model.links[:0], coupling=model.coupling[:0])
    evidence = np.empty((len(terms), n, k))
    flat = evidence.reshape(len(terms), -1)
    for _ in range(MAX_ROUNDS):
        previous, share = beliefs, column_mean(beliefs) + 1e-9
        for scores, term in zip(evidence, terms, strict=True):
            scores[:] = term.predict(beliefs, share)
        beliefs = softmax((weights @ flat).reshape(n, k))[0]
        guess, share = beliefs[rows], column_mean(beliefs) + 1e-9
        log_share, growth = _tempered(share, previous[rows].sum(axis=0))
        field = np.log(guess + 1e-30)
        blind = (drawn - stratified) * log_share
        informed, messages, likelihood = infer(model, field - stratified * log_share, messages)
        uninformed = infer(unlinked, blind, messages[:0])[0]

        # The weights act on chance through the shares.
        slope = column_mean(stratified * informed + (drawn - stratified) * uninformed) * growth
        through_shares = flat @ (beliefs * (slope - (beliefs @ slope)[:, None])).ravel()
        said = evidence.take(rows, axis=1)
        said -= np.einsum("wic,ic->wi", said, guess)[..., None]
        said = said.reshape(len(terms), -1)
        gradient = said @ informed.ravel() - through_shares * len(rows) / n
        # Averaging in the beliefs shortens the step where a predictor is confidently wrong.
        curvature = (said * (guess + informed).ravel() / 2) @ said.T + np.diag(precision)
        step = np.linalg.solve(curvature, gradient - precision * (weights - prior))
        weights = np.maximum(weights + step, 0)
        beliefs[rows] = informed
        if abs(beliefs - previous).sum() < 2 * TOLERANCE * n:
            break
    chance = infer(model, blind, np.zeros_like(messages))[2]
    plain = infer(model, field, messages)[2]
    penalty = float(precision @ (weights - prior) ** 2 / 2)
    return Solution(beliefs, plain - penalty, chance + plain - likelihood)


def _tempered(share: np.ndarray, n_supervised: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of the shares as chance counts them, and its derivative.

    A cluster's supervised rows may be much alike, and it must not gain by shrinking to them. So
    only a few of them speak for its being small.
    """
    small = SMALL / len(share)
    power = np.where(share < small, FEW / n_supervised.clip(min=FEW), 1)
    return np.log(small) + power * np.log(share / small), power / share


def _independence(known: Supervision) -> np.ndarray:
    """Return how much of a random draw from its cluster each supervised row is."""
    labels = known.labels[known.rows]
    return np.where(labels < 0, 1, np.minimum(1, MAX_DRAWS / np.bincount(labels + 1)[labels + 1]))
