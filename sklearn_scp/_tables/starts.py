"""Initialisations of the EM: from eigenvectors, label propagation, k-means, and split and merge."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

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
from . import constants
from .problem import Problem
from .propagation import spread_votes

MAX_ROUGH = 20_000  # Nodes that are enough for a first guess at the clusters.
OWN_VOTE = 1.2  # Weight of a row's own cluster, beside 1 for all its neighbours together.
MAX_WEAKENING = 4  # Limit of the reweighting of an edge. More would cut off the seeds.
WHITENING_RIDGE = 0.1  # Added to each variance before whitening, relative to their mean.
N_STEPS = 20  # Power iterations. They need not converge, as the error varies the starts.
PAIR_PULL = 0.5  # Weight of a pair in them, beside 1 for all of a row's neighbours.
MUST, CANNOT, LABELS = 2.0, -1.5, 0.5  # Log-odds that each adds to two halves being one cluster.
STRAY_EDGES = 0.03  # The share of its edges that may leave a cluster by chance.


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
    if problem.X is not None and n_components > k:
        centres = random_walk(indicator(component[group]).T.tocsr()) @ problem.features
        members = kmeans(centres[component[group]], k, problem.rng, n_init=5)
        return members, members
    embedding = spectral_embedding(W, min(size, W.shape[0]), problem.rng, component)[group]
    apart = component[group] if 1 < n_components < k else None
    return round_embedding(embedding, k, problem.rng, apart), embedding


def with_votes(W: sparse.csr_array, members: np.ndarray) -> np.ndarray:
    """Return beliefs that are largest at each row's own cluster, and less sure at a border."""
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


def split_and_merge(
    problem: Problem, cluster: np.ndarray, k: int, embedding: np.ndarray
) -> np.ndarray:
    """Halve each of k clusters, join the halves afresh, and return the new indicators.

    A solution often holds one class twice and two others in one cluster. Moving single rows cannot
    mend that, and a random start is unlikely to do better.
    """
    W, known = problem.W, problem.known
    halves = one_hot(_halve(W, cluster, known, embedding, problem.rng), 2 * k)
    halves = halves[:, halves.any(axis=0)]
    pairs = symmetric(
        known.pairs, _loose(known) * np.where(known.sign > 0, MUST, CANNOT), len(cluster)
    )
    labels = halves.T @ one_hot(known.labels, k)
    support = halves.T @ (pairs @ halves) + LABELS * labels @ (2 * np.eye(k) - 1) @ labels.T
    return one_hot(_join(halves.T @ (W @ halves), support, k)[halves.argmax(axis=1)], k)


def _loose(known: Supervision) -> np.ndarray:
    """Tell which pairs say more than the labels do."""
    return np.asarray((known.labels[known.pairs] < 0).any(axis=1))


def _halve(
    W: sparse.csr_array,
    cluster: np.ndarray,
    known: Supervision,
    embedding: np.ndarray,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Split cluster c into 2c and 2c + 1, by the sign of a vector that is smooth within it.

    The power iteration runs first on the cluster's rows of the `embedding`, which reaches along
    thin shapes, and then on its edges and pairs.
    """

    def inside(A: sparse.csr_array) -> sparse.csr_array:
        return with_data(A, A.data * (cluster[row_of_entries(A)] == cluster[A.indices]))

    members, size = indicator(cluster).T, np.bincount(cluster)[cluster]
    points = embedding / (np.linalg.norm(embedding, axis=1, keepdims=True) + 1e-12)
    points -= (members @ points)[cluster] / size[:, None]
    side = rng.randn(len(cluster))
    for _ in range(2):
        side = np.einsum("ij,ij->i", points, (members @ (side[:, None] * points))[cluster])
        side /= np.sqrt(np.bincount(cluster, side**2)[cluster] / size) + 1e-12
    pairs = symmetric(known.pairs, PAIR_PULL * known.sign, len(cluster))
    step = random_walk(inside(W)) + inside(pairs)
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
