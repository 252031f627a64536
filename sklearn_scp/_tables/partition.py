"""A finished cut of rows, which also labels new rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.nodes import Assignment, Nodes
from .._graph.partition import Partition
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import indicator, normalize_rows, random_walk, scale_rows, with_data
from .._supervision.known import Supervision
from .._utils.arrays import argmax
from .outliers import Outliers, remoteness

SHARPNESS = 8  # Among tiny clusters one near row says more than many others, so weights are raised.
SELF_AFFINITY = 0.6  # Of the heaviest edge: a row with none heavier is likely to be on its own.


@dataclass(frozen=True, eq=False)
class RowPartition(Partition):
    """A cut of rows, in which the probabilities of an outlier are drawn toward equal ones."""

    outliers: Outliers

    @classmethod
    def of_beliefs(
        cls, W: Graph, proba: np.ndarray, known: Supervision, distinct: np.ndarray
    ) -> Self:
        """The rows that are `distinct` tell what is typical. Labelled rows are never outliers."""
        remote, cluster = remoteness(W), argmax(proba)
        outliers = Outliers.fit(remote[distinct], cluster[distinct], proba.shape[1])
        typicality = outliers.typicality(remote, cluster)
        typicality[known.labelled] = 1
        result = Assignment(_toward_uniform(proba, typicality), np.arange(len(proba)))
        return cls(W.nodes, fingerprints(W), proba, result, 0.0, outliers)

    def extend(self, W: Graph) -> Assignment:
        proba, found = normalize_rows(W @ self.proba), find_rows(self.seen, W)
        if _has_distances(W.nodes) == _has_distances(self.nodes):
            proba = _toward_uniform(proba, self.outliers.typicality(remoteness(W), argmax(proba)))
        proba[found >= 0] = self.result.table[found[found >= 0]]
        return Assignment(proba, np.arange(len(proba)))


@dataclass(frozen=True)
class SparseAssignment(Assignment):
    """An assignment whose table is a sparse array. What a row lacks of 1 goes to all clusters."""

    def proba(self) -> np.ndarray:
        proba = sparse.csr_array(self.table)[self.row].toarray()
        return proba + (1 - proba.sum(axis=1, keepdims=True)).clip(min=0) / proba.shape[1]


@dataclass(frozen=True, eq=False)
class SparsePartition(Partition):
    """A cut of rows into so many clusters that only those of a row's neighbours are held."""

    heaviest: float = 0.0  # The weight of the fitted graph's heaviest edge.

    @classmethod
    def of_clusters(cls, W: Graph, cluster: np.ndarray, n_clusters: int) -> "SparsePartition":
        members = indicator(cluster, n_clusters)
        votes = with_data(W, (W.data / W.max()) ** SHARPNESS) @ members
        own = votes.max(axis=1).toarray() + SELF_AFFINITY**SHARPNESS
        proba = random_walk(votes + with_data(members, own))
        result = SparseAssignment(proba, np.arange(len(cluster)))
        return cls(W.nodes, fingerprints(W), proba, result, 0.0, W.max())

    def extend(self, W: Graph) -> Assignment:
        proba = random_walk(with_data(W, random_walk(W).data ** SHARPNESS) @ self.proba)
        if self.heaviest:  # A row without a heavy edge is likely to be of no known cluster.
            nearest = (W.max(axis=1).toarray() / self.heaviest) ** SHARPNESS
            proba = scale_rows(proba, nearest / (nearest + (SELF_AFFINITY / 2) ** SHARPNESS))
        proba = replace_rows(proba, find_rows(self.seen, W), self.proba)
        return SparseAssignment(proba, np.arange(W.shape[0]))


def _toward_uniform(proba: np.ndarray, weight: np.ndarray) -> np.ndarray:
    mixed = proba * weight[:, None]
    mixed += ((1 - weight) / proba.shape[1])[:, None]
    return mixed


def _has_distances(nodes: Nodes) -> bool:
    return getattr(nodes, "distance", None) is not None
