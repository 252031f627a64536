"""Self-tuned Gaussian weights (Zelnik-Manor and Perona 2004)."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import narrow_indices
from .._utils.parts import in_parts

SCALE_NEIGHBOR = 7  # Their choice of the neighbour whose distance is a row's scale.
MIN_SCALE = 0.1  # Of the mean scale, so that a heap of duplicates keeps its outside edges.
MIN_WEIGHT = 1e-6  # An outlier stays attached.


def local_scale(distance: np.ndarray, rank: int = SCALE_NEIGHBOR) -> np.ndarray:
    """Return each row's scale, from the sorted distances to its neighbours."""
    near = distance[:, :rank]
    scale = near.max(axis=1, initial=0, where=near < np.inf).astype(float)
    return np.maximum(scale, MIN_SCALE * scale.mean() or 1.0)


def gaussian_edges(
    distance: np.ndarray, neighbor: np.ndarray, row_scale: np.ndarray, scale: np.ndarray
) -> sparse.csr_array:
    """Return ``exp(-d_ij^2 / (s_i s_j))`` from each row to its neighbours at a finite distance."""
    weight, column = np.empty(distance.shape), np.empty(neighbor.shape, np.int32)

    def fill(rows: slice) -> None:
        order = neighbor[rows].argsort(axis=1)
        near, column[rows] = (np.take_along_axis(a[rows], order, 1) for a in (distance, neighbor))
        exponent = (near / row_scale[rows, None]) * (near / scale[column[rows]])
        weight[rows] = np.exp(-exponent).clip(min=MIN_WEIGHT) * (near < np.inf)

    in_parts(fill, len(distance), 30 * distance.shape[1])
    indptr = neighbor.shape[1] * np.arange(
        len(column) + 1, dtype=sparse.get_index_dtype(maxval=column.size)
    )
    edges = weight.ravel(), column.ravel(), indptr
    W = narrow_indices(sparse.csr_array(edges, shape=(len(neighbor), len(scale))))
    W.eliminate_zeros()
    return W


def undirected(W: sparse.csr_array) -> sparse.csr_array:
    """Return ``(W + W.T) / 2``."""
    W = W + W.T
    W.data /= 2
    return W
