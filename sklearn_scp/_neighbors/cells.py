"""Neighbours of very many queries among fixed rows, by an inverted file (Jegou et al. 2011).

k-means divides the rows into cells, and a query is compared with those of its nearest cells. That
takes one matrix product for each cell, where a search along a graph waits for the memory.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.cluster import KMeans, kmeans_plusplus

from .._utils.kernel import kernel
from .forest import offer
from .scan import scan_wide
from .search import nearest_among

CELL_SIZE = 100  # Rows, on average. With more, few rare groups would have a cell of their own.
N_SEEDED = 15  # Rows for each cell among which k-means++ chooses.
N_VISITED = 5  # Cells for each query. On real embeddings, three lose up to 0.02 of accuracy.
# Whole vectors of this length have products below 2**24, which single precision holds exactly.
LENGTH = 3900.0


class Cells(NamedTuple):
    """The cell of ``centres[c]`` holds ``rows[bounds[c] : bounds[c + 1]]``."""

    centres: np.ndarray
    rows: np.ndarray
    bounds: np.ndarray

    @classmethod
    def divide(
        cls, X: np.ndarray, rows: np.ndarray, least: int, metric: Any, rng: np.random.RandomState
    ) -> Self:
        """Divide distinct `rows` of X, given in a random order, into cells of at `least` so many.

        A metric other than the Euclidean one gets a single cell.
        """
        n_cells = len(rows) // max(CELL_SIZE, least) if metric == "euclidean" else 0
        if n_cells <= N_VISITED:
            return cls(X[:1], rows, np.array([0, len(rows)]))
        some = X[rows[: N_SEEDED * n_cells]].astype(float)  # It is slower in single precision.
        seeds = kmeans_plusplus(some - some.mean(axis=0), n_cells, random_state=rng)[1]
        kmeans = KMeans(n_cells, init=some[seeds], max_iter=5, copy_x=False)
        centres = kmeans.fit(X[rows]).cluster_centers_
        cell = _route(X[rows], centres, 1)[:, 0]
        if (is_small := np.bincount(cell, minlength=n_cells) < least).any():
            cell = _route(X[rows], centres := centres[~is_small], 1)[:, 0]
        bounds = np.append(0, np.bincount(cell, minlength=len(centres)).cumsum())
        return cls(centres, rows[cell.argsort(kind="stable")], bounds)

    def query(
        self, X: np.ndarray, queries: Any, count: int, metric: Any, params: dict[str, Any] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and indices of the rows of X that are nearest to each query.

        Vectors are rounded to whole numbers about their cell's centre. So the products are exact,
        and a query's result does not depend on the other queries, or on the machine.
        """
        count = min(count, len(self.rows))
        if len(self.centres) == 1:
            distance, neighbor = nearest_among(X[self.rows], queries, count, metric, params)
            return distance, self.rows[neighbor]
        queries = queries if isinstance(queries, np.ndarray) else queries.toarray()
        squared = np.full((len(queries), count), np.inf)
        neighbor = np.full(squared.shape, -1, np.int32)
        visited = _route(queries, self.centres, N_VISITED)
        order = visited.argsort(axis=None)
        cells, first = np.unique(visited.flat[order], return_index=True)
        for cell, askers in zip(cells, np.split(order // visited.shape[1], first[1:]), strict=True):
            own = self.rows[self.bounds[cell] : self.bounds[cell + 1]]
            left, lengths = _rounded(queries, askers, self.centres[cell])
            right, own_lengths = _rounded(X, own, self.centres[cell])
            _offer_all(left @ right.T, askers, lengths, own, own_lengths, squared, neighbor)
        nearest = queries - X[neighbor[:, 0]]  # Rounding would hide that this is the query itself.
        squared[:, 0] = np.einsum("ij,ij->i", nearest, nearest)
        return np.sqrt(np.maximum.accumulate(squared, axis=1)).astype(X.dtype), neighbor


def _route(X: np.ndarray, centres: np.ndarray, count: int) -> np.ndarray:
    """Return each row's nearest centres."""
    return scan_wide(centres, min(count, len(centres)), X)[1]


def _rounded(X: np.ndarray, rows: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows less the centre, stretched to `LENGTH` and rounded, and their lengths."""
    vectors = X[rows]
    vectors -= centre.astype(X.dtype)
    length = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    vectors *= (LENGTH / np.where(length > 0, length, 1))[:, None]
    return np.rint(vectors, out=vectors).astype(np.float32, copy=False), length.astype(float)


@kernel
def _offer_all(
    products: np.ndarray,
    askers: np.ndarray,
    lengths: np.ndarray,
    rows: np.ndarray,
    row_lengths: np.ndarray,
    squared: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Keep the nearest, by the law of cosines."""
    for a in range(len(askers)):
        i, own, factor = askers[a], lengths[a] ** 2, 2 * lengths[a] / LENGTH**2
        worst = squared[i, -1]
        for b in range(len(rows)):
            found = own + row_lengths[b] * (row_lengths[b] - factor * products[a, b])
            if found < worst:
                offer(squared, neighbor, i, rows[b], found)
                worst = squared[i, -1]
