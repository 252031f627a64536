"""Cut the selected pixels by a rule on their features, which then holds for any pixel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._graph.graph import Graph
from .._graph.partition import ClusterNodes, CutSettings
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
) -> Any:
    """Each node goes with the strokes that the graph ties it to, and weighs as much as that tie."""
    given, n_clusters = nodes.gather(known, W.shape[0]), settings.n_clusters
    if settings.constraints != "honor" or len(given.pairs) or len(given.classes) < n_clusters:
        support = cluster_nodes(W, nodes.features, given, settings)
    else:
        seeds = one_hot(given.labels, n_clusters)
        support = W @ seeds
        support /= support.max(axis=1, keepdims=True).clip(min=np.median(W.data))
        support[given.rows] = seeds[given.rows]

    # The supervised pixels have a fixed share of the weight, and each class an equal part of that.
    own = one_hot(support[given.rows].argmax(axis=1), n_clusters)
    support[given.rows] = 0
    support /= support.max(axis=1).sum() or 1
    support[given.rows] = constants.STROKE_WEIGHT / n_clusters * own / own.sum(axis=0).clip(min=1)
    return LinearPartition(nodes, nodes.assign(support, known, settings.island_size))
