"""Connected components of a list of edges, without the cost of making a matrix of it."""

import numpy as np

from .._utils.kernel import kernel


def first_members(edges: np.ndarray, n_nodes: int) -> np.ndarray:
    """Return the lowest node in each node's component."""
    first = np.arange(n_nodes)
    _unite(np.ascontiguousarray(edges, np.intp), first)
    return first


def renumber(first: np.ndarray) -> np.ndarray:
    """Turn each node's first member into its component's number, from 0."""
    return (np.cumsum(first == np.arange(len(first))) - 1)[first]


@kernel
def _unite(edges: np.ndarray, parent: np.ndarray) -> None:
    """Rem's algorithm. A parent is never higher than its child, so one pass finds the roots."""
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        while parent[a] != parent[b]:
            a, b = (a, b) if parent[a] > parent[b] else (b, a)
            parent[a], a = parent[b], parent[a]
    for a in range(len(parent)):
        parent[a] = parent[parent[a]]
