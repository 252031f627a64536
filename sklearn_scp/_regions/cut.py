"""Cut the graph of an image's cells."""

import warnings

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.nodes import Assignment
from .._graph.partition import ClusterNodes, CutSettings, Partition
from .._image.strokes import check_one_label
from .._linalg.fingerprints import fingerprints
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows, symmetric
from .._neighbors.scan import scan_neighbors
from .._neighbors.weights import gaussian_edges, local_scale, undirected
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from . import constants
from .cells import Cells
from .seeds import Seeds
from .shortlist import Shortlist, find_shortlist, likeliest

N_NEIGHBORS = 7  # Of a pixel or cell, where those are clustered as rows.


def cut(
    cells: Cells, W: Graph, known: Supervision, settings: CutSettings, cluster_nodes: ClusterNodes
) -> Partition:
    """Settle the cluster of every supervised pixel, and let those seed the cut."""
    stroked = np.flatnonzero(np.bincount(known.labels[known.labelled]))
    if len(stroked) < len(known.classes):
        check_one_label(known.classes[stroked[0]], settings.asked)
    if not len(known.rows):
        return _split_unaided(cells, W, known, settings, cluster_nodes)
    if settings.constraints != "honor":
        proba = cluster_nodes(W, cells.features, cells.gather(known, W.shape[0]), settings)
        return Partition.of(W, proba, Supervision.nothing(0), settings.island_size)

    if len(known.pairs) or len(known.classes) < settings.n_clusters:
        if (labels := _label_paired_pixels(cells, known, settings, cluster_nodes)) is None:
            proba, labels = _cluster_cells(cells, known, settings, cluster_nodes)
        known = Supervision(labels, np.arange(settings.n_clusters))
        if not np.bincount(known.labels[known.labelled], minlength=settings.n_clusters).all():
            return Partition.of(W, proba, known, settings.island_size)
    seeds = Seeds.of(cells, known)
    proba = _seeded_cut(W, seeds)
    result = seeds.shortlist.assign(cells, proba, known, settings.island_size)
    kind = Partition if type(seeds.shortlist) is Shortlist else ShortlistPartition
    return kind(cells, fingerprints(W), seeds.shortlist.expand(proba), result, settings.island_size)


class ShortlistPartition(Partition):
    """Its `proba` is sparse, as there are too many labels for a column each."""

    def extend(self, W: Graph) -> Assignment:
        if W.nodes.same_samples(self.nodes):
            return self.result
        support = sparse.csr_array(W) @ self.proba
        if not isinstance(W.nodes, Cells):
            return Assignment(normalize_rows(support.toarray()), np.arange(W.shape[0]))
        shortlist = find_shortlist(W.nodes, likeliest(support))
        proba = normalize_rows(shortlist.compress(support))
        return shortlist.assign(W.nodes, proba, Supervision.nothing(0), self.island_size)


def _split_unaided(
    cells: Cells, W: Graph, known: Supervision, settings: CutSettings, cluster_nodes: ClusterNodes
) -> Partition:
    """Number the clusters by their share of the image's edge, so that 0 is the background."""
    if settings.asked is None:
        warnings.warn(
            "There are no strokes and no pairs, so the image is split in two by its looks alone. "
            f"Check that y holds other values than unlabeled={settings.unlabeled!r}, or set "
            "n_clusters if that is what you want.",
            stacklevel=4,
        )
    proba = cluster_nodes(
        W, cells.features, Supervision.nothing(W.shape[0]), settings, graph_alone=False
    )
    order = np.argsort(-proba[cells.outermost].sum(axis=0), kind="stable")
    return Partition.of(W, proba[:, order], known, settings.island_size)


def _seeded_cut(W: sparse.csr_array, seeds: Seeds) -> np.ndarray:
    """With a seed in every cluster, the relaxed cut is a linear system, not an eigenproblem."""
    # A cell that a stroke only grazes may well lie across the border, so it is held loosely.
    counts, anchors = seeds.counts, seeds.anchors
    coverage = counts * np.count_nonzero(counts, axis=0) / counts.sum(axis=0).clip(min=1)
    pull = constants.SEED_WEIGHT * coverage**2
    # The anchors are fixed. That also keeps their many edges out of the solver.
    proba = np.zeros(counts.shape)
    proba[anchors] = np.where(seeds.drawn[:, None], seeds.shares[anchors], np.eye(len(anchors)))
    free = np.delete(np.arange(len(counts)), anchors)
    if len(free):
        edges = W[free]
        proba[free] = fit_smoothly(edges[:, free], pull[free] + _trust(seeds) * (edges @ proba))
    return proba


def _trust(seeds: Seeds) -> float:
    """Return the factor on the edges to the anchors, which carry the votes."""
    if seeds.outside is not None:
        return constants.BOX_VOTE
    return constants.VOLUME_VOTE if seeds.cells.is_volume else 1


def _label_paired_pixels(
    cells: Cells, known: Supervision, settings: CutSettings, cluster_nodes: ClusterNodes
) -> np.ndarray | None:
    """Cluster the supervised pixels alone, as rows of colour and position, and return their labels.

    Returns None if they need not hold every cluster, as without a cannot-link.
    """
    k, rows = settings.n_clusters, known.rows
    if not (known.sign < 0).any() and len(known.classes) < k:
        return None
    # The pixels of a cell that are tied to each other share a row.
    keys = np.column_stack([cells.node_of(rows), tie_rows(known.take(rows), two_sided=False)[0]])
    keys, row = np.unique(keys, axis=0, return_inverse=True)
    if len(keys) < (2 * k if k > 2 else 2):
        return None
    points, moved = cells.features[keys[:, 0]], known.move(rows, row.ravel(), len(keys))
    cluster = cluster_nodes(_neighbor_graph(points), points, moved, settings).argmax(axis=1)
    labels = np.full(len(known.labels), -1, np.int32)
    labels[rows] = cluster[row.ravel()]
    return labels if len(np.unique(cluster)) == k else None


def _cluster_cells(
    cells: Cells, known: Supervision, settings: CutSettings, cluster_nodes: ClusterNodes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' probabilities and the supervised pixels' labels.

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
    labels = np.full(len(known.labels), -1, np.int32)
    labels[known.rows] = proba[n:].argmax(axis=1)
    return proba[:n], labels


def _neighbor_graph(points: np.ndarray) -> sparse.csr_array:
    distance, neighbor = scan_neighbors(points, min(N_NEIGHBORS, len(points) - 1))
    scale = local_scale(distance)
    return undirected(gaussian_edges(distance, neighbor, scale, scale))
