"""Initialisations of the EM: from eigenvectors, k-means and label propagation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.preprocessing import normalize

from .._linalg.blocks import Product
from .._linalg.dense import softmax
from .._linalg.kmeans import kmeans, round_embedding
from .._linalg.matrices import (
    indicator,
    normalize_rows,
    one_hot,
    pair_distances,
    random_walk,
    reciprocal,
    row_of_entries,
    symmetric,
    with_data,
)
from .._linalg.spectral import coarsen, spectral_embedding
from .._supervision.known import Supervision
from .._supervision.potts import build_potts, choose_clusters
from . import constants
from .axes import MAX_FEATURES, standardize
from .likelihood import ClusterModel
from .objective import Run
from .problem import Problem
from .propagation import spread_votes

MAX_ROUGH = 20_000  # Nodes that are enough for a first guess at the clusters.
OWN_VOTE = 1.2  # Weight of a row's own cluster, beside 1 for all its neighbours together.
MAX_WEAKENING = 4  # Limit of the reweighting of an edge. More would cut off the seeds.
WHITENING_RIDGE = 0.1  # Added to each variance before whitening, relative to their mean.
TIGHTER = 0.99  # Without hints, k-means has to lower the cut's scatter this far to get a run.
ENOUGH_LABELS = 3  # Of each class, for propagation to be the only start.
N_SMOOTHINGS = 2  # Steps over the graph, before k-means on a wide table.


class Start(NamedTuple):
    """Responsibilities, the model to refine them by, and the rows that are held as they are."""

    resp: np.ndarray
    model: ClusterModel
    is_held: np.ndarray | None = None


def baseline_starts(problem: Problem, k: int) -> Iterator[Start]:
    axes, rng, graph = problem.axes, problem.rng, problem.graph_model
    if axes and axes.directions is not None:
        points = normalize(problem.smooth(axes.directions, N_SMOOTHINGS), copy=False)
        yield Start(kmeans(points, k, rng, int(np.clip(200 // k, 1, 10))), problem.data_model)
        return
    members = spectral_start(problem, k, k)[0]
    yield Start(members, graph)
    if axes:
        tight = kmeans(axes.features, k, rng, n_init=10)
        if _scatter(axes.features, tight) < TIGHTER * _scatter(axes.features, members):
            yield Start(tight, problem.balanced(problem.data_model))


def label_starts(problem: Problem, k: int) -> Iterator[Start]:
    """For labels on every cluster, and no other hints.

    A label or two may lie at the rim of their cluster. Only then do starts that ignore the labels
    find anything better than those that spread them.
    """
    seeds = one_hot(problem.known.labels, k)
    votes = spread_votes(problem.W, seeds) if problem.votes is None else problem.votes
    if not problem.is_wide:
        # Further rounds would only let each label recruit its own neighbours.
        graph = problem.graph_model._replace(n_rounds=1)
        if seeds.sum(axis=0).min() < ENOUGH_LABELS:
            yield Start(spectral_start(problem, k, k)[0], graph)
            if problem.axes:
                tight = kmeans(problem.axes.features, k, problem.rng, n_init=3)
                yield Start(tight, problem.balanced(problem.data_model))
        yield Start(narrowest_border(problem.W, seeds, votes), graph)
    if problem.axes:
        yield Start(as_beliefs(votes), problem.data_model)


def pair_starts(problem: Problem, k: int, runs: list[Run]) -> Iterator[Start]:
    """For pairs, or labels on only some clusters. `runs` holds those so far."""
    known, rng, graph = problem.known, problem.rng, problem.graph_model
    members, embedding = spectral_start(problem, k, k if problem.axes else 2 * k + 1)
    yield Start(members, graph)
    if problem.axes:
        features, data = problem.axes.features, problem.data_model
    else:  # Further eigenvectors stand in for the columns.
        features = standardize(embedding[:, :MAX_FEATURES])
        data = ClusterModel(problem.terms_on(features), uses_data=False)
    yield Start(kmeans(features, k, rng, n_init=3), problem.balanced(data))

    potts, seeds = build_potts(known.take(known.rows), k), np.zeros((len(features), k))
    seeds[known.rows, choose_clusters(potts, runs[0].solution.resp[known.rows], rng)] = 1
    votes = spread_votes(problem.W, seeds)
    if not problem.is_wide:
        yield Start(narrowest_border(problem.W, seeds, votes), graph)
    yield Start(as_beliefs(votes), data)
    yield Start(projected_kmeans(features, known, k, rng), data)


def spectral_start(
    problem: Problem, k: int, size: int, *, rough: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indicators of the relaxed normalized cut, and `size` leading eigenvectors.

    No cluster spans two components, unless there are more of those than clusters. Then every way to
    join them cuts nothing, and the features choose. `rough` vectors come from a coarser graph, and
    only the direction of each row holds.
    """
    W, group = coarsen(problem.W, MAX_ROUGH if rough else problem.W.shape[0])
    n_components, component = connected_components(W, connection="strong")
    if problem.axes and n_components > k:
        centres = random_walk(indicator(component[group]).T.tocsr()) @ problem.axes.features
        members = kmeans(centres[component[group]], k, problem.rng, n_init=5)
        return members, members
    embedding = spectral_embedding(W, min(size, W.shape[0]), problem.rng, component)[group]
    apart = component[group] if 1 < n_components < k else None
    return round_embedding(embedding, k, problem.rng, apart), embedding


def with_votes(W: sparse.csr_array, members: np.ndarray) -> np.ndarray:
    """Return responsibilities that peak at each row's own cluster, less so at a border."""
    votes = Product(W, reciprocal(W.sum(axis=1)))(members).astype(float)
    return normalize_rows(votes + OWN_VOTE * members)


def narrowest_border(W: sparse.csr_array, seeds: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """Return cluster indicators from the `votes` for the `seeds`, drawn toward the smallest cut.

    The votes minimise the squared differences along the edges, and so put a border halfway. One
    step of iteratively reweighted least squares moves them toward the least absolute differences.
    """
    step = pair_distances(normalize_rows(votes).astype("f4"), row_of_entries(W), W.indices)
    weakening = np.minimum(step / (step.sum() / max(W.nnz, 1) + 1e-12), MAX_WEAKENING)
    votes = spread_votes(with_data(W, W.data / (1 + weakening)), seeds)
    return one_hot(np.where(votes.any(axis=1), votes.argmax(axis=1), -1), votes.shape[1]) + 1e-6


def as_beliefs(votes: np.ndarray) -> np.ndarray:
    """Scale the log votes to a set contrast, as they are nearly equal where seeds are few."""
    odds = np.log(votes + 1e-3 * votes.mean() + 1e-300)
    spread = odds.std(axis=1)
    typical = np.median(spread[spread > 1e-9]) if spread.max() > 1e-9 else 1
    return softmax(constants.SEED_CONTRAST * odds / typical)


def projected_kmeans(
    features: np.ndarray, known: Supervision, k: int, rng: np.random.RandomState
) -> np.ndarray:
    """Run k-means along the directions in which must-linked rows agree and others differ."""
    variance, axes = np.linalg.eigh(features.T @ features / len(features))
    white = features @ (axes / np.sqrt(variance + WHITENING_RIDGE))
    strength = _loose(known) * known.confidence * np.where(known.sign > 0, 1, -1 / (k - 1))
    classes = white.T @ one_hot(known.labels, k)
    between = white.T @ (symmetric(known.pairs, strength, len(white)) @ white) + classes @ classes.T
    return kmeans(white @ np.linalg.eigh(between)[1][:, 1 - k :], k, rng, n_init=1)


def _loose(known: Supervision) -> np.ndarray:
    """Tell which pairs say more than the labels do."""
    return np.asarray((known.labels[known.pairs] < 0).any(axis=1))


def _scatter(features: np.ndarray, members: np.ndarray) -> float:
    """Return k-means' objective for these indicators, over the variance of the `features`."""
    between = (members.T @ features) ** 2 / members.sum(axis=0).clip(min=1)[:, None]
    return 1 - float(between.sum()) / features.size
