"""Cut a graph whose nodes are the samples."""

from functools import singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from .._graph import Graph
from .._linalg.matrices import cache_friendly_order, one_hot
from .._linalg.spectral import spectral_embedding
from .._nodes import Nodes
from .._supervision.known import Supervision
from .equality import equality_embedding
from .evidence import compact_features
from .kmeans import kmeans
from .partition import Partition
from .rounding import round_embedding

if TYPE_CHECKING:
    from .estimator import ConstrainedNormalizedCut


@singledispatch
def cut(
    nodes: Nodes,
    W: Graph,
    known: Supervision,
    n_clusters: int,
    step: "ConstrainedNormalizedCut",
    rng: np.random.RandomState,
) -> Partition:
    """Cut W with the settings of `step`.

    This form holds for any nodes. A kind that has a better one registers it.
    """
    on_nodes = nodes.gather(known, W.shape[0])
    proba = partition(W, nodes.features, on_nodes, n_clusters, step.constraints, rng)
    return Partition.of(W, proba, Supervision.nothing(0), step.island_size)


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
