"""First guesses at the clusters, and the normalized cut by which they compare."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._constants import rows as constants
from .._linalg.blocks import weights_within
from .._linalg.dense import softmax
from .blend import Term
from .evidence import compact_features
from .kmeans import kmeans, kmeans_from_extremes, round_embedding
from .problem import Problem

N_RANDOM = 3  # Starts for two clusters, which have no use for regrouping.
CLEAN_CUT = 1e-4  # Smaller cuts than this are all equally good.
CLEAR_CUT = 0.03  # A start that cuts less than this may be right without the features.
TIGHTNESS = 8.0  # Without supervision, a hundredth less scatter is worth this many of the cut.
TINY = 10  # Rows in a cluster below which their neighbours lie partly outside it.


def cut_unsupervised(problem: Problem, k: int) -> np.ndarray:
    """Return the indicators of the normalized cut, or of k-means if a tiny cluster repays it.

    A cluster smaller than a neighbourhood has most of its edges outside, however far that is.
    """
    spectral = round_embedding(problem.embedding(k, k), k, problem.rng)
    if problem.X is None or cut_share(problem.W, spectral.argmax(axis=1), k) < CLEAN_CUT:
        return spectral
    features = problem.features
    remote = kmeans_from_extremes(features, k)

    def cost(members: np.ndarray) -> float:
        means = members.T @ features / members.sum(axis=0).clip(min=1)[:, None]
        scatter = np.log(np.mean((features - members @ means) ** 2) + 1e-12)
        return float(
            np.log(cut_share(problem.W, members.argmax(axis=1), k) + CLEAN_CUT)
            + TIGHTNESS * scatter
        )

    sizes = np.sort(remote.sum(axis=0))
    return min(spectral, remote, key=cost) if 1 < sizes[0] < TINY <= sizes[k // 2] else spectral


def starts(problem: Problem, k: int) -> Iterator[tuple[np.ndarray, list[Term]]]:
    """Yield beliefs to start from and the predictors to refine them by, the likeliest first."""
    rng, n = problem.rng, problem.W.shape[0]
    if problem.reach.shape[1] >= k:
        start = softmax(problem.propagated_start(k))
        yield start, problem.terms
        if problem.X is not None and cut_share(problem.W, start.argmax(axis=1), k) < CLEAR_CUT:
            yield start, problem.graph_terms  # For shapes such as rings.
        if len(problem.known.classes) == k:  # Labels cannot tell a better start from a worse one.
            return
    if problem.X is None:  # Further eigenvectors stand in for the features.
        embedding = problem.embedding(k, 2 * k + 1)
        features = compact_features(embedding, rng)
        terms, spectral = problem.dense_terms(features), round_embedding(embedding, k, rng)
    else:
        spectral = round_embedding(problem.embedding(k, k, rough=True), k, rng)
        features, terms = problem.features, problem.terms
    yield spectral, _balancing(terms)
    # Among many pairs, a weak prior on the sizes lets small clusters carve up the large ones.
    has_many = len(problem.known.pairs) > constants.MANY_PAIRS
    yield spectral, problem.graph_terms if has_many else _balancing(problem.graph_terms)
    yield problem.correlated_start(features, k), terms
    yield kmeans(features, k, rng, n_init=1), terms
    for _ in range(N_RANDOM if k == 2 else 1):
        yield rng.dirichlet(np.ones(k), n), terms


def _balancing(terms: list[Term]) -> list[Term]:
    """Weaken the prior on the sizes, so that a cluster that starts too small can grow."""
    votes, sizes, *others = terms
    return [votes, replace(sizes, weight=constants.WEAK_SIZES * sizes.weight), *others]


def cut_share(W: sparse.csr_array, cluster: np.ndarray, k: int) -> float:
    """Return the mean share of a cluster's edge weight that leaves it; 1 for an empty cluster."""
    inside, volume = (np.bincount(cluster, sums, k) for sums in weights_within(W, cluster))
    return float(1 - np.mean(inside / np.where(volume > 0, volume, 1)))
