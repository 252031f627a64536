"""Cut the graph of an image's cells."""

import warnings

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
from .rows import Task, cut, partition


@cut.register
def cut_cells(cells: Cells, W: Graph, known: Supervision, task: Task) -> Partition:
    """Settle the cluster of every supervised pixel, and let those seed the cut."""
    stroked = np.flatnonzero(np.bincount(known.labels[known.labelled]))
    if len(stroked) < len(known.classes):
        check_one_label(known.classes[stroked[0]], task.asked)
    if not len(known.rows):
        return _split_unaided(cells, W, known, task)
    if task.constraints != "honor":
        return cut.dispatch(Nodes)(cells, W, known, task)

    if len(known.pairs) or len(known.classes) < task.n_clusters:
        proba, known = _settle_pixels(W, known, task)
        if not np.bincount(known.labels[known.labelled], minlength=task.n_clusters).all():
            return Partition.of(W, proba, known, task.island_size)
    seeds = Seeds.of(cells, known)
    proba = _seeded_cut(W, seeds)
    result = seeds.shortlist.assign(cells, proba, known, task.island_size)
    kind = Partition if type(seeds.shortlist) is Shortlist else ShortlistPartition
    return kind(cells, fingerprints(W), seeds.shortlist.expand(proba), result, task.island_size)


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


def _split_unaided(cells: Cells, W: Graph, known: Supervision, task: Task) -> Partition:
    """Number the clusters by their share of the image's edge, so that 0 is the background."""
    if task.asked is None:
        warnings.warn(
            "There are no strokes and no pairs, so the image is split in two by its looks alone. "
            f"Check that y holds other values than unlabeled={task.unlabeled!r}, or set n_clusters "
            "if that is what you want.",
            stacklevel=4,
        )
    proba = partition(W, cells.features, Supervision.nothing(W.shape[0]), task)
    order = np.argsort(-proba[cells.outermost].sum(axis=0), kind="stable")
    return Partition.of(W, proba[:, order], known, task.island_size)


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


def _settle_pixels(W: Graph, known: Supervision, task: Task) -> tuple[np.ndarray, Supervision]:
    """Decide the clusters of the supervised pixels, each a node of its own beside its cell."""
    n, m = W.shape[0], len(known.rows)
    cell, own = W.nodes.node_of(known.rows), n + np.arange(m)
    ties = symmetric(np.column_stack([cell, own]), W.sum(axis=1)[cell] + 1e-9, n + m)
    extended = sparse.block_diag([W, sparse.csr_array((m, m))], "csr") + ties
    features = W.nodes.features[np.concatenate([np.arange(n), cell])]
    proba = partition(extended, features, known.move(known.rows, own, n + m), task)
    labels = np.full(len(known.labels), -1, np.int32)
    labels[known.rows] = proba[n:].argmax(axis=1)
    return proba[:n], Supervision(labels, np.arange(task.n_clusters))
