"""The default fusion, which is the same for every kind of data."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import median, nonnegative, row_of_entries, soft_threshold

MAX_DRAWN = 1_000_000  # Weights that the median is taken from.


def fuse_relative(W: sparse.csr_array, F: sparse.csr_array, lam: float) -> sparse.csr_array:
    """Return ``max(0, W + unit soft_threshold(F, lam))``: the paper's fusion, relative to W.

    The unit is each edge's own weight, or the median weight where there is no edge.
    """
    change = soft_threshold(F, lam)
    if change.nnz:
        unit = W[row_of_entries(change), change.indices]
        change.data *= np.where(
            unit > 0, unit, median(W.data[:: 1 + W.nnz // MAX_DRAWN]) if W.nnz else 1.0
        )
    return nonnegative(W + change)
