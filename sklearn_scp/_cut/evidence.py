"""Predictors of a row's cluster from the beliefs about the other rows.

Each maps the beliefs and the clusters' shares of the rows to scores shaped like the beliefs. None
lets a row vouch for itself, so the supervision can test how far each is to be trusted.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._constants import rows as constants
from .._linalg.matrices import (
    column_mean,
    principal_axes,
    random_walk,
    row_of_entries,
    symmetric,
    with_data,
)
from .._supervision.known import Supervision

MAX_FEATURES = 64  # Wider data is reduced to its principal axes, to bound time and memory.
MAX_DRAWN = 5000  # Rows that those axes are estimated from.
MAX_LANDMARKS = 100  # Of the kernel features; fewer where they would hold over `MAX_ENTRIES`.
MAX_ENTRIES = 2_000_000
SHRINKAGE = 0.1  # Keeps the discriminant finite when clusters separate perfectly.
VOTE_FLOOR = 0.1  # A cluster that no neighbour is in stays possible.
WORD_FLOOR = 0.15  # Of a typical entry: a word that no other row of the cluster has stays possible.
BLOCK = 2**20  # Entries times clusters that the word model holds at a time.

Predictor = Callable[[np.ndarray, np.ndarray], np.ndarray]


def compact_features(X: Any, rng: np.random.RandomState) -> np.ndarray:
    """Return X dense, centred, with a mean square of 1 and at most `MAX_FEATURES` columns."""
    if X.shape[1] > MAX_FEATURES:
        sample = X[rng.permutation(X.shape[0])[:MAX_DRAWN]]
        X = X @ principal_axes(sample, MAX_FEATURES, 2, rng)[1].T
    features = (X if isinstance(X, np.ndarray) else X.toarray()).astype(np.float64)
    features -= features.mean(axis=0)
    features /= features.std() or 1.0
    return features


def kernel_features(
    features: np.ndarray, supervised: np.ndarray, rng: np.random.RandomState
) -> np.ndarray:
    """Return the Nystroem features of a Gaussian kernel, with supervised rows as landmarks."""
    n = len(features)
    landmarks = np.append(rng.permutation(supervised), rng.permutation(n)[:MAX_LANDMARKS])
    landmarks = landmarks[: min(MAX_LANDMARKS, 1 + MAX_ENTRIES // n)]
    norms = np.einsum("ij,ij->i", features, features)
    squared = norms[:, None] - 2 * features @ features[landmarks].T + norms[landmarks]
    similarity = np.exp(-squared / (constants.BANDWIDTH * squared.mean() + 1e-12))
    values, axes = np.linalg.eigh(similarity[landmarks])
    axes *= constants.KERNEL_SCALE / np.sqrt(values.clip(min=0) + 1e-4)
    return np.asarray(similarity @ axes)


def cluster_sizes(known: Supervision) -> Predictor:
    """The prior: each cluster's share of the rows, and of the labels if they name all clusters."""
    n_labels = np.bincount(known.labels[known.labelled], minlength=len(known.classes))

    def predict(beliefs: np.ndarray, share: np.ndarray) -> np.ndarray:
        if len(n_labels) < len(share):
            return np.log(share)
        return np.log(share) + constants.LABEL_SHARE * np.log(n_labels.clip(min=1) / share)

    return predict


def neighbor_votes(W: sparse.csr_array, known: Supervision, *, bare: bool) -> Predictor:
    """The beliefs of a row's neighbours, over the clusters' shares of the rows.

    In a `bare` graph, which has no features, some nodes have few edges and others many. So votes
    also come from two steps away, and count for more where there are more of them.
    """
    # A loop, or a pair's own edge, would let a row vouch for itself.
    n = W.shape[0]
    own = symmetric(known.pairs, np.ones(len(known.pairs)), n) + sparse.eye_array(n)
    walk = random_walk(W - W * (own > 0))
    n_edges = np.diff(walk.indptr)[:, None]
    certainty = (n_edges / (n_edges.mean() or 1)) ** constants.DEGREE_POWER if bare else 1

    def predict(beliefs: np.ndarray, share: np.ndarray) -> np.ndarray:
        votes = walk @ beliefs
        if bare:
            votes += constants.SECOND_STEP * (walk @ votes - votes)
        return certainty * np.log(votes / share + VOTE_FLOOR)

    return predict


def discriminant(features: np.ndarray) -> Predictor:
    """Gaussians that share one covariance, fitted to all rows. They find elongated clusters."""
    regress = regression(features, slice(None), constants.DISCRIMINANT_RIDGE)

    def predict(beliefs: np.ndarray, share: np.ndarray) -> np.ndarray:
        scores, (n, k) = regress(beliefs, share), beliefs.shape
        means = beliefs.T @ scores / (n * share[:, None])
        total = scores.T @ scores / n
        within = total - (means.T * share) @ means
        within.flat[:: k + 1] += SHRINKAGE * total.trace() / k + 1e-9
        slopes = np.linalg.solve(within, means.T)
        return np.asarray(scores @ slopes - (means.T * slopes).sum(axis=0) / 2)

    return predict


def regression(features: np.ndarray, rows: np.ndarray | slice, ridge: float) -> Predictor:
    """Ridge regression on the beliefs about `rows`, leaving each of them out in turn."""
    mean = column_mean(features[rows])
    centred = features[rows] - mean  # In double precision.
    if len(centred) < len(mean):  # The few rows span a smaller space.
        variance, mixes = np.linalg.eigh(centred @ centred.T)
        axes = centred.T @ (mixes / np.sqrt(variance.clip(min=1e-9)))
    else:
        variance, axes = np.linalg.eigh(centred.T @ centred)
    axes /= np.sqrt(variance + ridge)
    basis = (features @ axes.astype(features.dtype)).astype(np.float32, copy=False)
    basis -= mean @ axes
    fitted = basis[rows]
    leverage = np.einsum("ij,ij->i", fitted, fitted)[:, None]

    def predict(beliefs: np.ndarray, share: np.ndarray) -> np.ndarray:
        targets = beliefs[rows]
        targets = (targets - column_mean(targets)).astype(np.float32)
        prediction = basis @ (fitted.T @ targets)
        prediction[rows] = (prediction[rows] - leverage * targets) / (1 - leverage)
        return np.asarray(prediction, np.float64)

    return predict


def centroids(X: sparse.csr_array, weight: np.ndarray) -> Predictor:
    """How far a sparse row lies in the direction of each cluster's weighted mean."""
    mean = X.mean(axis=0)
    own = (X.power(2).sum(axis=1) - 2 * X @ mean + mean @ mean)[:, None]

    def predict(beliefs: np.ndarray, share: np.ndarray) -> np.ndarray:
        members = beliefs * weight[:, None]
        members /= members.sum(axis=0) + 1e-9
        directions = X.T @ members - mean[:, None]
        scores = X @ directions - mean @ directions - members * own
        return _standardize(scores / (np.linalg.norm(directions, axis=0) + 1e-9))

    return predict


def words(X: sparse.csr_array, weight: np.ndarray) -> Predictor:
    """Multinomial naive Bayes, for nonnegative sparse rows. It heeds the rare columns too."""
    X = with_data(X, (X.data / X.data.mean()).astype(np.float32))
    row, length = row_of_entries(X), X.sum(axis=1)[:, None]
    add_up = sparse.csr_array((X.data, np.arange(X.nnz), X.indptr))
    step = max(1, BLOCK // X.nnz)

    def predict(beliefs: np.ndarray, share: np.ndarray) -> np.ndarray:
        members = (beliefs * weight[:, None]).astype(np.float32)
        counts = X.T @ members + np.float32(WORD_FLOOR)
        scores = -length * np.log((counts.sum(axis=0) - length * members).clip(min=WORD_FLOOR))
        for start in range(0, len(share), step):
            block = slice(start, start + step)
            others = counts[X.indices, block] - X.data[:, None] * members[row, block]
            scores[:, block] += add_up @ np.log(others.clip(min=WORD_FLOOR))
        return _standardize(scores)

    return predict


def _standardize(scores: np.ndarray) -> np.ndarray:
    """Columns are far from independent, so only the scores' proportions can be believed."""
    scores = scores - scores.mean(axis=1, keepdims=True)
    return np.asarray(scores / (scores.std() + 1e-9))
