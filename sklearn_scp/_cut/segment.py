"""Cut the graph of an image's cells."""

import numpy as np
from scipy import sparse

from .._core.graph import Graph
from .._core.linalg import fit_smoothly, symmetric
from .._core.propagated import Sampled
from .._core.supervision import Supervision
from .partition import partition

PIN = 0.15  # The pull of a stroke and of a vote, in the units of the cell graph.
VOTE = 4e-3


def cut_cells(
    W: Graph, known: Supervision, n_clusters: int, constraints: str, rng: np.random.RandomState
) -> tuple[np.ndarray, Supervision]:
    """Return each cell's probabilities, and the pixels whose cluster is settled, as labels."""
    nodes, n = W.nodes, W.shape[0]
    if constraints != "honor" or not len(known.rows):
        proba = partition(W, nodes.features, nodes.gather(known, n), n_clusters, constraints, rng)
        return proba, Supervision.nothing(len(known.labels))

    votes: np.ndarray | float = 0.0
    if len(known.pairs) or len(known.classes) < n_clusters:
        proba, known = _settle_pixels(W, known, n_clusters, rng)
        if not np.bincount(known.labels[known.labelled], minlength=n_clusters).all():
            return proba, known
    elif isinstance(W.propagated, Sampled):
        votes = W.propagated.votes

    # With a seed in every cluster, the relaxed cut is a linear system, not an eigenproblem.
    # A cell that a stroke only grazes may well lie across the border, so it is held more loosely.
    counts = nodes.count_labels(known, n)
    coverage = counts * np.count_nonzero(counts, axis=0) / counts.sum(axis=0)
    return fit_smoothly(W, PIN * coverage**2 + VOTE * votes), known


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
