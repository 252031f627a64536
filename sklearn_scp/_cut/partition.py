"""Cut a graph whose nodes are the samples."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from .._core.linalg import cache_friendly_order, one_hot
from .._core.supervision import Supervision
from .embedding import spectral_embedding
from .equality import equality_embedding
from .evidence import compact_features
from .kmeans import kmeans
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
    if (order := cache_friendly_order(W)) is not None:
        W, known = W[order][:, order], known.take(order)
        features = None if features is None else features[order]
    n = W.shape[0]
    heeded = known if constraints == "honor" else Supervision.nothing(n)
    if constraints == "equality":
        embedding = equality_embedding(W, known, n_clusters, rng)
    elif (joined := _join_components(W, features, n_clusters, rng)) is not None:
        embedding = joined
    else:
        # Without features, further eigenvectors stand in for them.
        size = 2 * n_clusters + 1 if features is None and len(heeded.rows) else n_clusters
        embedding = spectral_embedding(W, min(size, n), rng)
    labels, proba = round_embedding(W, embedding, heeded, n_clusters, features, rng)
    proba = (1 - 1e-6) * proba + 1e-6 * one_hot(labels, n_clusters)  # Break ties toward the label.
    if heeded is not known:  # The labels only name the clusters.
        overlap = one_hot(known.labels, n_clusters).T @ one_hot(labels, n_clusters)
        proba = proba[:, linear_sum_assignment(overlap, maximize=True)[1]]
    return proba if order is None else proba[order.argsort()]


def _join_components(
    W: sparse.csr_array, features: Any, n_clusters: int, rng: np.random.RandomState
) -> np.ndarray | None:
    """Return cluster indicators if there are more components than clusters, else None.

    Then every way to join them cuts nothing, and it is for the features to choose.
    """
    n_components, component = connected_components(W, connection="strong")
    if features is None or n_components <= n_clusters:
        return None
    n, size = len(component), np.bincount(component)
    centres = sparse.csr_array((1 / size[component], (component, np.arange(n)))) @ features
    return kmeans(compact_features(centres, rng)[component], n_clusters, rng, n_init=5)
