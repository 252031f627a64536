"""Cluster again under limits on the sizes, where the free result breaks them."""

from functools import partial

import numpy as np
from sklearn.cluster import kmeans_plusplus

from .._linalg.dense import softmax
from .._linalg.matrices import indicator, one_hot, random_walk
from .._supervision.groups import MAX_LISTED
from .._supervision.potts import build_potts
from .assignment import N_SWEEPS, Prices, SizeLimits, assign
from .axes import MAX_FEATURES, standardize
from .constants import MAX_DENSE
from .likelihood import ClusterModel, refine
from .objective import objective
from .problem import Problem
from .search import match
from .starts import spectral_start

N_STARTS = 5  # Runs of constrained k-means.
N_ROUNDS = 15  # Iterations in each.
SWEEPS_A_ROUND = 3
MAX_ENTRIES = 200_000_000  # Rows times clusters.


def limit_sizes(
    problem: Problem, free: np.ndarray, k: int, limits: SizeLimits
) -> tuple[np.ndarray, np.ndarray]:
    """Return responsibilities, and clusters within the limits that keep the hard hints.

    Moving a few rows is enough if a limit is just missed, but a large cluster may have to be split
    and two small ones joined. So the models are fitted again with the sizes held in every round,
    from the free clusters and from k-means, and the best fit is rounded.
    """
    n, known = len(free), problem.known
    if n * k > MAX_ENTRIES:
        raise ValueError(
            f"Limits on the sizes take a table of rows by clusters, and {n:,} x {k:,} is past "
            f"{MAX_ENTRIES:,} entries. Cluster parts of the table in turn."
        )
    if problem.axes is None:
        embedding = spectral_start(problem, k, min(2 * k + 1, MAX_FEATURES))[1]
        points = standardize(embedding)
    else:
        points = problem.axes.features
    centres = _means(points, free, k, points[:k])
    scores = _kmeans(points, centres, limits)
    if k <= MAX_DENSE:
        # Of the rows that have to leave their cluster, those nearest to another go first.
        nearness = _nearness(points, centres)
        fewest_moves = nearness + 2 * np.ptp(nearness) * one_hot(free, k)
        seeds = [kmeans_plusplus(points, k, random_state=problem.rng)[0] for _ in range(N_STARTS)]
        starts = [
            Prices(k, limits).add_to(fewest_moves, N_SWEEPS).argmax(axis=1),
            scores.argmax(axis=1),
            *(_kmeans(points, seed, limits).argmax(axis=1) for seed in seeds),
        ]
        scores = np.log(_best_fit(problem, points, free, starts, k, limits) + 1e-30)
    listed = known.listed(k)
    apart = listed.pairs[listed.hard & (listed.sign < 0) & listed.met(free)]
    return softmax(scores), assign(scores, known, apart, limits)


def _best_fit(
    problem: Problem,
    points: np.ndarray,
    free: np.ndarray,
    starts: list[np.ndarray],
    k: int,
    limits: SizeLimits,
) -> np.ndarray:
    """Return the result with the best `objective`, less the log of the number of rows moved.

    Parameters
    ----------
    problem : Problem
    points : ndarray of shape (n_samples, n_features)
        The features of the data terms, if the problem has no columns.
    free : ndarray of shape (n_samples,)
        The clusters without limits, from which moves are counted.
    starts : list of ndarray of shape (n_samples,)
    k : int
    limits : SizeLimits
    """
    known = problem.known.listed(min(k, MAX_LISTED))
    potts, classes = build_potts(known.take(known.rows), k), one_hot(known.labels, k)
    data = problem.data_model if problem.axes else ClusterModel(problem.terms_on(points), False)
    runs = []
    for start, model in [(starts[0], problem.graph_model), *((start, data) for start in starts)]:
        members = one_hot(start, k)
        members = members[:, match(classes.T @ members)]
        found = refine(
            members, model._replace(hold=partial(_hold, Prices(k, limits))), potts, known.rows
        )
        # The limits may force a cut through a cluster, which says nothing against the graph.
        runs.append(problem.run_of(found, model._replace(uses_data=False)))
    overlaps = (one_hot(free, k).T @ one_hot(run.solution.clusters, k) for run in runs)
    n_moved = np.array(
        [len(free) - overlap[range(k), match(overlap)].sum() for overlap in overlaps]
    )
    odds = objective(runs, known, favour_first=False) - np.log1p(n_moved)
    return runs[odds.argmax()].solution.resp


def _hold(prices: Prices, resp: np.ndarray) -> np.ndarray:
    """Reweigh the clusters, along the first axis, so that the likeliest ones meet the limits."""
    return softmax(prices.add_to(np.log(resp.T), SWEEPS_A_ROUND).astype(resp.dtype)).T


def _kmeans(points: np.ndarray, centres: np.ndarray, limits: SizeLimits) -> np.ndarray:
    """Run k-means within the limits (Bradley et al. 2000). Return the rows' last log-odds."""
    cluster, prices = np.full(len(points), -1), Prices(len(centres), limits)
    for _ in range(N_ROUNDS):
        scores = prices.add_to(_nearness(points, centres), SWEEPS_A_ROUND)
        previous, cluster = cluster, scores.argmax(axis=1)
        if np.array_equal(previous, cluster):
            break
        centres = _means(points, cluster, len(centres), centres)
    return scores


def _nearness(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return minus half the squared distances, up to a constant for each point."""
    return np.asarray(points @ centres.T - (centres**2).sum(axis=1) / 2)


def _means(points: np.ndarray, cluster: np.ndarray, k: int, of_empty: np.ndarray) -> np.ndarray:
    members = random_walk(indicator(cluster, k).T.tocsr())
    return np.where(members.sum(axis=1)[:, None] > 0, members @ points, of_empty)
