"""A finished cut of rows, which also labels new rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.nodes import Assignment
from .._graph.partition import Partition
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import indicator, normalize_rows, random_walk, with_data

SHARPNESS = 8  # Among tiny clusters one near row says more than many others, so weights are raised.
SELF_AFFINITY = 0.6  # Of the heaviest edge: a row with none heavier is likely to be on its own.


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
