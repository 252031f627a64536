"""A few thousand pixels that stand for all the pixels of some images, as in the paper."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._graph.graph import Graph
from .._graph.nodes import FOR_ROWS_ONLY, Nodes
from .._supervision.known import Supervision
from .collection import Collection
from .network import Network
from .readout import Readout, TiledAssignment


@dataclass(frozen=True, eq=False)
class SelectedPixels(Nodes):
    """Some of the stroke pixels, those in pairs, and random ones.

    Attributes
    ----------
    collection : Collection
    pixels : ndarray of shape (n_nodes,)
        In ascending order.
    values : ndarray of shape (n_nodes, n_features)
        Their features.
    weights : ndarray of shape (n_features,)
        The factor that puts each feature on the scale at which it counts.
    network : Network or None
        What has been learned from many more pixels, if most are labelled.
    """

    NAME = "pixels selected for classification"
    IDLE = (*FOR_ROWS_ONLY, "island_size")

    collection: Collection
    pixels: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    features: Any = None
    network: Network | None = None

    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        """Read the supervision of the selected pixels. The others have no say."""
        known = self.collection.layout.read(y, unlabeled)
        return known.move(self.pixels, self.pixels, len(known.labels)).without_unused_classes()

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.pixels, samples)

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        return self.pixels[nodes]

    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Any:
        """Fit the read-out, in which each node weighs as much as its largest entry in `proba`."""
        readout = Readout.fit(self.values, self.weights, self.collection.guides, proba)
        if self.network and len(self.network.outer) == len(readout.coef):
            readout = replace(readout, network=self.network)
        return TiledAssignment(readout, self.collection)

    def same_samples(self, other: Nodes) -> bool:
        return isinstance(other, SelectedPixels) and self.collection.same_images(other.collection)

    def arrange(self, values: np.ndarray) -> Any:
        return self.collection.layout.arrange(values)

    def requested(self, values: np.ndarray) -> Any:
        return self.collection.layout.requested(values)


def pixels_of(W: Graph) -> SelectedPixels:
    assert isinstance(W.nodes, SelectedPixels)
    return W.nodes


def check_unlabeled(known: Supervision, unlabeled: Any) -> None:
    """Whole masks are fine to learn from, but strokes on a ground of zeros look like one too."""
    whole = len(known.labelled) == len(known.labels) and len(known.classes) > 2
    if whole and known.classes[0] == 0 and np.mean(known.labels == 0) > 0.9:
        warnings.warn(
            f"Every pixel is labelled, nearly all with 0, and y never holds unlabeled="
            f"{unlabeled!r}. If 0 marks the pixels without a stroke, pass unlabeled=0.",
            stacklevel=2,
        )
