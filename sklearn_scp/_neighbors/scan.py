"""Exact Euclidean neighbours of a few thousand rows.

scikit-learn's search takes about twice as long, which would add a tenth to a fit of pixel classes
or of a small table, and more to one of embeddings.
"""

import numpy as np

from .._utils.kernel import kernel
from .._utils.parts import in_parts, in_ranges
from .forest import offer

BLOCK = 64  # Rows whose distances to all the others stay in the processor's cache.
GROUPS = 8  # For each neighbour. More give a closer bound, and cost more to rank.
ROUNDING = 1e-5  # The error of a squared distance in single precision, over the squared lengths.
SPARE = 3  # Candidates beyond the neighbours, in a search in single precision.


def scan_neighbors(X: np.ndarray, n_neighbors: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each row's neighbours, nearest first, itself left out."""
    squared, neighbor = _scan(X - X.mean(axis=0), np.arange(len(X)), n_neighbors)
    return np.sqrt(squared.clip(min=0)), neighbor


def scan_wide(X: np.ndarray, n_neighbors: int) -> tuple[np.ndarray, np.ndarray]:
    """The same in double precision, for rows so wide that their products take most of the time.

    Single precision finds candidates in half that time, and their distances are then worked out.
    Only rows whose last candidate is within rounding of a neighbour are searched again.
    """
    points, n_found = X - X.mean(axis=0, dtype=float), min(n_neighbors + SPARE, len(X) - 1)
    unit = max(points.max(), -points.min()) or 1.0
    points /= unit
    rough, found = _scan(points.astype(np.float32), np.arange(len(X)), n_found)
    squared, neighbor = (
        np.full((len(X), n_neighbors), np.inf),
        np.full_like(found[:, :n_neighbors], -1),
    )
    in_ranges(_measure, len(X), n_found * X.shape[1] / 2, points, found, squared, neighbor)
    # No nearer row is longer than this row's own length and that distance together.
    longest = np.sqrt(np.einsum("ij,ij->i", points, points)) + np.sqrt(squared[:, -1])
    if len(rows := np.flatnonzero(rough[:, -1] - squared[:, -1] <= ROUNDING * longest**2)):
        squared[rows], neighbor[rows] = _scan(points, rows, n_neighbors)
    return unit * np.sqrt(squared.clip(min=0)), neighbor


def _scan(points: np.ndarray, rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the squared distances and indices of the `count` points nearest to each of `rows`."""
    (n, d), width = points.shape, GROUPS * (count + 1)
    # One product gives the squared distances. Far rows pad it to a multiple of the `width`.
    right = np.zeros((-(-n // width) * width, d + 2), points.dtype)
    right[:n, :d], right[:, d] = points, 1
    right[:n, -1], right[n:, -1] = (
        np.einsum("ij,ij->i", points, points),
        np.finfo(right.dtype).max / 4,
    )
    squared = np.full((len(rows), count), np.inf, points.dtype)
    neighbor = np.full((len(rows), count), -1, np.int32)
    size = max(BLOCK, d)  # With wide rows, the time goes into reading `right`.

    def scan(part: slice) -> None:
        for start in range(part.start * size, min(part.stop * size, len(rows)), size):
            own = slice(start, start + size)
            left = right[rows[own]]
            left[:, :d] *= -2
            left[:, d], left[:, -1] = left[:, -1], 1
            groups = (left @ right.T).reshape(len(left), -1, width)
            least = groups.min(axis=1)
            bound = np.partition(least, count)[:, count]
            _keep_nearest(groups, least, bound, rows[own], squared[own], neighbor[own])

    in_parts(scan, -(-len(rows) // size), size * n * (1 + d / 30))
    return squared, neighbor


@kernel
def _keep_nearest(
    groups: np.ndarray,
    least: np.ndarray,
    bound: np.ndarray,
    rows: np.ndarray,
    squared: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Look only into the groups of columns whose `least` entry is within the row's `bound`."""
    n_rows, depth, width = groups.shape
    for i in range(n_rows):
        for group in range(width):
            for level in range(depth if least[i, group] <= bound[i] else 0):
                own, j = groups[i, level, group], level * width + group
                if own <= bound[i] and own < squared[i, -1] and j != rows[i]:
                    offer(squared, neighbor, i, j, own)


@kernel
def _measure(
    first: int,
    stop: int,
    points: np.ndarray,
    found: np.ndarray,
    squared: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Keep the nearest of the rows that were `found`, by their squared differences."""
    for i in range(first, stop):
        for j in found[i]:
            own = 0.0
            for column in range(points.shape[1]):
                own += (points[i, column] - points[j, column]) ** 2
            if own < squared[i, -1]:
                offer(squared, neighbor, i, j, own)
