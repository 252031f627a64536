"""The soft threshold that solves the paper's L1 problem."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import median, row_of_entries

MAX_DRAWN = 1_000_000  # Weights that the median is taken from.


def fuse(
    W: sparse.csr_array, F: sparse.csr_array, covered: np.ndarray, lam: float
) -> sparse.csr_array:
    """Return ``max(0, clip(W, F - lam, F + lam))`` among the `covered` nodes, and W elsewhere."""
    keep = sparse.diags_array(1.0 * covered).tocsr()
    inside = (keep @ W @ keep).sorted_indices()
    return _nonnegative(W + _shrink(F - inside, lam))


def fuse_relative(W: sparse.csr_array, F: sparse.csr_array, lam: float) -> sparse.csr_array:
    """Apply the same threshold in units of each edge's own weight, toward ``W * (1 + F)``.

    Where there is no edge, the unit is the median weight.
    """
    change = _shrink(F, lam)
    if change.nnz:
        unit = W[row_of_entries(change), change.indices]
        change.data *= np.where(
            unit > 0, unit, median(W.data[:: 1 + W.nnz // MAX_DRAWN]) if W.nnz else 1.0
        )
    return _nonnegative(W + change)


def _shrink(A: sparse.csr_array, lam: float) -> sparse.csr_array:
    """Move every entry toward zero by `lam`, stopping there."""
    A = A.copy()
    A.data -= A.data.clip(-lam, lam)
    A.eliminate_zeros()
    return A


def _nonnegative(A: sparse.csr_array) -> sparse.csr_array:
    A.data.clip(min=0, out=A.data)
    A.eliminate_zeros()
    A.sort_indices()
    return A
