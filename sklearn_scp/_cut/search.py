"""Refine several starts, and average the results."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from .._constants import rows as constants
from .._linalg.matrices import one_hot
from .._supervision.groups import MAX_LISTED
from .evidence import compact_features
from .kmeans import kmeans, kmeans_from_extremes, round_embedding
from .likelihood import Solution, Term, refine
from .potts import build_potts, softmax
from .problem import Problem
from .regroup import regroup

MAX_REGROUPINGS = 4  # Starts made from the best solution so far. Two clusters do not need them.
DRAWS = 2  # For each of them, as many lead back to that solution.
N_RANDOM = 3  # The random starts that two clusters get instead.
START_BUDGET = 120_000  # Rows x clusters, summed over the starts; two are always made.
CLEAN_CUT = 1e-3  # Smaller cuts than this are all equally good.
CLEAR_CUT = 0.03  # A start that cuts less than this may be right without the features.
TIGHTNESS = 8.0  # Without supervision, a hundredth less scatter is worth this many of the cut.
TINY = 10  # Rows in a cluster below which their neighbours lie partly outside it.
SAME = 0.98  # Two solutions that agree on this share of the rows are one.
N_AGREEING = 3  # The search ends once this many starts have led to the best solution.


def search(problem: Problem, k: int) -> Solution:
    """Return the mean of the solutions, weighted by their posterior probability.

    That counts how well each predicts the supervision, and how little of the graph it cuts. Class
    c becomes cluster c. The likelihoods are those of the best solution.
    """
    if k in problem.solved:
        return problem.solved[k]
    W, known, n = problem.W, problem.known.listed(min(k, MAX_LISTED)), problem.W.shape[0]
    model, classes = build_potts(known.take(known.rows), k), one_hot(known.labels, k)
    solutions: list[Solution] = []
    scores: list[float] = []

    def attempt(start: np.ndarray, terms: list[Term]) -> None:
        found = refine(start[:, _match(start, classes)], terms, model, known)
        gain = found.likelihood - found.chance
        solutions.append(found)
        scores.append(gain - constants.CUT_PRIOR * np.log(cut_share(W, found.beliefs) + CLEAN_CUT))
        problem.report(f"{k} clusters, start {len(scores)}: {gain:.1f} nats better than chance")

    def is_best(beliefs: np.ndarray) -> bool:
        return _agreement(solutions[np.argmax(scores)].beliefs, beliefs) > SAME

    affordable = max(2, START_BUDGET // (n * k))
    open_ended = k > 2 and len(known.classes) < k
    n_regroupings = min(MAX_REGROUPINGS, affordable - 2) if open_ended else 0
    for start, terms in islice(_starts(problem, k), affordable - n_regroupings):
        attempt(start, terms)
        if sum(is_best(found.beliefs) for found in solutions) >= N_AGREEING:
            break
    limit = len(solutions) + n_regroupings
    for _ in range(DRAWS * n_regroupings):
        start = regroup(W, solutions[np.argmax(scores)].beliefs, known, problem.rng)
        if not is_best(start):
            attempt(start, problem.terms)
        if len(solutions) == limit:
            break

    best = solutions[np.argmax(scores)]
    target = best.beliefs + n * classes  # Labelled clusters keep their place.
    weights = softmax(np.array([scores]) / constants.TEMPERATURE)[0][0]
    aligned = [found.beliefs[:, _match(found.beliefs, target)] for found in solutions]
    problem.solved[k] = replace(best, beliefs=np.tensordot(weights, aligned, axes=1))
    return problem.solved[k]


def cut_unsupervised(problem: Problem, k: int) -> np.ndarray:
    """Return the indicators of the normalized cut, or of k-means if a tiny cluster repays it.

    A cluster smaller than a neighbourhood has most of its edges outside, however far that is.
    """
    spectral = round_embedding(problem.embedding(k, k), k, problem.rng)
    if problem.X is None or cut_share(problem.W, spectral) < CLEAN_CUT:
        return spectral
    features = problem.features
    remote = kmeans_from_extremes(features, k)

    def cost(members: np.ndarray) -> float:
        means = members.T @ features / members.sum(axis=0).clip(min=1)[:, None]
        scatter = np.log(np.mean((features - members @ means) ** 2) + 1e-12)
        return float(np.log(cut_share(problem.W, members) + CLEAN_CUT) + TIGHTNESS * scatter)

    sizes = np.sort(remote.sum(axis=0))
    return min(spectral, remote, key=cost) if 1 < sizes[0] < TINY <= sizes[k // 2] else spectral


def _starts(problem: Problem, k: int) -> Iterator[tuple[np.ndarray, list[Term]]]:
    """Yield beliefs to start from and the predictors to refine them by, the likeliest first."""
    rng, n = problem.rng, problem.W.shape[0]
    if problem.reach.shape[1] >= k:
        start = softmax(problem.propagated_start(k))[0]
        yield start, problem.terms
        if problem.X is not None and cut_share(problem.W, start) < CLEAR_CUT:
            yield start, problem.graph_terms  # For shapes such as rings.
        if len(problem.known.classes) == k:  # Labels cannot tell a better start from a worse one.
            return
    if problem.X is None:  # Further eigenvectors stand in for the features.
        embedding = problem.embedding(k, 2 * k + 1)
        features = compact_features(embedding, rng)
        terms = problem.dense_terms(features)
    else:
        embedding, features, terms = problem.embedding(k, k), problem.features, problem.terms
    spectral = round_embedding(embedding, k, rng)
    yield spectral, _balancing(terms)
    yield spectral, _balancing(problem.graph_terms)
    yield problem.correlated_start(features, k), terms
    yield kmeans(features, k, rng, n_init=1), terms
    for _ in range(N_RANDOM if k == 2 else 1):
        yield rng.dirichlet(np.ones(k), n), terms


def _balancing(terms: list[Term]) -> list[Term]:
    """Weaken the prior on the sizes, so that a cluster that starts too small can grow."""
    votes, sizes, *others = terms
    return [votes, replace(sizes, weight=constants.WEAK_SIZES * sizes.weight), *others]


def cut_share(W: sparse.csr_array, beliefs: np.ndarray) -> float:
    """Return the mean share of a cluster's edge weight that leaves it; 1 for an empty cluster."""
    members = one_hot(beliefs.argmax(axis=1), beliefs.shape[1])
    weight = members.T @ (W @ members)
    volume = weight.sum(axis=1)
    return float(1 - np.mean(weight.diagonal() / np.where(volume > 0, volume, 1)))


def _match(beliefs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the order of the clusters in which they overlap most with those of the target."""
    return np.asarray(linear_sum_assignment(target.T @ beliefs, maximize=True)[1])


def _agreement(beliefs: np.ndarray, other: np.ndarray) -> float:
    """Return the share of the rows that two solutions put in matching clusters."""
    return float(np.mean(beliefs.argmax(axis=1) == other[:, _match(other, beliefs)].argmax(axis=1)))
