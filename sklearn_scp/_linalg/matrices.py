"""Small pieces of linear algebra that more than one step needs."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import SuperLU, splu
from sklearn.utils.extmath import randomized_svd

MAX_NARROW = 64  # Columns up to which a sparse table is treated like a dense one.
ROUNDING = 1e-5  # Of the largest entry: the error that single precision may leave in a matrix.


def is_wide_sparse(X: object) -> bool:
    """Tell whether X is like a table of word counts."""
    return isinstance(X, sparse.csr_array) and X.shape[1] > MAX_NARROW and bool(X.data.any())


def one_hot(labels: np.ndarray, n_classes: int, dtype: Any = np.float64) -> np.ndarray:
    """Return an indicator column per class, with a row of zeros for the label -1."""
    return (labels == np.arange(n_classes)[:, None]).T.astype(dtype, order="C")


def indicator(labels: np.ndarray, n_classes: int | None = None) -> sparse.csr_array:
    """Return a sparse indicator column per class, for labels from 0."""
    n, width = len(labels), n_classes or labels.max() + 1
    return narrow_indices(sparse.csr_array((np.ones(n), labels, np.arange(n + 1)), (n, width)))


def membership(cluster: np.ndarray, n_clusters: int | None = None) -> sparse.csr_array:
    """Like `indicator`, but a row of the cluster -1 is in none."""
    return indicator(cluster + 1, None if n_clusters is None else n_clusters + 1)[:, 1:]


def median(values: np.ndarray) -> float:
    """Several times faster than `np.median`, which selects for two ranks and for NaN at once."""
    parted, middle = np.partition(values, len(values) // 2), len(values) // 2
    return float(parted[middle] + parted[: (len(values) + 1) // 2].max()) / 2


def symmetric(pairs: np.ndarray, values: np.ndarray, size: int) -> sparse.csr_array:
    """Return the matrix that holds each value at (i, j) and (j, i). Repeats add up."""
    both = sparse.csr_array(
        (np.tile(values, 2), (pairs.T.ravel(), pairs.T[::-1].ravel())), (size, size)
    )
    both.eliminate_zeros()
    return narrow_indices(both)


def canonical(A: sparse.sparray | sparse.spmatrix) -> sparse.csr_array:
    """Return a copy with sorted, distinct and, where they fit, 32-bit indices."""
    A = narrow_indices(sparse.csr_array(A, copy=True))
    A.sum_duplicates()
    return A


def narrow_indices(A: sparse.csr_array) -> sparse.csr_array:
    """Switch A to 32-bit indices where they fit, as some solvers take no others."""
    if max(A.nnz, *A.shape) < 2**31:
        A.indices, A.indptr = (a.astype(np.int32, copy=False) for a in (A.indices, A.indptr))
    return A


def row_of_entries(W: sparse.csr_array) -> np.ndarray:
    """Return the row of each entry in ``W.data``."""
    return np.repeat(np.arange(W.shape[0], dtype=W.indices.dtype), np.diff(W.indptr))


def with_data(W: sparse.csr_array, data: np.ndarray) -> sparse.csr_array:
    """Return a matrix with the pattern of W, and other values.

    SciPy sorts a pattern in place when it needs to, so only a canonical one can be shared.
    """
    A = sparse.csr_array((data, W.indices, W.indptr), shape=W.shape)
    return A if A.has_canonical_format else A.copy()


def strongest(W: sparse.csr_array, count: int) -> sparse.csr_array:
    """Return W with only the `count` entries of each row that are largest in magnitude."""
    row = row_of_entries(W)
    kept = np.lexsort((-abs(W.data), row))[np.arange(W.nnz) - W.indptr[row] < count]
    return sparse.csr_array((W.data[kept], (row[kept], W.indices[kept])), W.shape)


def pair_distances(points: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the Euclidean distance from each of ``points[i]`` to its partner in ``points[j]``."""
    difference = points.take(i, axis=0) - points.take(j, axis=0)
    return np.sqrt(np.einsum("ij,ij->i", difference, difference))


def reciprocal(values: np.ndarray) -> np.ndarray:
    """Return ``1 / values`` for nonnegative values, and 0 in place of a division by zero."""
    return 1 / np.where(values > 1e-300, values, np.inf)


def normalize_rows(A: np.ndarray) -> np.ndarray:
    """Scale each nonnegative row to sum to 1. A row of zeros becomes uniform."""
    A = A + np.finfo(A.dtype).tiny
    return A / (A @ np.ones(A.shape[1], A.dtype))[:, None]


def scale_rows(W: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    return with_data(W, W.data * factors.repeat(np.diff(W.indptr)))


def random_walk(W: sparse.csr_array) -> sparse.csr_array:
    """Return ``D^-1 W``. An isolated node keeps its empty row."""
    return scale_rows(W, reciprocal(W.sum(axis=1)))


def normalized_adjacency(W: sparse.csr_array) -> sparse.csr_array:
    """Return ``D^-1/2 W D^-1/2``. An isolated node keeps its empty row."""
    scale = np.sqrt(reciprocal(W.sum(axis=1)))
    S = scale_rows(W, scale)
    S.data *= scale.take(W.indices)
    return S


def principal_axes(
    X: Any, count: int, n_iter: int, rng: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest squared singular values of X, and their right vectors as rows."""
    if X.shape[1] > 3 * count or sparse.issparse(X):
        _, singular, axes = randomized_svd(X, count, n_iter=n_iter, random_state=rng)
        return singular**2, axes
    values, axes = eigh(X.T @ X, driver="evd")  # NumPy's would work in double precision.
    return values[::-1][:count].clip(min=0), axes.T[::-1][:count]


def factorize(A: sparse.sparray) -> SuperLU:
    """Factorize a symmetric positive definite matrix, which needs no pivoting."""
    return splu(
        sparse.csc_matrix(A),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )


def soft_threshold(A: sparse.csr_array, lam: float) -> sparse.csr_array:
    """Move every entry toward zero by `lam`, stopping there."""
    A = A.copy()
    A.data -= A.data.clip(-lam, lam)
    A.eliminate_zeros()
    return A


def nonnegative(A: sparse.csr_array) -> sparse.csr_array:
    """Drop the entries that are not positive, in place."""
    A.data.clip(min=0, out=A.data)
    A.eliminate_zeros()
    A.sort_indices()
    return A


def varying_columns(X: Any) -> np.ndarray:
    """Return the indices of the columns that are not constant."""
    if sparse.issparse(X):
        return np.flatnonzero((X.max(axis=0) - X.min(axis=0)).toarray())
    varies = (X[:100] != X[0]).any(axis=0)  # A few rows settle most columns.
    varies[~varies] = (X[:, ~varies] != X[0, ~varies]).any(axis=0)
    return np.flatnonzero(varies)
