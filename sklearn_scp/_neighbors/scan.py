"""Exact Euclidean neighbours of a few thousand rows.

Up to 2,000 rows of 30 columns, scikit-learn's search takes 1.7 to 2.3 times as long, which adds a
tenth to a fit of pixel classes or of a small table. With more, the two are level.
"""

import numpy as np

from .._utils.kernel import kernel
from .._utils.parts import in_parts
from .forest import offer

BLOCK = 64  # Rows whose distances to all the others stay in the processor's cache.
GROUPS = 5  # For each neighbour. More give a closer bound, and cost more to rank.


def scan_neighbors(X: np.ndarray, n_neighbors: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each row's neighbours, nearest first, itself left out."""
    points = X - X.mean(axis=0)
    squared, one = np.einsum("ij,ij->i", points, points), np.ones(len(X), X.dtype)
    left, right = np.column_stack([points, squared, one]), np.vstack([-2 * points.T, one, squared])
    distance = np.full((len(X), n_neighbors), np.inf, X.dtype)
    neighbor = np.full((len(X), n_neighbors), -1, np.int32)

    size = max(BLOCK, X.shape[1])  # With wide rows, the time goes into reading `right`.

    def scan(part: slice) -> None:
        for start in range(part.start * size, min(part.stop * size, len(X)), size):
            block = left[start : start + size] @ right
            _keep_nearest(block, _bound(block, n_neighbors + 1), start, distance, neighbor)

    in_parts(scan, -(-len(X) // size), size * len(X) * (1 + X.shape[1] / 30))
    return np.sqrt(distance.clip(min=0)), neighbor


def _bound(block: np.ndarray, count: int) -> np.ndarray:
    """Return a value for each row that at least `count` of its entries lie below, and few more."""
    width = min(GROUPS * count, block.shape[1])
    groups = block[:, : block.shape[1] // width * width].reshape(len(block), -1, width)
    limit = np.partition(groups.min(axis=1), count - 1)[:, count - 1]
    return limit + abs(limit) * 1e-5 + 1e-30


@kernel
def _keep_nearest(
    block: np.ndarray, bound: np.ndarray, start: int, distance: np.ndarray, neighbor: np.ndarray
) -> None:
    for row in range(len(block)):
        i, worst, squared = start + row, bound[row], block[row]
        for j in range(len(squared)):
            if squared[j] < worst and j != i:
                offer(distance, neighbor, i, j, squared[j])
                worst = min(worst, distance[i, -1])
