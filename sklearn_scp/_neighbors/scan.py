"""Exact Euclidean neighbours of a few thousand rows.

scikit-learn's search takes about twice as long, which would add a tenth to a fit of pixel classes
or of a small table, and more to one of embeddings.
"""

from typing import Any

import numpy as np

from .._utils.kernel import kernel
from .._utils.parts import in_parts, in_ranges
from .forest import offer

# Queries at a time. Few stay in the cache, but with wide rows the time goes into reading the table.
MIN_BLOCK, MAX_BLOCK = 64, 384
GROUPS = 8  # For each neighbour. More give a closer bound, and cost more to rank.
ROUNDING = 1e-5  # The error of a squared distance in single precision, over the squared lengths.
SPARE = 3  # Candidates beyond the neighbours, in a search in single precision.


def scan_neighbors(X: np.ndarray, n_neighbors: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each row's neighbours, nearest first, itself left out."""
    return _scan(X, X, np.arange(len(X)), n_neighbors, X.dtype)[:2]


def scan_wide(
    X: np.ndarray, n_neighbors: int, queries: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the exact neighbours of wide rows among X, or of the `queries` if they are given.

    Single precision finds candidates in half the time, and double precision gives their distances.
    Only queries whose last candidate is within rounding of a neighbour are searched again.
    """
    itself = np.arange(len(X)) if queries is None else np.full(len(queries), -1)
    n_found = min(n_neighbors + SPARE, len(X) - (queries is None))
    queries = X if queries is None else queries
    with np.errstate(over="ignore", invalid="ignore"):
        rough, found, length = _scan(X, queries, itself, n_found, np.float32)
    squared = np.full((len(queries), n_neighbors), np.inf)
    neighbor = np.full(squared.shape, -1, np.int32)
    in_ranges(_measure, len(queries), n_found * X.shape[1], X, queries, found, squared, neighbor)
    distance = np.sqrt(squared)
    # No nearer row is longer than the query's own length and that distance together.
    error = ROUNDING * (length + distance[:, -1]) ** 2
    is_sure = np.isfinite(rough[:, -1]) & (rough[:, -1] ** 2 > squared[:, -1] + error)
    if len(rows := np.flatnonzero(~is_sure)):
        distance[rows], neighbor[rows], _ = _scan(
            X, queries[rows], itself[rows], n_neighbors, float
        )
    return distance, neighbor


def _scan(
    X: np.ndarray, queries: np.ndarray, itself: np.ndarray, count: int, dtype: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distances and indices of the rows nearest to each query, but for `itself`.

    Also return the queries' distances from the mean row.
    """
    (n, d), width, centre = X.shape, GROUPS * (count + 1), X.mean(axis=0, dtype=float)
    spread = max((X.max(axis=0) - centre).max(), (centre - X.min(axis=0)).max())
    unit = np.ldexp(1.0, np.frexp(spread)[1])  # A power of two leaves equal distances equal.

    def lift(rows: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Fill in each centred row, then 1 and its squared length."""
        points = np.divide(rows - centre, unit, out=out[:, :d])
        out[:, d], out[:, -1] = 1, np.einsum("ij,ij->i", points, points)
        return out

    # One product gives the squared distances. Far rows pad it to a multiple of the `width`.
    right = np.zeros((-(-n // width) * width, d + 2), dtype)
    in_parts(lambda rows: lift(X[rows], right[rows]), n, 3 * d)
    right[n:, -1] = np.finfo(dtype).max / 4
    squared, length = np.full((len(queries), count), np.inf, dtype), np.empty(len(queries))
    neighbor = np.full(squared.shape, -1, np.int32)
    size = min(max(MIN_BLOCK, d), MAX_BLOCK)

    def scan(part: slice) -> None:
        for start in range(part.start * size, part.stop * size, size):
            own = slice(start, start + size)
            left = lift(queries[own], np.empty((len(length[own]), d + 2), dtype))
            left[:, :d] *= -2
            length[own] = left[:, d] = left[:, -1]
            left[:, -1] = 1
            groups = (left @ right.T).reshape(len(left), -1, width)
            least = groups.min(axis=1)
            bound = np.partition(least, count)[:, count]
            _keep_nearest(groups, least, bound, n, itself[own], squared[own], neighbor[own])

    in_parts(scan, -(-len(queries) // size), size * n * (1 + d / 30))
    return unit * np.sqrt(squared.clip(min=0), dtype=float), neighbor, unit * np.sqrt(length)


@kernel
def _keep_nearest(
    groups: np.ndarray,
    least: np.ndarray,
    bound: np.ndarray,
    n_points: int,
    itself: np.ndarray,
    squared: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Look only into the groups of columns whose `least` entry is within the row's `bound`."""
    n_rows, depth, width = groups.shape
    for i in range(n_rows):
        for group in range(width):
            for level in range(depth if least[i, group] <= bound[i] else 0):
                own, j = groups[i, level, group], level * width + group
                if own <= bound[i] and own < squared[i, -1] and itself[i] != j < n_points:
                    offer(squared, neighbor, i, j, own)


@kernel
def _measure(
    first: int,
    stop: int,
    X: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
    squared: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Keep the nearest of the rows that were `found`, by their squared differences."""
    for i in range(first, stop):
        for j in found[i]:
            own = 0.0
            for column in range(X.shape[1]):
                own += (np.float64(queries[i, column]) - X[j, column]) ** 2
            if own < squared[i, -1]:
                offer(squared, neighbor, i, j, own)
