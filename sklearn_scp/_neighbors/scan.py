"""Exact Euclidean neighbours of a few thousand rows.

scikit-learn's search takes about twice as long, which would add a tenth to a fit of pixel classes
or of a small table, and more to one of embeddings.
"""

from typing import Any

import numpy as np

from .._utils.kernel import kernel
from .._utils.parts import each, in_parts, in_ranges
from .forest import offer

TILE = 512  # Rows and columns of the distance matrix at a time, which stay in the cache.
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

    Also return the queries' distances from the mean row. If the queries are X, a tile of the
    distance matrix serves its mirror image too.
    """
    (n, d), centre = X.shape, X.mean(axis=0, dtype=float)
    spread = max((X.max(axis=0) - centre).max(), (centre - X.min(axis=0)).max())
    unit = np.ldexp(1.0, np.frexp(spread)[1])  # A power of two leaves equal distances equal.

    def lift(rows: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Fill in each centred row, then 1 and its squared length."""
        points = np.divide(rows - centre, unit, out=out[:, :d])
        out[:, d], out[:, -1] = 1, np.einsum("ij,ij->i", points, points)
        return out

    right, length = np.empty((n, d + 2), dtype), np.empty(len(queries))
    in_parts(lambda rows: lift(X[rows], right[rows]), n, 3 * d)
    squared = np.full((len(queries), count), np.inf, dtype)
    neighbor = np.full(squared.shape, -1, np.int32)

    def left_of(first: int) -> np.ndarray:
        """Return some queries, such that one product with `right` gives the squared distances."""
        rows = slice(first, first + TILE)
        own = (
            right[rows]
            if queries is X
            else lift(queries[rows], np.empty((len(length[rows]), d + 2), dtype))
        )
        left, length[rows] = -2 * own, own[:, -1]
        left[:, d], left[:, -1] = own[:, -1], 1
        return left

    def compare(left: np.ndarray, first: int, other: int, *, is_new: bool) -> None:
        tile = left @ right[other : other + TILE].T
        if is_new and tile.shape[1] > count:  # A bound spares most of the insertions.
            bound = np.partition(tile, count)[:, count, None]
            squared[first : first + TILE] = np.nextafter(bound, np.inf) + np.finfo(dtype).tiny
        limit = np.full(tile.shape[1], -np.inf, dtype)
        if queries is X and other != first:
            limit[:] = squared[other : other + TILE, -1]
        flags = np.zeros(TILE // 8, np.uint64)
        _keep_nearest(tile, first, other, itself, limit, flags, squared, neighbor)

    def scan(first: int) -> None:
        left = left_of(first)
        for other in [first] if queries is X else starts:
            compare(left, first, other, is_new=queries is X or not other)

    starts = range(0, n, TILE)
    each(scan, range(0, len(queries), TILE))
    for turn in range(len(starts) if queries is X else 0):  # No row is in two tiles of one turn.
        pairs = [(a, b) for a in starts if a < (b := starts[turn - a // TILE])]
        each(lambda pair: compare(left_of(pair[0]), *pair, is_new=False), pairs)
    return unit * np.sqrt(squared.clip(min=0), dtype=float), neighbor, unit * np.sqrt(length)


@kernel
def _keep_nearest(
    tile: np.ndarray,
    first: int,
    other: int,
    itself: np.ndarray,
    limit: np.ndarray,
    flags: np.ndarray,
    squared: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Offer the columns from `other` on to the rows from `first` on, and back within a `limit`.

    Vector instructions flag the few near entries, and the flags are read eight at a time.
    """
    is_near = flags.view(np.uint8)
    for i in range(first, first + len(tile)):
        row, worst = tile[i - first], squared[i, -1]
        for j in range(len(row)):
            is_near[j] = (row[j] < worst) | (row[j] < limit[j])
        for word in range(len(flags)):
            for j in range(8 * word, 8 * word + 8 if flags[word] else 0):
                if is_near[j] and row[j] < squared[i, -1] and other + j != itself[i]:
                    offer(squared, neighbor, i, other + j, row[j])
                if is_near[j] and row[j] < limit[j]:
                    offer(squared, neighbor, other + j, i, row[j])
                    limit[j] = squared[other + j, -1]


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
