"""What `KNNAffinity` needs of each kind of data."""

from abc import ABCMeta, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .graph import Graph


class GraphSettings(NamedTuple):
    """The parameters of `KNNAffinity` that shape the graph."""

    n_neighbors: int | None
    metric: Any
    metric_params: dict[str, Any] | None
    learn_metric: bool
    n_cells: int | str | None
    superpixels: Any
    unlabeled: Any


class GraphBuilder(metaclass=ABCMeta):
    """Builds the graph of some samples, and keeps what it takes to connect new ones to it.

    Attributes
    ----------
    column_weights : ndarray of shape (n_features,)
    """

    column_weights: np.ndarray

    @abstractmethod
    def build(
        self, samples: Any, y: Any, settings: GraphSettings, rng: np.random.RandomState
    ) -> Graph:
        """Return the graph among the nodes that stand for the samples."""

    @abstractmethod
    def connect(self, samples: Any, fitted: Graph, settings: GraphSettings) -> Graph:
        """Return the affinities from the nodes of other samples to those of the `fitted` graph."""
