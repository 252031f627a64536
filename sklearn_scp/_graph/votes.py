"""Label propagation on the nodes of an image, and the constraints that its result implies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import row_of_entries, symmetric, with_data
from .selection import represent

STROKE_SEED_WEIGHT = 60  # Seed weight of a stroke. At the default alpha it all but fixes the node.


def spreader(
    W: sparse.csr_array, subset: np.ndarray, alpha: float
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function from seed weights Y to their harmonic function U, which minimises::

        alpha tr(U^T L U) + (1 - alpha) STROKE_SEED_WEIGHT sum_ic Y_ic |U_i - e_c|^2

    It is solved on the graph among the nodes in `subset`, which represent the others.
    """
    among, merge = represent(W, subset)
    seed_weight = STROKE_SEED_WEIGHT * (1 - alpha) / max(alpha, 1e-6)
    return lambda seeds: merge @ fit_smoothly(among, seed_weight * (merge.T @ seeds))


def agreement(W: sparse.csr_array, votes: Any, anchors: np.ndarray) -> sparse.csr_array:
    """Return ``F = votes @ (2 I - 1) @ votes.T``, from -1 to 1, where it is of use.

    That is at the edges of W, and between each superpixel and the anchor of the class it votes for.
    """
    superpixel, anchor = np.arange(votes.shape[0]), anchors[votes.argmax(axis=1)]
    ties = np.column_stack([superpixel, anchor])[~np.isin(superpixel, anchors)]
    pattern = W + symmetric(ties, np.ones(len(ties)), votes.shape[0])
    if sparse.issparse(votes):
        products = votes[row_of_entries(pattern)] * votes[pattern.indices]
        return with_data(pattern, 2 * products.sum(axis=1) - 1)
    ends = votes.take(row_of_entries(pattern), axis=0), votes.take(pattern.indices, axis=0)
    return with_data(pattern, 2 * np.einsum("ij,ij->i", *ends) - 1)
