"""The objective of the cut on tables, and the search for its best solutions."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.special import entr

from .._linalg.blocks import weights_within
from .._linalg.dense import softmax
from .._linalg.kmeans import kmeans
from .._linalg.matrices import one_hot
from .._supervision.groups import MAX_LISTED
from .._supervision.known import Supervision
from . import constants
from .data_terms import compact_features
from .likelihood import ClusterModel, Solution, refine
from .potts import Potts, build_potts, choose_clusters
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

PSEUDO_ROWS = 0.3  # Mean degrees that every cluster is taken to lose, so that no cut is free.
BUDGET, MIN_RUNS = 500_000, 4  # Rows x clusters, summed over the runs, and the fewest runs.
TIGHTER = 0.99  # Without hints, k-means has to lower the cut's scatter this far to get a run.
N_MOVES = 3  # Runs that start from a split and merge of the best solution so far.
# Two solutions are one if they differ in this share of the rows, or of one cluster's rows.
OF_ALL, OF_A_CLUSTER = 0.02, 0.1


class Run(NamedTuple):
    solution: Solution
    model: ClusterModel
    cut: float


def search(problem: Problem, k: int) -> Solution:
    """Return the mean of several runs' solutions, weighted by ``exp(objective / TEMPERATURE)``.

    On a large table, the search ends once the graph alone and the data terms have led to the same
    best solution. Class c becomes cluster c. The likelihoods are those of the best run.
    """
    if k in problem.solved:
        return problem.solved[k]
    known, n = problem.known.listed(min(k, MAX_LISTED)), problem.W.shape[0]
    potts, classes = (
        build_potts(known.take(known.rows), k),
        one_hot(known.labels[known.labelled], k),
    )
    runs: list[Run] = []
    n_runs = max(MIN_RUNS, BUDGET // (n * k))
    for start, model in islice(_starts(problem, potts, k, runs, n_runs), n_runs):
        start = start[:, _match(classes.T @ start[known.labelled])]
        found = refine(start, model, potts, known.rows)
        runs.append(Run(found, model, normalized_cut(problem.W, found.clusters, k)))
        problem.report(f"{k} clusters, start {len(runs)}: {found.gain:.1f} nats better than chance")
        best = _best(runs, known).solution
        agreeing = {
            run.model.terms is problem.graph_model.terms
            for run in runs
            if _is_same(run.solution, best)
        }
        if len(agreeing) == 2 and n_runs == MIN_RUNS:
            break

    weights = softmax(objective(runs, known)[None] / constants.TEMPERATURE)[0]
    mean = np.zeros((k, n), np.float32)
    for weight, (found, *_) in zip(weights, runs, strict=True):
        # Labelled clusters keep their place.
        overlap = best.beliefs.T @ found.beliefs + n * classes.T @ found.beliefs[known.labelled]
        for row, cluster in zip(mean, _match(overlap), strict=True):
            row += weight * found.beliefs[:, cluster]
    problem.solved[k] = replace(best, beliefs=mean.T)
    return problem.solved[k]


def objective(runs: list[Run], known: Supervision) -> np.ndarray:
    """Return the log-odds of each run's solution and model, up to a constant::

        h log(P(hints | model) / P(hints | sizes))
        - sqrt(k / 2) (a log(Ncut) - b [uses data] log(Ncut* / CLEAN_CUT) + c (1 - H)^2)

    Ncut* is the cut of the best run without data terms. So those count against a solution where
    the graph alone has a clean cut, and for it where it has none. H is the entropy of the clusters'
    sizes, from 0 to 1, and c fades as the hints tell the sizes. Rows with a label have shaped the
    beliefs that predict them, so l of them count as ``l / (1 + l / MAX_LABELS)``, and h is the
    share of the supervised rows that this leaves. The first run, which starts from the normalized
    cut and not from the hints, wins near ties.
    """
    (n, k), n_labelled = runs[0].solution.beliefs.shape, len(known.labelled)
    discount = n_labelled - n_labelled / (1 + n_labelled / constants.MAX_LABELS)
    h = 1 - discount / max(len(known.rows), 1)
    gain, entropy = np.array([(r.solution.gain, entr(r.solution.sizes / n).sum()) for r in runs]).T
    log_cut, uses_data = np.log([r.cut for r in runs]), np.array([r.model.uses_data for r in runs])
    imbalance = constants.IMBALANCE * _doubt_about_sizes(known) * (1 - entropy / np.log(k)) ** 2
    log_prior = -constants.CUT_WEIGHT * log_cut - imbalance
    log_prior[0] += constants.SPECTRAL_PRIOR
    odds = h * gain + np.sqrt(k / 2) * log_prior
    best_graph = np.where(uses_data, -np.inf, odds).argmax()
    trust = constants.DATA_TRUST * (log_cut[best_graph] - np.log(constants.CLEAN_CUT))
    return np.asarray(odds + np.sqrt(k / 2) * trust * uses_data)


def normalized_cut(W: sparse.csr_array, cluster: np.ndarray, k: int) -> float:
    """Return the mean share of a cluster's edge weight that leaves it; 1 for an empty cluster."""
    inside, volume = (np.bincount(cluster, sums, k) for sums in weights_within(W, cluster))
    return float(1 - np.mean(inside / (volume + (PSEUDO_ROWS * volume.sum() / len(cluster) or 1))))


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
        (votes, sizes, *others), doubt = data.terms, _doubt_about_sizes(known)
        sizes = replace(sizes, weight=1 - constants.WEAK_SIZES * doubt)
        resized = data._replace(terms=[votes, sizes, *others], random_hints=doubt < 1)
        tight = kmeans(features, k, rng, n_init=3)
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


def _doubt_about_sizes(known: Supervision) -> float:
    """Return 1 for hints of one kind, which leave the sizes open, and soon 0 for both kinds."""
    n_must = np.count_nonzero(known.sign > 0)
    n_cannot = len(known.pairs) - n_must + (len(known.classes) > 1) * len(known.labelled)
    return (1 + min(n_must, n_cannot)) ** -3.0


def _best(runs: list[Run], known: Supervision) -> Run:
    return runs[objective(runs, known).argmax()]


def _is_same(ours: Solution, theirs: Solution) -> bool:
    n, k = ours.beliefs.shape
    overlap = np.bincount(k * ours.clusters + theirs.clusters, minlength=k * k).reshape(k, k)
    return bool(1 - overlap[range(k), _match(overlap)].sum() / n < max(OF_ALL, OF_A_CLUSTER / k))


def _match(overlap: np.ndarray) -> np.ndarray:
    """Return the column to go with each row, so that they overlap most in all."""
    return np.asarray(linear_sum_assignment(overlap, maximize=True)[1])
