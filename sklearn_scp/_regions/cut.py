"""Cut the graph of an image's cells."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.nodes import Assignment
from .._graph.pairs import cut_by_strokes
from .._graph.partition import ClusterNodes, CutSettings, FuseAgain, Partition
from .._image.strokes import check_one_label
from .._linalg.fingerprints import fingerprints
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows
from .._supervision.known import Supervision
from . import constants
from .cells import Cells
from .pairs import guess_strokes
from .seeds import Seeds
from .shortlist import Shortlist, find_shortlist, likeliest


def cut(
    cells: Cells,
    W: Graph,
    known: Supervision,
    settings: CutSettings,
    cluster_nodes: ClusterNodes,
    fuse_again: FuseAgain,
) -> Partition:
    """Give every supervised pixel a label, and run a random walker from those seeds.

    Parameters
    ----------
    cells : Cells
    W : Graph
        The fused graph of the cells.
    known : Supervision
        Indexed by pixel.
    settings : CutSettings
    cluster_nodes : callable
        The cut for tables, which handles pairs and regions without a seed.
    fuse_again : callable
        From W and new labels to the graph that propagation and fusion make of those.
    """
    stroked = np.flatnonzero(np.bincount(known.labels[known.labelled]))
    if len(stroked) < len(known.classes) and known.background == "auto" and not len(known.pairs):
        check_one_label(known.classes[stroked[0]], settings.asked)
    if not len(known.rows):
        return _split_unaided(cells, W, known, settings, cluster_nodes)
    if settings.constraints != "honor":
        proba = cluster_nodes(W, cells.features, cells.gather(known, W.shape[0]), settings)
        return Partition.of(W, proba, Supervision.nothing(0), settings.island_size)
    if not len(known.pairs) and len(known.classes) == settings.n_clusters:
        return _cut_strokes(cells, W, known, settings.island_size)

    partition = cut_by_strokes(
        cells,
        known,
        settings,
        cut=lambda strokes: _cut_strokes(
            cells, fuse_again(W, strokes), strokes, settings.island_size
        ),
        read=lambda partition, pixels: partition.result.at(pixels).proba(),
        guess=partial(guess_strokes, cells, settings=settings, cluster_nodes=cluster_nodes),
        one_is_enough=True,
    )
    return replace(partition, seen=fingerprints(W))


def _cut_strokes(cells: Cells, W: Graph, known: Supervision, island_size: float) -> Partition:
    seeds = Seeds.of(cells, known)
    proba = _seeded_cut(W, seeds)
    result = seeds.shortlist.assign(cells, proba, known, island_size)
    kind = Partition if type(seeds.shortlist) is Shortlist else ShortlistPartition
    return kind(cells, fingerprints(W), seeds.shortlist.expand(proba), result, island_size)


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
    """Minimise ``tr(U^T L U) + sum_ic pull_ic |U_i - e_c|^2``, with each class's anchor fixed.

    With a seed in every cluster, the relaxed cut is this linear system, and no eigenproblem.
    """
    # A cell that a stroke only grazes may lie across the boundary, so it is a weak seed.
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
