"""Approximate Euclidean neighbours in O(n log n), for data too large for an exact search.

Random projection trees propose neighbours, and neighbours of neighbours improve on them (Dong,
Charikar and Li 2011).
"""

from collections.abc import Iterator

import numpy as np

from .._utils.kernel import kernel

N_TREES = 6
LEAF_SIZE = 256  # Large leaves are cheap, because one matrix product compares all their rows.
N_SWEEPS = 2


def approximate_neighbors(
    X: np.ndarray, n_neighbors: int, rng: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each row's neighbours, nearest first, itself left out."""
    points = np.empty(X.shape, np.float32)
    np.subtract(X, X.mean(axis=0, dtype=np.float64), out=points, casting="same_kind")
    leaf_size = max(LEAF_SIZE, 4 * (n_neighbors + 1))

    # In the order of a tree's leaves, near rows are near in memory too.
    order = np.concatenate([*_leaves(points, leaf_size, rng)])
    points = points[order]
    distance = np.full((len(X), n_neighbors), np.inf, np.float32)
    neighbor = np.full((len(X), n_neighbors), -1, np.int32)
    for _ in range(N_TREES):
        for rows in _leaves(points, leaf_size, rng):
            block = points[rows] - points[rows[0]]  # Small numbers keep the products precise.
            _search_leaf(rows, block @ block.T, distance, neighbor)
    for _ in range(N_SWEEPS):
        _search_neighbors(points, distance, neighbor)
    back = np.argsort(order)
    return np.sqrt(distance[back]), order[neighbor[back]]


def _leaves(points: np.ndarray, leaf_size: int, rng: np.random.RandomState) -> Iterator[np.ndarray]:
    """Yield the rows in each leaf of a new tree."""
    pending = [np.arange(len(points))]
    while pending:
        rows = pending.pop()
        if len(rows) <= leaf_size:
            yield rows
            continue
        first, second = points[rows[rng.randint(len(rows), size=2)]]
        height = _project(points, rows, first - second)
        # Cutting at the mean tends to fall between clusters, but must not leave a sliver.
        n_low = np.clip(
            np.count_nonzero(height < height.mean()), len(rows) // 4, len(rows) * 3 // 4
        )
        pending += np.split(rows[np.argpartition(height, n_low)], [n_low])


@kernel
def _project(points: np.ndarray, rows: np.ndarray, normal: np.ndarray) -> np.ndarray:
    height = np.empty(len(rows), np.float32)
    for r, row in enumerate(rows):
        total = np.float32(0)
        for c in range(len(normal)):
            total += points[row, c] * normal[c]
        height[r] = total
    return height


@kernel
def _search_leaf(
    rows: np.ndarray, products: np.ndarray, distance: np.ndarray, neighbor: np.ndarray
) -> None:
    """Offer each row the other rows of its leaf, given their inner products."""
    for a, i in enumerate(rows):
        worst = distance[i, -1]
        for b in range(len(rows)):
            squared = products[a, a] + products[b, b] - products[a, b] - products[a, b]
            if squared < worst and a != b:
                offer(distance, neighbor, i, rows[b], max(squared, np.float32(0)))
                worst = distance[i, -1]


@kernel
def _search_neighbors(points: np.ndarray, distance: np.ndarray, neighbor: np.ndarray) -> None:
    """Compare each row with the neighbours of its neighbours, to the benefit of both."""
    visitor = np.full(len(points), -1, np.int32)
    for i in range(len(points)):
        visitor[i] = i
        for via in neighbor[i].copy():
            for j in neighbor[via]:
                if visitor[j] != i:
                    visitor[j] = i
                    squared = np.float32(0)
                    for c in range(points.shape[1]):
                        squared += (points[i, c] - points[j, c]) ** 2
                    if squared < distance[i, -1]:
                        offer(distance, neighbor, i, j, squared)
                    if squared < distance[j, -1]:
                        offer(distance, neighbor, j, i, squared)


@kernel
def offer(distance: np.ndarray, neighbor: np.ndarray, i: int, j: int, squared: np.float32) -> None:
    """Insert j among the sorted neighbours of i in place of the farthest, unless it is there."""
    at = neighbor.shape[1] - 1
    for rank in range(at + 1):
        if neighbor[i, rank] == j:
            return
    while at > 0 and distance[i, at - 1] > squared:
        distance[i, at], neighbor[i, at] = distance[i, at - 1], neighbor[i, at - 1]
        at -= 1
    distance[i, at], neighbor[i, at] = squared, j
