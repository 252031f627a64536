"""Weigh the edges of a graph that came without distances, such as a network or a kernel.

Agglomeration needs weights that tell a node's close neighbours from its others. On equal weights,
or on the flat ones of a wide kernel, one group takes all the nodes in turn. So an edge loses weight
by the diffusion distance between its ends (Coifman and Lafon 2006), and then by its rank.
"""

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._graph.graph import Graph
from .._linalg.blocks import Product, stacked
from .._linalg.matrices import pair_distances, reciprocal, row_of_entries, strongest, with_data
from .._neighbors.weights import mutual
from .constants import NEIGHBORHOOD

MAX_EDGES = 30  # In a dense graph, only this many of a node's heaviest edges count.
N_STEPS = 6  # Of the random walk. Fewer miss sparse communities, and more blur small ones.
N_AXES = 64  # Of the random projection that stands for the walk's distribution.


def has_distances(W: Graph) -> bool:
    return getattr(W.nodes, "lengths", None) is not None


def thinned(W: sparse.csr_array) -> sparse.csr_array:
    """Return W without self-loops and, if it is dense, with only the heaviest edges."""
    W = W - sparse.diags_array(loops) if (loops := W.diagonal()).any() else W
    if W.nnz <= 2 * MAX_EDGES * W.shape[0]:
        return W
    W = strongest(W, MAX_EDGES)
    return W.maximum(W.T)


def emphasis(W: sparse.csr_array, rng: np.random.RandomState) -> sparse.csr_array:
    """Return a factor for each edge: ``exp(-d) / sqrt(r)``, or 0 past a neighbourhood.

    d is the distance between the unit vectors of the ends' walks, and r the edge's rank by
    ``w exp(-d)``. The two directions are joined as in a table's graph.
    """
    W = thinned(W)
    points = _walks(W, rng)

    def weigh(block: sparse.csr_array, rows: slice) -> sparse.csr_array:
        row = row_of_entries(block)
        factor = np.exp(-pair_distances(points, row + rows.start, block.indices), dtype=float)
        rank = np.empty(block.nnz)
        rank[np.lexsort((-block.data * factor, row))] = 1 + np.arange(block.nnz) - block.indptr[row]
        return with_data(block, factor * (rank <= NEIGHBORHOOD) / np.sqrt(rank))

    return mutual(stacked(weigh, W, 2 * N_AXES))


def _walks(W: sparse.csr_array, rng: np.random.RandomState) -> np.ndarray:
    """Return the direction in which each node's walk differs from the stationary distribution.

    The last two steps are added, since in a bipartite graph two neighbours' walks are always on
    opposite sides.
    """
    degree = W.sum(axis=1)
    walk, share = Product(W, reciprocal(degree)), (degree / (degree.sum() or 1)).astype(np.float32)
    scale = np.sqrt(share.max() / share.clip(min=1e-12 * share.max() or 1))
    points = before = rng.standard_normal((len(degree), N_AXES)).astype(np.float32) * scale[:, None]
    for _ in range(N_STEPS):
        before, points = points, walk(points)
        points -= share @ points
    return np.asarray(normalize(normalize(before) + normalize(points), copy=False))
