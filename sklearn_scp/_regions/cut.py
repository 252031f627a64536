"""Cut the graph of an image's superpixels from strokes, by a random walker."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.nodes import Assignment
from .._graph.options import CutOptions
from .._graph.partition import Partition
from .._linalg.fingerprints import fingerprints
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows
from .._supervision.known import Supervision
from .._tables.cut import cluster_nodes
from .._utils.parameters import make_rng
from . import constants
from .seeds import Seeds
from .shortlist import Shortlist, find_shortlist, likeliest, votes_of
from .superpixels import Superpixels, superpixels_of


def cut_superpixels(W: Graph, known: Supervision, k: int, options: CutOptions) -> Partition:
    """Cut from strokes on every cluster, or else as a table is cut without its dendrogram."""
    nodes, is_aided = superpixels_of(W), len(known.rows) > 0
    if known.objects is not None:
        proba = votes_of(known.objects, nodes.pixel)
        kind = ShortlistPartition if sparse.issparse(proba) else Partition
        return kind(nodes, fingerprints(W), proba, known.objects, options.island_size)
    if is_aided and options.constraints == "honor":
        return _cut_strokes(nodes, W, known, options.island_size)
    if not is_aided and options.n_clusters is None:
        warnings.warn(
            "There are no strokes and no pairs, so the image is split in two by its looks "
            f"alone. Check that y holds other values than unlabeled={options.unlabeled!r}, or "
            "set n_clusters if that is what you want.",
            stacklevel=2,
        )
    hints, rng = nodes.gather(known, W.shape[0]), make_rng(options.random_state)
    proba = cluster_nodes(W, nodes.features, hints, k, options, rng, graph_alone=is_aided)
    if not is_aided:  # The cluster with the most of the image's border is 0, the background.
        proba = proba[:, np.argsort(-proba[nodes.outermost].sum(axis=0), kind="stable")]
    return Partition.of(W, proba, Supervision.nothing(0), options.island_size)


def _cut_strokes(
    superpixels: Superpixels, W: Graph, known: Supervision, island_size: float
) -> Partition:
    seeds = Seeds.of(superpixels, known)
    proba = _seeded_cut(W, seeds)
    result = seeds.shortlist.assign(
        superpixels, proba, replace(known, prior=seeds.posterior), island_size
    )
    kind = Partition if type(seeds.shortlist) is Shortlist else ShortlistPartition
    return kind(superpixels, fingerprints(W), seeds.shortlist.expand(proba), result, island_size)


class ShortlistPartition(Partition):
    """Its `proba` is sparse, as there are too many labels for a column each."""

    def extend(self, W: Graph) -> Assignment:
        if W.nodes.same_samples(self.nodes):
            return self.result
        support = sparse.csr_array(W) @ self.proba
        if not isinstance(W.nodes, Superpixels):
            return Assignment(normalize_rows(support.toarray()), np.arange(W.shape[0]))
        shortlist = find_shortlist(W.nodes, likeliest(support))
        proba = normalize_rows(shortlist.compress(support))
        return shortlist.assign(W.nodes, proba, Supervision.nothing(0), self.island_size)


def _seeded_cut(W: sparse.csr_array, seeds: Seeds) -> np.ndarray:
    """Minimise ``tr(U^T L U) + sum_ic p_ic |U_i - e_c|^2``, with each class's anchor fixed.

    p holds the seeds' weights. With a seed in every cluster, the relaxed cut is this linear system,
    and no eigenproblem.
    """
    # A superpixel that a stroke only grazes may lie across the boundary, so it is a weak seed.
    counts, anchors = seeds.counts, seeds.anchors
    coverage = counts * np.count_nonzero(counts, axis=0) / counts.sum(axis=0).clip(min=1)
    seed_weight = constants.SEED_WEIGHT * coverage**2
    # The anchors are fixed. That also keeps their many edges out of the solver.
    proba = np.zeros(counts.shape)
    proba[anchors] = np.where(seeds.drawn[:, None], seeds.shares[anchors], np.eye(len(anchors)))
    free = np.delete(np.arange(len(counts)), anchors)
    if len(free):
        edges = W[free]
        proba[free] = fit_smoothly(
            edges[:, free], seed_weight[free] + _trust(seeds) * (edges @ proba)
        )
    return proba


def _trust(seeds: Seeds) -> float:
    """Return the factor on the edges to the anchors, which carry the votes."""
    in_volume = constants.VOLUME_VOTE if seeds.superpixels.is_volume else 1
    if seeds.outside is not None:
        return constants.BOX_VOTE * in_volume
    return float(constants.BOX_VOTE**seeds.posterior.trust) if seeds.posterior else in_volume
