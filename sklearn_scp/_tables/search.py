"""Refine several starts, and average the results."""

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._linalg.dense import softmax
from .._linalg.matrices import one_hot
from .._supervision.groups import MAX_LISTED
from . import constants as constants
from .likelihood import Solution, Term, refine
from .potts import build_potts
from .problem import Problem
from .starts import CLEAN_CUT, cut_share, regroup, starts

MAX_REGROUPINGS = 4  # Starts made from the best solution so far. Two clusters do not need them.
DRAWS = 2  # For each of them, as many lead back to that solution.
START_BUDGET = 120_000  # Rows x clusters, summed over the starts; two are always made.
# Two solutions are one if they differ in this share of the rows, or of one cluster's rows.
OF_ALL, OF_A_CLUSTER = 0.02, 0.1
N_AGREEING = 3  # The search ends once this many starts have led to the best solution.


def search(problem: Problem, k: int) -> Solution:
    """Return the mean of the solutions, weighted by their posterior probability.

    That counts how well each predicts the supervision, and how little of the graph it cuts. Class
    c becomes cluster c. The likelihoods are those of the best solution.
    """
    if k in problem.solved:
        return problem.solved[k]
    W, known, n = problem.W, problem.known.listed(min(k, MAX_LISTED)), problem.W.shape[0]
    model = build_potts(known.take(known.rows), k)
    classes = one_hot(known.labels[known.labelled], k)
    # The likelihood's errors add up over the pairs, so with many the cut has to count for more.
    cut_prior = constants.CUT_PRIOR * max(1, len(known.pairs) / constants.MANY_PAIRS)
    solutions: list[Solution] = []
    scores: list[float] = []

    def attempt(start: np.ndarray, terms: list[Term]) -> None:
        found = refine(start[:, _match(classes.T @ start[known.labelled])], terms, model, known)
        gain = found.likelihood - found.chance
        solutions.append(found)
        scores.append(gain - cut_prior * np.log(cut_share(W, found.clusters, k) + CLEAN_CUT))
        problem.report(f"{k} clusters, start {len(scores)}: {gain:.1f} nats better than chance")

    def is_best(clusters: np.ndarray) -> bool:
        agreement = _agreement(solutions[np.argmax(scores)].clusters, clusters, k)
        return 1 - agreement < max(OF_ALL, OF_A_CLUSTER / k)

    affordable = max(2, START_BUDGET // (n * k))
    open_ended = k > 2 and len(known.classes) < k
    n_regroupings = min(MAX_REGROUPINGS, affordable - 2) if open_ended else 0
    for start, terms in islice(starts(problem, k), affordable - n_regroupings):
        attempt(start, terms)
        if sum(is_best(found.clusters) for found in solutions) >= N_AGREEING:
            break
    limit = len(solutions) + n_regroupings
    for _ in range(DRAWS * n_regroupings):
        start = regroup(W, solutions[np.argmax(scores)].beliefs, known, problem.rng)
        if not is_best(start.argmax(axis=1)):
            attempt(start, problem.terms)
        if len(solutions) == limit:
            break

    best = solutions[np.argmax(scores)]
    weights = softmax(np.array([scores]) / constants.TEMPERATURE)[0]
    mean = np.zeros((k, n), np.float32)
    for weight, found in zip(weights, solutions, strict=True):
        # Labelled clusters keep their place.
        overlap = best.beliefs.T @ found.beliefs + n * classes.T @ found.beliefs[known.labelled]
        for row, cluster in zip(mean, _match(overlap), strict=True):
            row += weight * found.beliefs[:, cluster]
    problem.solved[k] = replace(best, beliefs=mean.T)
    return problem.solved[k]


def _match(overlap: np.ndarray) -> np.ndarray:
    """Return the column to go with each row, so that they overlap most in all."""
    return np.asarray(linear_sum_assignment(overlap, maximize=True)[1])


def _agreement(clusters: np.ndarray, others: np.ndarray, k: int) -> float:
    """Return the share of the rows that two solutions put in matching clusters."""
    overlap = np.bincount(k * clusters + others, minlength=k * k).reshape(k, k)
    return float(overlap[range(k), _match(overlap)].sum() / len(clusters))
