"""The default fusion, which is the same for every kind of data."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import median, nonnegative, row_of_entries, soft_threshold

MAX_DRAWN = 1_000_000  # Weights that the median is taken from.


def fuse_relative(W: sparse.csr_array, F: sparse.csr_array, lam: float) -> sparse.csr_array:
    """Apply the paper's soft threshold in units of each edge's own weight, toward ``W * (1 + F)``.

    Where there is no edge, the unit is the median weight.
    """
    change = soft_threshold(F, lam)
    if change.nnz:
        unit = W[row_of_entries(change), change.indices]
        change.data *= np.where(
            unit > 0, unit, median(W.data[:: 1 + W.nnz // MAX_DRAWN]) if W.nnz else 1.0
        )
    return nonnegative(W + change)
