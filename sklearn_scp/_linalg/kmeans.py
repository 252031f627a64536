"""k-means on a sample of the rows, and the rounding of eigenvectors by it."""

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


def round_embedding(
    embedding: np.ndarray, k: int, rng: np.random.RandomState, apart: np.ndarray | None = None
) -> np.ndarray:
    """Return the normalized cut's cluster indicators, from the directions of k eigenvectors.

    Rows with different numbers in `apart` are kept in different clusters.
    """
    points = embedding[:, :k] * reciprocal(row_norms(embedding[:, :k]))[:, None]
    if apart is not None:
        points = np.hstack([points, np.sqrt(MAX_DRAWN) * one_hot(apart, apart.max() + 1)])
    return kmeans(points, k, rng, n_init=5)
