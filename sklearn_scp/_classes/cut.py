"""Cut the selected pixels by a rule on their features, which then holds for any pixel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._graph.graph import Graph
from .._graph.pairs import cut_by_strokes
from .._graph.partition import ClusterNodes, CutSettings, FuseAgain
from .._linalg.matrices import one_hot
from .._supervision.known import Supervision
from . import constants
from .pixels import SelectedPixels
from .readout import TiledAssignment


@dataclass(eq=False)
class LinearPartition:
    """A `Partition` that is a read-out of the features."""

    nodes: SelectedPixels
    result: TiledAssignment

    def extend(self, W: Graph) -> TiledAssignment:
        assert isinstance(W.nodes, SelectedPixels)
        if W.nodes.same_samples(self.nodes):
            return self.result
        return TiledAssignment(self.result.readout, W.nodes.collection)


def cut(
    nodes: SelectedPixels,
    W: Graph,
    known: Supervision,
    settings: CutSettings,
    cluster_nodes: ClusterNodes,
    fuse_again: FuseAgain,
) -> Any:
    """Give the selected pixels pseudo-labels, and fit the logistic regression to them.

    Parameters
    ----------
    nodes : SelectedPixels
    W : Graph
        The fused graph of the selected pixels.
    known : Supervision
        Indexed by pixel, through all the images.
    settings : CutSettings
    cluster_nodes : callable
        The cut for tables, which handles pairs and classes without a stroke.
    fuse_again : callable
        From W and new labels to the graph that propagation and fusion make of those.
    """
    n, k = W.shape[0], settings.n_clusters

    def cluster(known: Supervision) -> np.ndarray:
        return cluster_nodes(W, nodes.features, nodes.gather(known, n), settings)

    def guess(known: Supervision) -> np.ndarray:
        """Label the supervised pixels, and all those of the clusters that have none."""
        codes, given = cluster(known).argmax(axis=1), nodes.node_of(known.rows)
        chosen = np.union1d(given, np.flatnonzero(~np.isin(codes, codes[given])))
        labels = np.full(len(known.labels), -1, np.int32)
        labels[nodes.pixels[chosen]] = codes[chosen]
        return labels

    if settings.constraints != "honor" or not len(known.rows):
        return _read_out(nodes, cluster(known), known)
    if not len(known.pairs) and len(known.classes) == k:
        return _cut_strokes(nodes, W, known)
    return cut_by_strokes(
        nodes,
        known,
        settings,
        cut=lambda strokes: _cut_strokes(nodes, fuse_again(W, strokes), strokes),
        read=lambda partition, pixels: partition.result.proba()[pixels],
        guess=guess,
    )


def _cut_strokes(nodes: SelectedPixels, W: Graph, known: Supervision) -> LinearPartition:
    """Label each node by the strokes that it has the most edge weight to, its sample weight."""
    given = nodes.gather(known, W.shape[0])
    seeds = one_hot(given.labels, len(known.classes))
    support = W @ seeds
    support /= support.max(axis=1, keepdims=True).clip(min=np.median(W.data))
    support[given.rows] = seeds[given.rows]
    return _read_out(nodes, support, known)


def _read_out(nodes: SelectedPixels, support: np.ndarray, known: Supervision) -> LinearPartition:
    given, n_clusters = nodes.gather(known, len(support)), support.shape[1]
    # The supervised pixels have a fixed share of the weight, and each class an equal part of that.
    own = one_hot(support[given.rows].argmax(axis=1), n_clusters)
    support[given.rows] = 0
    support /= support.max(axis=1).sum() or 1
    support[given.rows] = constants.STROKE_WEIGHT / n_clusters * own / own.sum(axis=0).clip(min=1)
    return LinearPartition(nodes, nodes.assign(support, known, 0))
