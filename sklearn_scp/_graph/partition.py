"""What a cut returns."""

from dataclasses import dataclass

import numpy as np

from .._linalg.fingerprints import find_rows, fingerprints
from .._linalg.matrices import normalize_rows
from .._supervision.known import Supervision
from .graph import Graph
from .nodes import Assignment, Nodes


@dataclass(frozen=True, eq=False)
class Partition:
    """The probabilities of a graph's nodes, and of the samples that they stand for.

    Attributes
    ----------
    nodes : Nodes
    seen : ndarray of shape (n_nodes,)
        The fingerprints of the graph's rows.
    proba : ndarray of shape (n_nodes, n_clusters)
    result : Assignment
        For the fitted samples.
    island_size : float
    """

    nodes: Nodes
    seen: np.ndarray
    proba: np.ndarray
    result: Assignment
    island_size: float

    @classmethod
    def of(cls, W: Graph, proba: np.ndarray, seeds: Supervision, island_size: float) -> "Partition":
        result = W.nodes.assign(proba, seeds, island_size)
        return cls(W.nodes, fingerprints(W), proba, result, island_size)

    @property
    def n_clusters(self) -> int:
        return self.proba.shape[1]

    def extend(self, W: Graph) -> Assignment:
        """Label new nodes by the votes of their neighbours. Fitted nodes stay as they are."""
        if W.nodes.same_samples(self.nodes):
            return self.result
        found = find_rows(self.seen, W)
        proba = normalize_rows(W @ self.proba)
        proba[found >= 0] = self.proba[found[found >= 0]]
        return W.nodes.assign(proba, Supervision.nothing(0), self.island_size)
