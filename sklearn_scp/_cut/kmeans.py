"""Starts for the cut, from scikit-learn's k-means."""

import numpy as np
from sklearn.cluster import KMeans

from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import one_hot

MAX_DRAWN = 5000  # Rows that k-means is fitted to.


def kmeans(points: np.ndarray, k: int, rng: np.random.RandomState, n_init: int) -> np.ndarray:
    """Return the cluster indicators of the best of `n_init` short k-means runs on a sample."""
    sample = points[rng.permutation(len(points))[:MAX_DRAWN]]
    n_distinct = len(np.unique(fingerprints(sample.round(6))))  # With fewer than k, it would warn.
    model = KMeans(min(k, n_distinct), n_init=n_init, max_iter=10, random_state=rng)
    return one_hot(model.fit(sample).predict(points), k)
