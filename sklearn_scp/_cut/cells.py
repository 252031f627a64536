"""Cut the graph of an image's cells."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._constants import cells as constants
from .._graph import Graph
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows, symmetric
from .._nodes import Cells, Nodes
from .._nodes.cells.cells import find_anchors
from .._supervision.known import Supervision
from .partition import Partition
from .rows import cut, partition

if TYPE_CHECKING:
    from .estimator import ConstrainedNormalizedCut


@cut.register(Cells)
def cut_cells(
    cells: Cells,
    W: Graph,
    known: Supervision,
    n_clusters: int,
    step: "ConstrainedNormalizedCut",
    rng: np.random.RandomState,
) -> Partition:
    """Settle the cluster of every supervised pixel, and let those seed the cut."""
    if step.constraints != "honor" or not len(known.rows):
        return cut.dispatch(Nodes)(cells, W, known, n_clusters, step, rng)

    if len(known.pairs) or len(known.classes) < n_clusters:
        proba, known = _settle_pixels(W, known, n_clusters, rng)
    if np.bincount(known.labels[known.labelled], minlength=n_clusters).all():
        proba = _seeded_cut(W, cells.count_labels(known, W.shape[0]))
    return Partition.of(W, proba, known, step.island_size)


def _seeded_cut(W: sparse.csr_array, counts: np.ndarray) -> np.ndarray:
    """With a seed in every cluster, the relaxed cut is a linear system, not an eigenproblem."""
    # A cell that a stroke only grazes may well lie across the border, so it is held loosely.
    coverage = counts * np.count_nonzero(counts, axis=0) / counts.sum(axis=0)
    pull = constants.SEED_WEIGHT * coverage**2
    # The anchors are fixed. That also keeps their many edges out of the solver.
    anchors, proba = find_anchors(counts), np.zeros(counts.shape)
    proba[anchors] = normalize_rows(counts[anchors].astype(float))
    free = np.delete(np.arange(len(counts)), anchors)
    if len(free):
        edges = W[free]
        proba[free] = fit_smoothly(edges[:, free], pull[free] + edges @ proba)
    return proba


def _settle_pixels(
    W: Graph, known: Supervision, n_clusters: int, rng: np.random.RandomState
) -> tuple[np.ndarray, Supervision]:
    """Decide the clusters of the supervised pixels, each a node of its own beside its cell."""
    n, m = W.shape[0], len(known.rows)
    cell, own = W.nodes.node_of(known.rows), n + np.arange(m)
    ties = symmetric(np.column_stack([cell, own]), W.sum(axis=1)[cell] + 1e-9, n + m)
    extended = sparse.block_diag([W, sparse.csr_array((m, m))], "csr") + ties
    features = W.nodes.features[np.concatenate([np.arange(n), cell])]
    proba = partition(
        extended, features, known.move(known.rows, own, n + m), n_clusters, "honor", rng
    )
    labels = np.full(len(known.labels), -1, np.int32)
    labels[known.rows] = proba[n:].argmax(axis=1)
    return proba[:n], Supervision(labels, np.arange(n_clusters))
