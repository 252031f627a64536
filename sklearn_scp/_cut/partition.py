"""Cut a graph whose nodes are the samples."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from .._core.linalg import one_hot
from .._core.supervision import Supervision
from .embedding import spectral_embedding
from .equality import equality_embedding
from .rounding import round_embedding


def partition(
    W: sparse.csr_array,
    features: Any,
    known: Supervision,
    n_clusters: int,
    constraints: str,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Return each node's probabilities. The largest is at its cluster, and class c is cluster c."""
    n = W.shape[0]
    heeded = known if constraints == "honor" else Supervision.nothing(n)
    if constraints == "equality":
        embedding = equality_embedding(W, known, n_clusters, rng)
    else:
        # Without features, further eigenvectors stand in for them.
        size = 2 * n_clusters + 1 if features is None and len(heeded.rows) else n_clusters
        embedding = spectral_embedding(W, min(size, n), rng)
    labels, proba = round_embedding(W, embedding, heeded, n_clusters, features, rng)
    proba = (1 - 1e-6) * proba + 1e-6 * one_hot(labels, n_clusters)  # Break ties toward the label.
    if heeded is known:
        return proba
    overlap = one_hot(known.labels, n_clusters).T @ one_hot(labels, n_clusters)
    return proba[:, linear_sum_assignment(overlap, maximize=True)[1]]
