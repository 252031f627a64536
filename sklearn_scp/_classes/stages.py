"""Propagate strokes among selected pixels, and cut them by a rule that holds for any pixel."""

from dataclasses import dataclass

import numpy as np

from .._graph.fusion import fuse
from .._graph.graph import Graph, as_graph
from .._graph.options import CutOptions
from .._graph.propagation import Sampled
from .._graph.votes import agreement, spreader
from .._linalg.matrices import normalize_rows, one_hot
from .._supervision.known import Supervision
from .._tables.cut import cluster_nodes
from .._tables.propagation import propagate
from .._utils.parameters import make_rng
from . import constants
from .pixels import SelectedPixels, pixels_of
from .readout import TiledAssignment


@dataclass(eq=False)
class LinearPartition:
    """A `Partition` that is a read-out of the features."""

    nodes: SelectedPixels
    result: TiledAssignment

    @property
    def n_clusters(self) -> int:
        return len(self.result.readout.coef)

    def extend(self, W: Graph) -> TiledAssignment:
        if W.nodes.same_samples(self.nodes):
            return self.result
        return TiledAssignment(self.result.readout, pixels_of(W).collection)


def guess_classes(W: Graph, known: Supervision, k: int, options: CutOptions) -> np.ndarray:
    """Cluster the selected pixels as the rows of a table."""
    spread = propagate if len(known.pairs) else propagate_classes
    fused = fuse(as_graph(W, W.nodes, spread(W, known, np.arange(W.shape[0]), 0.8)))
    codes, given = _cluster(fused, known, k, options).argmax(axis=1), W.nodes.node_of(known.rows)
    chosen = np.union1d(given, np.flatnonzero(~np.isin(codes, codes[given])))
    labels = np.full(len(known.labels), -1, np.int32)
    labels[W.nodes.sample_of(chosen)] = codes[chosen]
    return labels


def propagate_classes(W: Graph, known: Supervision, subset: np.ndarray, alpha: float) -> Sampled:
    """Labels become a vote in every selected pixel.

    The votes are the harmonic function of the strokes, which flattens with the distance from
    them, to the power ``1 / (1 - alpha)``. So a larger alpha keeps them decisive farther out.
    """
    seeds = one_hot(known.labels[pixels_of(W).pixels], len(known.classes))
    proba = spreader(W, subset, alpha)(seeds)
    votes = normalize_rows((proba / proba.max(axis=1, keepdims=True)) ** (1 / (1 - alpha)))
    return Sampled(agreement(W, votes, seeds.argmax(axis=0)), votes)


def cut_classes(W: Graph, known: Supervision, k: int, options: CutOptions) -> LinearPartition:
    """Give the selected pixels pseudo-labels, and fit the logistic regression to them.

    A pixel takes the label whose strokes it has the most edge weight to, its sample weight.
    """
    nodes = pixels_of(W)
    given = nodes.gather(known, W.shape[0])
    if options.constraints != "honor" or not len(known.rows):
        support = _cluster(W, known, k, options)
    else:
        seeds = one_hot(given.labels, k)
        support = W @ seeds
        support /= support.max(axis=1, keepdims=True).clip(min=np.median(W.data))
        support[given.rows] = seeds[given.rows]
    # The supervised pixels have a fixed share of the weight, and each class an equal part.
    own = one_hot(support[given.rows].argmax(axis=1), k)
    support[given.rows] = 0
    support /= support.max(axis=1).sum() or 1
    support[given.rows] = constants.STROKE_WEIGHT / k * own / own.sum(axis=0).clip(min=1)
    return LinearPartition(nodes, nodes.assign(support, known, 0))


def _cluster(W: Graph, known: Supervision, k: int, options: CutOptions) -> np.ndarray:
    hints, rng = W.nodes.gather(known, W.shape[0]), make_rng(options.random_state)
    return cluster_nodes(W, W.nodes.features, hints, k, options, rng)
