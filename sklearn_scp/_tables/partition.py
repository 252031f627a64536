"""A finished cut of rows, which also labels new rows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.nodes import Assignment, Nodes
from .._graph.partition import Partition
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._linalg.matrices import normalize_rows, random_walk, reciprocal, scale_rows, with_data
from .._supervision.known import Supervision
from .._utils.arrays import argmax
from . import constants
from .duplicates import match_distance, shortest
from .outliers import Outliers, remoteness

MOST_MEMBERS = 0.99  # The share of the clusters' rows that would not be noise if they were new.
SHARPNESS = 8  # Among tiny clusters one near row says more than many others, so weights are raised.
SELF_AFFINITY = 0.6  # Of the heaviest edge: a row with none heavier is likely to be on its own.


@dataclass(frozen=True, eq=False)
class RowPartition(Partition):
    """A cut of rows, in which the probabilities of an outlier are drawn toward equal ones.

    Among many clusters, `proba` is sparse. A row of no cluster has none.

    Attributes
    ----------
    outliers : Outliers
    noise : float or None
        If rows may be noise, the z-score past which a new row is. That holds if all its neighbours
        are of one cluster, and falls with the share of their votes.
    say : ndarray of shape (n_clusters,) or None
        The factor on each cluster's votes. One that is smaller than a neighbourhood has few voters.
    reach : float or None
        Among duplicates, how far a new row may be from the nearest one and still be of its thing.
    """

    outliers: Outliers
    noise: float | None = None
    say: np.ndarray | None = None
    reach: float | None = None

    @classmethod
    def of_clusters(
        cls,
        W: Graph,
        cluster: np.ndarray,
        proba: Any,
        known: Supervision,
        distinct: np.ndarray,
        *,
        noise: bool,
        is_list: bool,
    ) -> Self:
        """The rows that are `distinct` tell what is typical. Labelled rows are never outliers."""
        remote, members = remoteness(W), distinct[cluster[distinct] >= 0]
        outliers = Outliers.fit(remote[members], cluster[members], proba.shape[1])
        typicality, limit = outliers.typicality(remote, cluster), None
        typicality[known.labelled] = 1
        if noise:
            z = outliers.z_scores(remote[members], cluster[members])
            limit = max(constants.TYPICAL_Z, float(np.quantile(z, MOST_MEMBERS)))
        result = as_assignment(_toward_uniform(proba, typicality), cluster < 0)
        size = np.bincount(cluster[members], minlength=proba.shape[1])
        say, reach = size.clip(1, constants.NEIGHBORHOOD) ** -0.5, None
        if is_list and (lengths := getattr(W.nodes, "lengths", None)) is not None:
            reach = match_distance(lengths, cluster)
        return cls(W.nodes, fingerprints(W), proba, result, 0.0, outliers, limit, say, reach)

    def extend(self, W: Graph) -> Assignment:
        votes, found = W @ self.proba, find_rows(self.seen, W)
        proba = votes if self.say is None else votes @ sparse.diags_array(self.say)
        proba = random_walk(proba) if sparse.issparse(proba) else normalize_rows(proba)
        cluster, is_noise = argmax(proba), np.zeros(len(found), bool)
        if _has_distances(W.nodes) == _has_distances(self.nodes):
            remote = remoteness(W)
            proba = _toward_uniform(proba, self.outliers.typicality(remote, cluster))
            if self.noise is not None:
                share = votes[np.arange(len(found)), cluster] * reciprocal(W.sum(axis=1))
                is_noise = self.outliers.z_scores(remote, cluster) > self.noise * share
        if self.reach is not None and (lengths := getattr(W.nodes, "lengths", None)) is not None:
            is_noise |= shortest(lengths) > self.reach
        is_noise[found >= 0] = self.result.row[found[found >= 0]] < 0
        if (unread := getattr(W.nodes, "unread", None)) is not None:
            is_noise |= unread
        if sparse.issparse(proba):
            return as_assignment(replace_rows(proba, found, self.result.table), is_noise)
        proba[found >= 0] = self.result.table[found[found >= 0]]
        return as_assignment(proba, is_noise)


@dataclass(frozen=True)
class SparseAssignment(Assignment):
    """An assignment whose table is a sparse array. What a row lacks of 1 goes to all clusters."""

    def proba(self) -> np.ndarray:
        proba = sparse.csr_array(self.table)[self.row].toarray()
        proba += (1 - proba.sum(axis=1, keepdims=True)).clip(min=0) / proba.shape[1]
        proba[self.row < 0] = 0
        return proba


def as_assignment(proba: Any, is_noise: np.ndarray) -> Assignment:
    kind = SparseAssignment if sparse.issparse(proba) else Assignment
    return kind(proba, np.where(is_noise, -1, np.arange(len(is_noise))))


@dataclass(frozen=True, eq=False)
class SparsePartition(Partition):
    """The tiny clusters of a model that was stored by release 0.4 or before."""

    heaviest: float = 0.0  # The weight of the fitted graph's heaviest edge.

    def extend(self, W: Graph) -> Assignment:
        proba = random_walk(with_data(W, random_walk(W).data ** SHARPNESS) @ self.proba)
        if self.heaviest:  # A row without a heavy edge is likely to be of no known cluster.
            nearest = (W.max(axis=1).toarray() / self.heaviest) ** SHARPNESS
            proba = scale_rows(proba, nearest / (nearest + (SELF_AFFINITY / 2) ** SHARPNESS))
        proba = replace_rows(proba, find_rows(self.seen, W), self.proba)
        return SparseAssignment(proba, np.arange(W.shape[0]))


def _toward_uniform(proba: Any, weight: np.ndarray) -> Any:
    if sparse.issparse(proba):
        return scale_rows(proba, weight)
    mixed = proba * weight[:, None]
    mixed += ((1 - weight) / proba.shape[1])[:, None]
    return mixed


def _has_distances(nodes: Nodes) -> bool:
    return getattr(nodes, "distance", None) is not None
