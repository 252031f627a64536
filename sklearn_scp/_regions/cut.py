"""Cut the graph of an image's superpixels from strokes, by a random walker."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.nodes import Assignment
from .._graph.partition import Partition
from .._linalg.fingerprints import fingerprints
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows
from .._supervision.known import Supervision
from . import constants
from .seeds import Seeds
from .shortlist import Shortlist, find_shortlist, likeliest
from .superpixels import Superpixels


def cut_strokes(
    superpixels: Superpixels, W: Graph, known: Supervision, island_size: float
) -> Partition:
    seeds = Seeds.of(superpixels, known)
    proba = _seeded_cut(W, seeds)
    result = seeds.shortlist.assign(
        superpixels, proba, replace(known, prior=seeds.belief), island_size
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
    """Minimise ``tr(U^T L U) + sum_ic pull_ic |U_i - e_c|^2``, with each class's anchor fixed.

    With a seed in every cluster, the relaxed cut is this linear system, and no eigenproblem.
    """
    # A superpixel that a stroke only grazes may lie across the boundary, so it is a weak seed.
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
    if seeds.belief:
        return float(constants.BOX_VOTE**seeds.belief.trust)
    return constants.VOLUME_VOTE if seeds.superpixels.is_volume else 1
