"""First guesses at the clusters, and the normalized cut by which they compare."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._linalg.blocks import weights_within
from .._linalg.dense import softmax
from .._linalg.kmeans import kmeans, kmeans_from_extremes, round_embedding
from .._linalg.matrices import one_hot, random_walk, row_of_entries, symmetric, with_data
from .._supervision.known import Supervision
from . import constants as constants
from .data_terms import compact_features
from .likelihood import Term
from .problem import Problem

N_RANDOM = 3  # Starts for two clusters, which have no use for regrouping.
CLEAN_CUT = 1e-4  # Smaller cuts than this are all equally good.
CLEAR_CUT = 0.03  # A start that cuts less than this may be right without the features.
TIGHTNESS = 8.0  # Without supervision, a hundredth less scatter is worth this many of the cut.
TINY = 10  # Rows in a cluster below which their neighbours lie partly outside it.
N_STEPS = 20  # Of the power iteration. It need not converge: its leftovers vary the starts.
PAIR_PULL = 0.5  # Of a pair in that iteration, beside 1 for all of a row's neighbours.
MUST, CANNOT, LABELS = 2.0, -1.5, 0.5  # Log-odds that each adds to two halves being one cluster.
STRAY_EDGES = 0.03  # The share of its edges that may leave a cluster by chance.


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


def regroup(
    W: sparse.csr_array, beliefs: np.ndarray, known: Supervision, rng: np.random.RandomState
) -> np.ndarray:
    """Return cluster indicators shaped like `beliefs`."""
    n, k = beliefs.shape
    halves = one_hot(_halve(W, beliefs.argmax(axis=1), known, rng), 2 * k)
    halves = halves[:, halves.any(axis=0)]
    pairs = symmetric(known.pairs, np.where(known.sign > 0, MUST, CANNOT), n)
    labels = halves.T @ one_hot(known.labels, k)
    support = halves.T @ (pairs @ halves) + LABELS * labels @ (2 * np.eye(k) - 1) @ labels.T
    return one_hot(_join(halves.T @ (W @ halves), support, k)[halves.argmax(axis=1)], k)


def _halve(
    W: sparse.csr_array, cluster: np.ndarray, known: Supervision, rng: np.random.RandomState
) -> np.ndarray:
    """Split cluster c into 2c and 2c + 1, by the sign of a vector that is smooth within it."""

    def inside(A: sparse.csr_array) -> sparse.csr_array:
        return with_data(A, A.data * (cluster[row_of_entries(A)] == cluster[A.indices]))

    pairs = symmetric(known.pairs, PAIR_PULL * known.sign, len(cluster))
    step, size = random_walk(inside(W)) + inside(pairs), np.bincount(cluster)[cluster]
    side = rng.randn(len(cluster))
    for _ in range(N_STEPS):
        side = step @ side + side / 2
        side -= np.bincount(cluster, side)[cluster] / size
    return 2 * cluster + (side > 0)


def _join(weight: np.ndarray, support: np.ndarray, n_groups: int) -> np.ndarray:
    """Return each part's group, joining first those with the most edge weight and support."""
    weight, support, group = weight.copy(), support.copy(), np.arange(len(weight))
    while len(alive := np.unique(group)) > n_groups:
        among = np.ix_(alive, alive)
        share = weight[among] / (weight[among].sum(axis=1) + 1e-9)
        odds = support[among] + np.log(share + share.T + STRAY_EDGES)
        np.fill_diagonal(odds, -np.inf)
        kept, lost = alive[[*np.unravel_index(odds.argmax(), odds.shape)]]
        group[group == lost] = kept
        for sums in (weight, support):
            sums[kept] += sums[lost]
            sums[:, kept] += sums[:, lost]
    return np.searchsorted(alive, group)
