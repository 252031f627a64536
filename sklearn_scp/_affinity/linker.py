"""What `KNNAffinity` needs of each kind of node."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from .._graph import Graph

if TYPE_CHECKING:
    from .estimator import KNNAffinity


class Linker(metaclass=ABCMeta):
    """Makes nodes of the samples and links them, with the settings of `step`.

    Attributes
    ----------
    graph : Graph
    column_weights : ndarray of shape (n_features,)
    """

    graph: Graph
    column_weights: np.ndarray

    @abstractmethod
    def __init__(self, step: KNNAffinity, samples: Any, y: Any, rng: np.random.RandomState) -> None:
        """Build `graph`."""

    @abstractmethod
    def link(self, step: KNNAffinity, samples: Any) -> Graph:
        """Return the affinities from the nodes of other samples to those of `graph`."""
