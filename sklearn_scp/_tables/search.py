"""Refine a few starts, and average the solutions by their `objective`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._linalg.dense import softmax
from .._linalg.kmeans import kmeans
from .._linalg.matrices import one_hot
from .._supervision.groups import MAX_LISTED
from .._supervision.known import Supervision
from .._supervision.potts import Potts, build_potts, choose_clusters
from . import constants
from .data_terms import compact_features
from .likelihood import ClusterModel, Solution, refine
from .objective import Run, doubt_about_sizes, objective
from .problem import Problem
from .propagation import spread_votes
from .starts import (
    as_beliefs,
    narrowest_border,
    projected_kmeans,
    spectral_start,
    split_and_merge,
    with_votes,
)

MIN_RUNS = 4
TIGHTER = 0.99  # Without hints, k-means has to lower the cut's scatter this far to get a run.
N_MOVES = 3  # Runs that start from a split and merge of the best solution so far.
# Two solutions are one if they differ in this share of the rows, or of one cluster's rows.
OF_ALL, OF_A_CLUSTER = 0.02, 0.1


def search(problem: Problem, k: int) -> Solution:
    """Return the mean of several runs' solutions, weighted by ``exp(objective / TEMPERATURE)``.

    On a large table, the search ends once the graph alone and the data terms have led to the same
    best solution. Class c becomes cluster c. The likelihoods are those of the best run.
    """
    if k in problem.solved:
        return problem.solved[k]
    known, n = problem.known.listed(min(k, MAX_LISTED)), problem.W.shape[0]
    potts = build_potts(known.take(known.rows), k)
    classes = one_hot(known.labels[known.labelled], k)
    runs: list[Run] = []
    n_runs = max(MIN_RUNS, problem.budget // (n * k))
    for start, model in islice(_starts(problem, potts, k, runs, n_runs), n_runs):
        start = start[:, match(classes.T @ start[known.labelled])]
        found = refine(start, model, potts, known.rows)
        runs.append(Run(found, model, problem.cut_of(found.clusters, k)))
        problem.report(f"{k} clusters, start {len(runs)}: {found.gain:.1f} nats better than chance")
        best = _best(runs, known).solution
        agreeing = {run.model.uses_data for run in runs if _is_same(run.solution, best)}
        if len(agreeing) == 2 and n_runs == MIN_RUNS:
            break

    # A model must not gain by the number of its runs.
    uses_data = np.array([run.model.uses_data for run in runs], int)
    odds = objective(runs, known) / constants.TEMPERATURE - np.log(
        np.bincount(uses_data)[uses_data]
    )
    weights = softmax(odds[None])[0]
    mean = np.zeros((k, n), np.float32)
    for weight, (found, *_) in zip(weights, runs, strict=True):
        # Labelled clusters keep their place.
        overlap = best.beliefs.T @ found.beliefs + n * classes.T @ found.beliefs[known.labelled]
        for row, cluster in zip(mean, match(overlap), strict=True):
            row += weight * found.beliefs[:, cluster]
    problem.solved[k] = replace(best, beliefs=mean.T)
    return problem.solved[k]


def _starts(
    problem: Problem, potts: Potts, k: int, runs: list[Run], n_runs: int
) -> Iterator[tuple[np.ndarray, ClusterModel]]:
    """Yield beliefs to start from, and the model to refine them by. `runs` holds those so far."""
    known, rng = problem.known, problem.rng
    graph = problem.graph_model if problem.graph_alone or problem.X is None else problem.data_model
    # Whether labels fix every cluster and every supervised row, or pairs leave something to find.
    is_settled = len(known.classes) == k and len(known.labelled) == len(known.rows)
    is_open = len(known.rows) > 0 and not is_settled
    if is_settled:  # Further rounds would only let each label recruit its own neighbours.
        graph = graph._replace(n_rounds=1)

    has_moves = is_open and n_runs > MIN_RUNS + 1
    size = 2 * k + 1 if has_moves or (is_open and problem.X is None) else k
    if problem.previous is not None and problem.previous.max() == k - 1 and size == k:
        members = embedding = one_hot(problem.previous, k, np.float32)
    else:
        members, embedding = spectral_start(problem, k, size)
    if not len(known.rows):  # The neighbours' votes can wear a small cluster away.
        yield with_votes(problem.W, members), graph._replace(n_rounds=0)
    yield members, graph

    data = None
    if problem.X is not None:
        features, data = problem.features, problem.data_model
    elif is_open:  # Further eigenvectors stand in for the columns.
        features = compact_features(embedding, rng)[0]
        data = ClusterModel(problem.terms_on(features), uses_data=False)
    if data:
        (votes, sizes, *others), doubt = data.terms, doubt_about_sizes(known)
        sizes = replace(sizes, weight=1 - constants.WEAK_SIZES * doubt)
        resized = data._replace(terms=[votes, sizes, *others], random_hints=doubt < 1)
        tight = kmeans(features, k, rng, n_init=3 if len(known.rows) and n_runs > MIN_RUNS else 10)
        if len(known.rows) or _scatter(features, tight) < TIGHTER * _scatter(features, members):
            yield tight, resized

    if len(known.rows):
        seeds = np.zeros((problem.W.shape[0], k))
        seeds[known.rows, choose_clusters(potts, runs[0].solution.beliefs[known.rows], rng)] = 1
        reached = problem.votes if is_settled else None
        reached = spread_votes(problem.W, seeds) if reached is None else reached
        yield narrowest_border(problem.W, seeds, reached), graph
        if data:
            yield as_beliefs(reached), data

    if data and is_open:
        yield projected_kmeans(features, known, k, rng), data
        for model in islice(cycle([data, resized]), N_MOVES):
            best = _best(runs, known)
            start = split_and_merge(problem, best.solution.clusters, k, embedding)
            yield start, graph if best.model is graph else model


def _scatter(features: np.ndarray, members: np.ndarray) -> float:
    """Return k-means' objective for these indicators, over the variance of the `features`."""
    between = (members.T @ features) ** 2 / members.sum(axis=0).clip(min=1)[:, None]
    return 1 - float(between.sum()) / features.size


def _best(runs: list[Run], known: Supervision) -> Run:
    return runs[objective(runs, known).argmax()]


def _is_same(ours: Solution, theirs: Solution) -> bool:
    n, k = ours.beliefs.shape
    overlap = np.bincount(k * ours.clusters + theirs.clusters, minlength=k * k).reshape(k, k)
    return bool(1 - overlap[range(k), match(overlap)].sum() / n < max(OF_ALL, OF_A_CLUSTER / k))


def match(overlap: np.ndarray) -> np.ndarray:
    """Return the column to go with each row, so that they overlap most in all."""
    return np.asarray(linear_sum_assignment(overlap, maximize=True)[1])
