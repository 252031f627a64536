"""Choose the nodes that propagation runs on."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._linalg.matrices import with_data
from .._utils.parameters import make_rng


def select(
    n_nodes: int, n_selected: int | None, constrained: np.ndarray, random_state: Any
) -> np.ndarray:
    """Return the union of `n_selected` random nodes and the constrained ones, sorted."""
    if n_selected is None or n_selected >= n_nodes:
        return np.arange(n_nodes)
    return np.union1d(
        make_rng(random_state).choice(n_nodes, n_selected, replace=False), constrained
    )


def represent(W: sparse.csr_array, subset: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Let each node be represented by the selected node that it is best connected to.

    Returns the graph among the representatives, and the indicator of who represents whom, of shape
    (n_nodes, n_subset). Unlike the plain subgraph, this graph is as connected as W.
    """
    n = W.shape[0]
    if len(subset) == n:
        return W, sparse.eye_array(n, format="csr")
    length = with_data(W, 1 / np.sqrt(W.data))
    owner = dijkstra(length, indices=subset, min_only=True, return_predecessors=True)[2]
    reached = np.flatnonzero(owner >= 0)
    owned = (reached, np.searchsorted(subset, owner[reached]))
    merge = sparse.csr_array((np.ones(len(reached)), owned), shape=(n, len(subset)))
    among = sparse.csr_array(merge.T @ W @ merge)
    return among - sparse.diags_array(among.diagonal()), merge
