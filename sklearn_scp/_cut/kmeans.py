"""A short k-means for starts. On small tables scikit-learn's spends most of its time setting up."""

import numpy as np
from sklearn.cluster import kmeans_plusplus

from .._core.linalg import one_hot

MAX_DRAWN = 5000  # Rows that k-means is fitted to.


def kmeans(points: np.ndarray, k: int, rng: np.random.RandomState, n_init: int) -> np.ndarray:
    """Return the cluster indicators of the best of `n_init` short k-means runs on a sample."""
    sample = points[rng.permutation(len(points))[:MAX_DRAWN]]

    def closeness(rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
        return np.asarray(rows @ centers.T - (centers**2).sum(axis=1) / 2)

    def run() -> np.ndarray:
        centers = kmeans_plusplus(sample, k, random_state=rng)[0]
        for _ in range(10):
            members = one_hot(closeness(sample, centers).argmax(axis=1), k)
            centers = members.T @ sample / np.maximum(members.sum(axis=0), 1)[:, None]
        return centers

    best = max((run() for _ in range(n_init)), key=lambda c: closeness(sample, c).max(axis=1).sum())
    return one_hot(closeness(points, best).argmax(axis=1), k)
