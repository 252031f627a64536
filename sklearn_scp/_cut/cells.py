"""Cut the graph of an image's cells."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._constants import cells as constants
from .._graph import Graph
from .._linalg.fingerprints import fingerprints
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows, symmetric
from .._nodes import Assignment, Cells, Nodes
from .._nodes.cells.seeds import Seeds
from .._nodes.cells.shortlist import Shortlist, find_shortlist, likeliest
from .._nodes.image import check_one_label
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
    stroked = np.flatnonzero(np.bincount(known.labels[known.labelled]))
    if len(stroked) < len(known.classes):
        check_one_label(known.classes[stroked[0]], step.n_clusters)
    if not len(known.rows):
        return _split_unaided(cells, W, known, n_clusters, step, rng)
    if step.constraints != "honor":
        return cut.dispatch(Nodes)(cells, W, known, n_clusters, step, rng)

    if len(known.pairs) or len(known.classes) < n_clusters:
        proba, known = _settle_pixels(W, known, n_clusters, rng)
        if not np.bincount(known.labels[known.labelled], minlength=n_clusters).all():
            return Partition.of(W, proba, known, step.island_size)
    seeds = Seeds.of(cells, known)
    proba = _seeded_cut(W, seeds)
    result = seeds.shortlist.assign(cells, proba, known, step.island_size)
    kind = Partition if type(seeds.shortlist) is Shortlist else ShortlistPartition
    return kind(cells, fingerprints(W), seeds.shortlist.expand(proba), result, step.island_size)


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
    cells: Cells,
    W: Graph,
    known: Supervision,
    n_clusters: int,
    step: "ConstrainedNormalizedCut",
    rng: np.random.RandomState,
) -> Partition:
    """Number the clusters by their share of the image's edge, so that 0 is the background."""
    if step.n_clusters is None:
        warnings.warn(
            "There are no strokes and no pairs, so the image is split in two by its looks alone. "
            f"Check that y holds other values than unlabeled={step.unlabeled!r}, or set n_clusters "
            "if that is what you want.",
            stacklevel=4,
        )
    nothing = Supervision.nothing(W.shape[0])
    proba = partition(W, cells.features, nothing, n_clusters, step.constraints, rng)
    order = np.argsort(-proba[cells.outermost].sum(axis=0), kind="stable")
    return Partition.of(W, proba[:, order], known, step.island_size)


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
