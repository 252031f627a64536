"""What every kind of node can do: map samples to nodes, and results back."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._supervision.known import Supervision
from .._utils.arrays import argmax, take


@dataclass(frozen=True)
class Assignment:
    """Sample i has the probabilities ``table[row[i]]``. A row of -1 marks a masked pixel."""

    table: np.ndarray
    row: np.ndarray

    def codes(self) -> np.ndarray:
        """Return each sample's likeliest cluster, or -1."""
        narrow = np.min_scalar_type(-1 - self.table.shape[1])
        return take(np.append(argmax(self.table), -1).astype(narrow), self.row)

    def proba(self) -> np.ndarray:
        """Return each sample's probabilities, which are all zero for a masked pixel."""
        return take(np.vstack([self.table, np.zeros_like(self.table[0])]), self.row)


class Nodes(metaclass=ABCMeta):
    """What a graph's nodes are, and how they stand for the samples that `y` speaks of.

    Attributes
    ----------
    features : {ndarray, sparse array} of shape (n_nodes, n_features) or None
        The nodes in the space where neighbours were sought.
    """

    features: Any

    @abstractmethod
    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        """Read the supervision of the samples."""

    @abstractmethod
    def node_of(self, samples: np.ndarray) -> np.ndarray:
        """Return the node that stands for each of these supervised samples."""

    @abstractmethod
    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        """Return a sample of each of these nodes."""

    @abstractmethod
    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        """Carry the nodes' probabilities over to the samples, of which `seeds` are settled."""

    def same_samples(self, other: Nodes) -> bool:
        """Tell whether both are known to stand for the same samples."""
        return False

    def arrange(self, values: np.ndarray) -> Any:
        """Lay out one entry per sample in the shape of the caller's data."""
        return values

    def requested(self, values: np.ndarray) -> Any:
        """Like `arrange`, but keep only the samples of a cross-validation fold."""
        return self.arrange(values)

    def gather(self, known: Supervision, n_nodes: int) -> Supervision:
        """Carry the samples' supervision over to the nodes."""
        return known.move(known.rows, self.node_of(known.rows), n_nodes)
