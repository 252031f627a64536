"""The weights of the edges to nearest neighbours."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._linalg.matrices import narrow_indices
from .._utils.parts import in_parts

SCALE_NEIGHBOR = 7  # Whose distance is a row's scale, after Zelnik-Manor and Perona (2004).
MIN_SCALE = 0.1  # Of the mean scale, so that a heap of duplicates keeps its outside edges.
MIN_WEIGHT = 1e-6  # An outlier stays attached.
DECAY = 4  # Of a weight, over the typical distance between any two rows.
FAR = 3  # Typical distances, past which a weight falls no further.
RANK_POWER = 0.75  # So the nearest of 15 neighbours has about a quarter of the weight.
ONE_WAY = 0.25  # The weight of either direction by itself, beside 1 for their geometric mean.


def local_scale(distance: np.ndarray, rank: int = SCALE_NEIGHBOR) -> np.ndarray:
    """Return each row's scale, from the sorted distances to its neighbours."""
    near = distance[:, :rank]
    scale = near.max(axis=1, initial=0, where=near < np.inf).astype(float)
    return np.maximum(scale, MIN_SCALE * scale.mean() or 1.0)


def mean_distance(distance: np.ndarray) -> np.ndarray:
    """Return the mean of each row's finite distances, or infinity if it has none."""
    count = np.count_nonzero(finite := distance < np.inf, axis=1)
    return np.where(
        count, distance.sum(axis=1, where=finite, dtype=float) / count.clip(min=1), np.inf
    )


def closeness(distance: np.ndarray) -> np.ndarray:
    """Return minus the mean of each row's distances, weighted by 1 over the cube of their rank.

    The nearest row alone would be noisy, and an even mean would overlook a small group.
    """
    weight = (distance < np.inf) / np.arange(1, distance.shape[1] + 1) ** 3
    total = np.einsum("ij,ij->i", np.where(weight > 0, distance, 0), weight)
    return np.where(weight[:, 0] > 0, -total / weight.sum(axis=1).clip(min=1), -np.inf)


def gaussian_edges(
    distance: np.ndarray, neighbor: np.ndarray, row_scale: np.ndarray, scale: np.ndarray
) -> sparse.csr_array:
    """Return ``exp(-d_ij^2 / (s_i s_j))`` from each row to its neighbours at a finite distance."""

    def weigh(rows: slice) -> np.ndarray:
        exponent = distance[rows] / row_scale[rows, None] * (distance[rows] / scale[neighbor[rows]])
        return np.exp(-exponent).clip(min=MIN_WEIGHT)

    return _edges(weigh, distance, neighbor, len(scale))


def ranked_edges(
    distance: np.ndarray, neighbor: np.ndarray, typical: float, n_columns: int
) -> sparse.csr_array:
    """Return ``exp(-DECAY d / typical) / r^RANK_POWER`` to each row's r-th nearest neighbour.

    The rank keeps a group apart that is smaller than a neighbourhood. The distance, over the
    `typical` one between any two rows, leaves a remote row weakly tied.
    """
    by_rank = np.arange(1, distance.shape[1] + 1) ** -RANK_POWER

    def weigh(rows: slice) -> np.ndarray:
        return np.exp(-DECAY * (distance[rows] / typical).clip(max=FAR)) * by_rank

    return _edges(weigh, distance, neighbor, n_columns)


def edge_lengths(
    distance: np.ndarray, neighbor: np.ndarray, typical: float, n_columns: int
) -> sparse.csr_array:
    """Return the distances to the neighbours over the `typical` one. None is stored as 0."""
    lengths = _edges(
        lambda rows: (distance[rows] / typical).clip(1e-9, FAR), distance, neighbor, n_columns
    )
    return lengths.astype(np.float32)


def _edges(
    weigh: Callable[[slice], np.ndarray], distance: np.ndarray, neighbor: np.ndarray, n_columns: int
) -> sparse.csr_array:
    weight, column = np.empty(distance.shape), np.empty(neighbor.shape, np.int32)

    def fill(rows: slice) -> None:
        order, found = neighbor[rows].argsort(axis=1), weigh(rows) * (distance[rows] < np.inf)
        weight[rows], column[rows] = (
            np.take_along_axis(a, order, 1) for a in (found, neighbor[rows])
        )

    in_parts(fill, len(distance), 30 * distance.shape[1])
    indptr = neighbor.shape[1] * np.arange(
        len(column) + 1, dtype=sparse.get_index_dtype(maxval=column.size)
    )
    edges = weight.ravel(), column.ravel(), indptr
    W = narrow_indices(sparse.csr_array(edges, shape=(len(neighbor), n_columns)))
    W.eliminate_zeros()
    return W


def mutual(W: sparse.csr_array) -> sparse.csr_array:
    """Return a mean of W and its transpose that favours the edges which run both ways."""
    back = W.T.tocsr()
    return ((W * back).sqrt() + ONE_WAY * (W + back)) / (1 + 2 * ONE_WAY)


def undirected(W: sparse.csr_array) -> sparse.csr_array:
    """Return ``(W + W.T) / 2``."""
    W = W + W.T
    W.data /= 2
    return W
