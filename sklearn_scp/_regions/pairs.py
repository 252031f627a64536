"""Pseudo-labels for pixels, where the supervision has few labels or none for some regions."""

import numpy as np
from scipy import sparse

from .._graph.partition import ClusterNodes, CutSettings
from .._linalg.matrices import symmetric
from .._neighbors.scan import scan_neighbors
from .._neighbors.weights import gaussian_edges, local_scale, undirected
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .cells import Cells

N_NEIGHBORS = 7  # Of a pixel or cell, where those are clustered as rows.
N_STAND_INS = 20  # Pixels that mark a region without supervision.


def guess_strokes(
    cells: Cells, known: Supervision, settings: CutSettings, cluster_nodes: ClusterNodes
) -> np.ndarray:
    """Return a code for each supervised pixel, and for some in every other region, or else -1."""
    labels, k = np.full(len(known.labels), -1, np.int32), settings.n_clusters
    if (known.sign < 0).any() or len(known.classes) == k:
        labels[known.rows] = _cluster_pixels(cells, known, settings, cluster_nodes)
    if len(np.setdiff1d(labels[known.rows], -1)) == k:
        return labels
    proba, labels[known.rows] = _cluster_cells(cells, known, settings, cluster_nodes)
    is_free = ~np.isin(np.arange(len(proba)), cells.node_of(known.rows))
    for cluster in np.setdiff1d(range(k), labels[known.rows]):
        members = np.flatnonzero(is_free & (proba.argmax(axis=1) == cluster))
        surer = members[np.argsort(-proba[members, cluster])[: (len(members) + 1) // 2]]
        labels[cells.pixel[np.sort(surer)[:: 1 + len(surer) // N_STAND_INS]]] = cluster
    return labels


def _cluster_pixels(
    cells: Cells, known: Supervision, settings: CutSettings, cluster_nodes: ClusterNodes
) -> np.ndarray | int:
    """Cluster the supervised pixels alone, as rows of colour and position. Too few get -1."""
    k, rows = settings.n_clusters, known.rows
    # The pixels of a cell that are tied to each other share a row.
    keys = np.column_stack([cells.node_of(rows), tie_rows(known.take(rows), two_sided=False)[0]])
    keys, row = np.unique(keys, axis=0, return_inverse=True)
    if len(keys) < (2 * k if k > 2 else 2):
        return -1
    points, moved = cells.features[keys[:, 0]], known.move(rows, row.ravel(), len(keys))
    return cluster_nodes(_neighbor_graph(points), points, moved, settings).argmax(axis=1)[
        row.ravel()
    ]


def _cluster_cells(
    cells: Cells, known: Supervision, settings: CutSettings, cluster_nodes: ClusterNodes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' probabilities and the supervised pixels' clusters.

    The cells are clustered as rows of colour and position, with each of those pixels as a node of
    its own beside its cell.
    """
    W, n, m = _neighbor_graph(cells.features), len(cells.size), len(known.rows)
    cell, own = cells.node_of(known.rows), n + np.arange(m)
    ties = symmetric(np.column_stack([cell, own]), W.sum(axis=1)[cell] + 1e-9, n + m)
    extended = sparse.block_diag([W, sparse.csr_array((m, m))], "csr") + ties
    features = cells.features[np.concatenate([np.arange(n), cell])]
    proba = cluster_nodes(
        extended, features, known.move(known.rows, own, n + m), settings, graph_alone=False
    )
    return proba[:n], proba[n:].argmax(axis=1)


def _neighbor_graph(points: np.ndarray) -> sparse.csr_array:
    distance, neighbor = scan_neighbors(points, min(N_NEIGHBORS, len(points) - 1))
    scale = local_scale(distance)
    return undirected(gaussian_edges(distance, neighbor, scale, scale))
