"""Cut the selected pixels by a rule on their features, which then holds for any pixel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._constants import selected as constants
from .._graph import Graph
from .._linalg.matrices import one_hot
from .._nodes import SelectedPixels
from .._nodes.selected.readout import TiledAssignment
from .._supervision.known import Supervision
from .rows import Task, cut, partition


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


@cut.register
def cut_selected(nodes: SelectedPixels, W: Graph, known: Supervision, task: Task) -> Any:
    """Each node goes with the strokes that the graph ties it to, and weighs as much as that tie."""
    given, n_clusters = nodes.gather(known, W.shape[0]), task.n_clusters
    if task.constraints != "honor" or len(given.pairs) or len(given.classes) < n_clusters:
        support = partition(W, nodes.features, given, task)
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
    return LinearPartition(nodes, nodes.assign(support, known, task.island_size))
