"""The clusters that each row may be in: all of them or, where there are many, a few near ones.

EM holds one value for each row and candidate, in the shape (n_candidates, n_rows). So its time and
memory do not grow with the number of clusters.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._linalg.blocks import Product
from .._linalg.matrices import indicator, random_walk
from .._utils.kernel import kernel
from .._utils.parts import in_ranges


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every row may be in each of the clusters."""

    n_clusters: int

    def of_rows(self, rows: np.ndarray | slice) -> Self:
        return self

    def pick(self, per_cluster: np.ndarray) -> np.ndarray:
        """Return each candidate's value, in a shape that broadcasts."""
        return per_cluster[:, None]

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Return each cluster's sum of the `values`."""
        return values.sum(axis=1)

    def sums(self, values: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return each cluster's sum of the rows of `features`, weighted by the `values`."""
        return values @ features

    def dots(self, vectors: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return the product of each candidate's vector with its row of `features`."""
        return vectors @ features.T

    def averaged(self, walk: Product, values: np.ndarray) -> np.ndarray:
        """Return the neighbours' values for each candidate, weighted by the `walk`."""
        return walk(values.T).T

    def table(self, values: np.ndarray) -> Any:
        """Return the `values` in the shape (n_rows, n_clusters)."""
        return values.T


@dataclass(frozen=True, eq=False)
class NearCandidates(Candidates):
    """Row i may be in the clusters ``cluster[i]``. Its values for all others count as 0."""

    cluster: np.ndarray

    @classmethod
    def around(cls, W: sparse.csr_array, start: np.ndarray, group: np.ndarray, count: int) -> Self:
        """List a row's `start`, then the clusters of its neighbours by their weight.

        The rows of a `group` share their list.
        """
        walk, members, tied = random_walk(W), indicator(start), indicator(group)
        visits = sparse.csr_array(tied.T @ (2 * members + walk @ members))
        cluster = np.full((tied.shape[1], count), -1, np.int32)
        _list_heaviest(visits.indptr, visits.indices, visits.data, members.shape[1], cluster)
        return cls(members.shape[1], cluster[group])

    def of_rows(self, rows: np.ndarray | slice) -> Self:
        return type(self)(self.n_clusters, self.cluster[rows])

    def pick(self, per_cluster: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(per_cluster.take(self.cluster).T)

    def totals(self, values: np.ndarray) -> np.ndarray:
        totals = np.bincount(self.cluster.ravel(), values.T.ravel(), self.n_clusters)
        return totals.astype(values.dtype)

    def sums(self, values: np.ndarray, features: np.ndarray) -> np.ndarray:
        return np.asarray(self.table(values).T @ features)

    def dots(self, vectors: np.ndarray, features: np.ndarray) -> np.ndarray:
        out = np.empty(self.cluster.shape[::-1], np.float32)
        arrays = (np.ascontiguousarray(a, np.float32) for a in (vectors, features))
        in_ranges(_dots, len(features), len(out) * vectors.shape[1] / 8, self.cluster, *arrays, out)
        return out

    def averaged(self, walk: Product, values: np.ndarray) -> np.ndarray:
        A, out = walk.matrix, np.empty(values.shape, np.float32)
        arrays = A.indptr, A.indices, A.data, self.cluster, np.ascontiguousarray(values.T), out
        in_ranges(_average, A.shape[0], 20 * len(out), self.n_clusters, *arrays, most=32)
        return out

    def table(self, values: np.ndarray) -> sparse.csr_array:
        n, m = self.cluster.shape
        arrays = values.T.ravel(), self.cluster.ravel(), np.arange(0, n * m + 1, m, dtype=np.int32)
        return sparse.csr_array(arrays, (n, self.n_clusters))


@kernel
def _list_heaviest(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, k: int, cluster: np.ndarray
) -> None:
    """Fill in each row's columns by falling weight, and then any others. `data` is used up."""
    listed = np.full(k, -1)
    for i in range(len(cluster)):
        for place in range(cluster.shape[1]):
            best = indptr[i]
            for p in range(indptr[i], indptr[i + 1]):
                best = p if data[p] > data[best] else best
            c, data[best] = indices[best], -1
            while listed[c] == i:
                c = (c + 1) % k
            cluster[i, place], listed[c] = c, i


@kernel
def _dots(
    first: int,
    stop: int,
    cluster: np.ndarray,
    vectors: np.ndarray,
    features: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(first, stop):
        for place in range(cluster.shape[1]):
            vector, row, total = vectors[cluster[i, place]], features[i], np.float32(0)
            for axis in range(len(row)):
                total += vector[axis] * row[axis]
            out[place, i] = total


@kernel
def _average(
    first: int,
    stop: int,
    k: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    cluster: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    total = np.zeros(k, np.float32)
    for i in range(first, stop):
        for place in range(cluster.shape[1]):
            total[cluster[i, place]] = 0
        for p in range(indptr[i], indptr[i + 1]):
            for place in range(cluster.shape[1]):
                total[np.uint32(cluster[indices[p], place])] += data[p] * values[indices[p], place]
        for place in range(cluster.shape[1]):
            out[place, i] = total[cluster[i, place]]
