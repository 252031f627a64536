"""Pseudo-labels for pixels, where the supervision has few labels or none for some regions.

1. Hard constraints label every pixel whose region they decide.
2. If those are most of the supervised superpixels, they are cut alone. Belief propagation in a
   Potts model then combines that result with the other pairs. If this moves a paired pixel, all of
   them become strokes.
3. Otherwise the supervised pixels are clustered as rows. If they need not hold every region, as
   with must-links alone, all the superpixels are clustered with them, and a region without
   supervision gets some of its surest superpixels as strokes.
"""

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.options import CutOptions
from .._linalg.matrices import symmetric
from .._neighbors.scan import scan_neighbors
from .._neighbors.weights import gaussian_edges, local_scale, undirected
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .._tables.cut import cluster_nodes
from .._utils.parameters import make_rng
from .superpixels import Superpixels, superpixels_of

N_NEIGHBORS = 7  # Of a pixel or superpixel, where those are clustered as rows.
N_STAND_INS = 20  # Pixels that mark a region without supervision.


def guess_strokes(W: Graph, known: Supervision, k: int, options: CutOptions) -> np.ndarray:
    """Return a code for each supervised pixel, and for some in every other region, or else -1."""
    superpixels = superpixels_of(W)
    labels, rng = np.full(len(known.labels), -1, np.int32), make_rng(options.random_state)
    if (known.sign < 0).any() or len(known.classes) == k:
        labels[known.rows] = _cluster_pixels(superpixels, known, k, options, rng)
    if len(np.setdiff1d(labels[known.rows], -1)) == k:
        return labels
    proba, labels[known.rows] = _cluster_superpixels(superpixels, known, k, options, rng)
    is_free = ~np.isin(np.arange(len(proba)), superpixels.node_of(known.rows))
    for cluster in np.setdiff1d(range(k), labels[known.rows]):
        members = np.flatnonzero(is_free & (proba.argmax(axis=1) == cluster))
        surer = members[np.argsort(-proba[members, cluster])[: (len(members) + 1) // 2]]
        labels[superpixels.pixel[np.sort(surer)[:: 1 + len(surer) // N_STAND_INS]]] = cluster
    return labels


def _cluster_pixels(
    superpixels: Superpixels,
    known: Supervision,
    k: int,
    options: CutOptions,
    rng: np.random.RandomState,
) -> np.ndarray | int:
    """Cluster the supervised pixels alone, as rows of colour and position. Too few get -1."""
    rows = known.rows
    # The pixels of a superpixel that are tied to each other share a row.
    keys = np.column_stack(
        [superpixels.node_of(rows), tie_rows(known.take(rows), two_sided=False)[0]]
    )
    keys, row = np.unique(keys, axis=0, return_inverse=True)
    if len(keys) < (2 * k if k > 2 else 2):
        return -1
    points, moved = superpixels.features[keys[:, 0]], known.move(rows, row.ravel(), len(keys))
    return cluster_nodes(_neighbor_graph(points), points, moved, k, options, rng).argmax(axis=1)[
        row.ravel()
    ]


def _cluster_superpixels(
    superpixels: Superpixels,
    known: Supervision,
    k: int,
    options: CutOptions,
    rng: np.random.RandomState,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the superpixels' probabilities and the supervised pixels' clusters.

    The superpixels are clustered as rows of colour and position, with each of those pixels as a
    node of its own beside its superpixel.
    """
    W, n, m = _neighbor_graph(superpixels.features), len(superpixels.size), len(known.rows)
    superpixel, own = superpixels.node_of(known.rows), n + np.arange(m)
    ties = symmetric(np.column_stack([superpixel, own]), W.sum(axis=1)[superpixel] + 1e-9, n + m)
    extended = sparse.block_diag([W, sparse.csr_array((m, m))], "csr") + ties
    features = superpixels.features[np.concatenate([np.arange(n), superpixel])]
    proba = cluster_nodes(
        extended, features, known.move(known.rows, own, n + m), k, options, rng, graph_alone=False
    )
    return proba[:n], proba[n:].argmax(axis=1)


def _neighbor_graph(points: np.ndarray) -> sparse.csr_array:
    distance, neighbor = scan_neighbors(points, min(N_NEIGHBORS, len(points) - 1))
    scale = local_scale(distance)
    return undirected(gaussian_edges(distance, neighbor, scale, scale))
