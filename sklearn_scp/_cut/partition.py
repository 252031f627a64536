"""A finished cut, which also labels new samples."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._graph import Graph
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import indicator, normalize_rows, random_walk, with_data
from .._nodes import Assignment, Nodes
from .._supervision.known import Supervision

SHARPNESS = 8  # Among tiny clusters one near row says more than many others, so weights are raised.
SELF_AFFINITY = 0.6  # Of the heaviest edge: a row with none heavier is likely to be on its own.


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

    def extend(self, W: Graph) -> Assignment:
        """Label new nodes by the votes of their neighbours. Fitted nodes stay as they are."""
        if W.nodes.same_samples(self.nodes):
            return self.result
        found = find_rows(self.seen, W)
        proba = normalize_rows(W @ self.proba)
        proba[found >= 0] = self.proba[found[found >= 0]]
        return W.nodes.assign(proba, Supervision.nothing(0), self.island_size)


@dataclass(frozen=True)
class SparseAssignment(Assignment):
    """An assignment whose table is a sparse array."""

    def proba(self) -> np.ndarray:
        return normalize_rows(sparse.csr_array(self.table)[self.row].toarray())


@dataclass(frozen=True, eq=False)
class SparsePartition(Partition):
    """A cut of rows into so many clusters that only those of a row's neighbours are held."""

    @classmethod
    def of_clusters(cls, W: Graph, cluster: np.ndarray, n_clusters: int) -> "SparsePartition":
        members = indicator(cluster, n_clusters)
        votes = with_data(W, (W.data / W.max()) ** SHARPNESS) @ members
        own = votes.max(axis=1).toarray() + SELF_AFFINITY**SHARPNESS
        proba = random_walk(votes + with_data(members, own))
        result = SparseAssignment(proba, np.arange(len(cluster)))
        return cls(W.nodes, fingerprints(W), proba, result, 0.0)

    def extend(self, W: Graph) -> Assignment:
        proba = random_walk(with_data(W, random_walk(W).data ** SHARPNESS) @ self.proba)
        proba = replace_rows(proba, find_rows(self.seen, W), self.proba)
        return SparseAssignment(proba, np.arange(W.shape[0]))
