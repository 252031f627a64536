"""Temperature scaling of the responsibilities.

Rows learn from each other, and so agree even where all are wrong. The supervised rows cannot
simply tell by how much, as the others have learned from them too.

The temperature falls with the number of hints. In a wide table, and in a bare graph with two labels
a class, it is instead the one at which the mean confidence equals an estimate of the accuracy.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from .._linalg.blocks import cohesion
from .._linalg.dense import softmax
from .._linalg.matrices import one_hot
from .._supervision.groups import members
from .._supervision.known import Supervision
from .._utils.arrays import argmax
from . import constants
from .data_terms import labelled_share
from .problem import Problem
from .propagation import spread_votes

MAX_DRAWN = 2000  # Rows that a temperature is fitted to.
MAX_TEMPERATURE = 100.0


def calibrate(resp: np.ndarray, problem: Problem, unfused: sparse.csr_array) -> np.ndarray:
    """Soften `resp`, more so with few hints a cluster and where labels leave much doubt.

    `unfused` is the graph without the edges that the hints have added.
    """
    known, candidates = problem.known, problem.candidates
    k = candidates.n_clusters
    n_hints = max((len(known.pairs) + len(known.classes)) / k, 1)
    doubt = labelled_share(known) ** 2 * (1 - resp.max(axis=1).mean()) * k / (k - 1)
    temperature = 1 + constants.OVERCONFIDENCE * (1 / np.sqrt(n_hints) + doubt)
    free = np.delete(np.arange(len(resp)), known.rows)
    sample = resp[free[:: 1 + len(free) // MAX_DRAWN]]
    if len(free) and problem.is_wide:
        cluster = argmax(candidates.table(resp.T))
        temperature = _temperature_for(sample, _by_neighbours(problem, cluster, n_hints), 1)
    elif len(free) and problem.axes is None and len(known.classes) == k == resp.shape[1]:
        temperature = _temperature_for(sample, _by_halves(unfused, known), temperature)
    softened = np.power(resp, 1 / temperature, order="C", dtype=float)
    return np.divide(softened, np.einsum("ij->i", softened)[:, None], out=softened)


def _by_neighbours(problem: Problem, cluster: np.ndarray, n_hints: float) -> float:
    """Estimate the accuracy in a wide table, whose clusters the graph has hardly shaped.

    With `EVEN_HINTS` a cluster, a row is about as often right as its neighbours share its cluster.
    """
    inside = cohesion(problem.W, cluster, cluster.max() + 1)[0].mean()
    right = inside * np.sqrt(n_hints / constants.EVEN_HINTS)
    return float(right / (right + 1 - inside))


def _by_halves(W: sparse.csr_array, known: Supervision) -> float:
    """Estimate the accuracy in a bare graph: each half of the labels votes on the other."""
    labels, k, rows = known.labels, len(known.classes), known.labelled
    classes = members(labels)
    if min(map(len, classes)) < 2:
        return 1.0
    half = np.zeros(len(labels), np.intp)
    half[np.concatenate([own[1::2] for own in classes])] = 1
    votes = spread_votes(W, one_hot(labels + k * half, 2 * k)).reshape(-1, 2, k)
    n_right = np.sum(votes[rows, 1 - half[rows]].argmax(axis=1) == labels[rows])
    return float((n_right + 1) / (len(rows) + 1))  # All the labels would do a little better.


def _temperature_for(resp: np.ndarray, accuracy: float, least: float) -> float:
    """Return the temperature, from `least` up, at which the mean confidence is the `accuracy`."""
    log_odds = np.log(resp.astype(float) + 1e-300)

    def excess(temperature: float) -> float:
        return float(softmax(log_odds / temperature).max(axis=1).mean() - accuracy)

    if excess(least) <= 0:
        return least
    if excess(MAX_TEMPERATURE) >= 0:
        return MAX_TEMPERATURE
    return float(brentq(excess, least, MAX_TEMPERATURE, rtol=1e-3))
