"""Starts for the cut, from scikit-learn's k-means."""

import numpy as np
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.utils.extmath import row_norms

from .._utils.parts import in_parts
from .fingerprints import fingerprints
from .matrices import one_hot, reciprocal

MAX_DRAWN = 5000  # Rows that k-means is fitted to.


def kmeans(points: np.ndarray, k: int, rng: np.random.RandomState, n_init: int) -> np.ndarray:
    """Return the cluster indicators of the best of `n_init` short k-means runs on a sample."""
    sample = points[rng.permutation(len(points))[:MAX_DRAWN]]
    n_distinct = len(np.unique(fingerprints(sample.round(6))))  # With fewer than k, it would warn.
    model = KMeans(min(k, n_distinct), n_init=n_init, max_iter=10, random_state=rng)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        centres = model.fit(sample).cluster_centers_
    offset = (centres**2).sum(axis=1) / 2

    def assign(rows: slice) -> np.ndarray:
        return (points[rows] @ centres.T - offset).argmax(axis=1)

    return one_hot(np.concatenate(in_parts(assign, len(points), 5 * k)), k, np.float32)


def kmeans_from_extremes(points: np.ndarray, k: int) -> np.ndarray:
    """Start each centre as far from the others as can be, which finds small remote clusters."""
    norms, centres = np.einsum("ij,ij->i", points, points), [points.mean(axis=0)]
    nearest = np.full(len(points), np.inf)
    for _ in range(k):
        squared = norms - 2 * points @ centres[-1] + centres[-1] @ centres[-1]
        nearest = np.minimum(nearest, squared) if len(centres) > 2 else squared
        centres.append(points[nearest.argmax()])
    distinct = np.unique(centres[1:], axis=0)  # With fewer than k, it would warn.
    model = KMeans(len(distinct), init=distinct, max_iter=10, random_state=0)
    return one_hot(model.fit(points).labels_, k)


def round_embedding(embedding: np.ndarray, k: int, rng: np.random.RandomState) -> np.ndarray:
    """Return the normalized cut's cluster indicators, from the directions of k eigenvectors."""
    leading = embedding[:, :k]
    return kmeans(leading * reciprocal(row_norms(leading))[:, None], k, rng, n_init=5)
