"""The soft threshold that solves the paper's L1 problem, and its baseline of spectral learning."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import (
    nonnegative,
    one_hot,
    row_of_entries,
    soft_threshold,
    symmetric,
    with_data,
)
from .._supervision.known import Supervision


def fuse_absolute(
    W: sparse.csr_array, F: sparse.csr_array, covered: np.ndarray, lam: float
) -> sparse.csr_array:
    """Return ``max(0, clip(W, F - lam, F + lam))`` among the `covered` nodes, and W elsewhere."""
    keep = sparse.diags_array(1.0 * covered).tocsr()
    inside = (keep @ W @ keep).sorted_indices()
    return nonnegative(W + soft_threshold(F - inside, lam))


def spectral_learning(W: sparse.csr_array, known: Supervision) -> sparse.csr_array:
    """Set must-link weights to 1 and cannot-link weights to 0 (Kamvar et al. 2003)."""
    n = W.shape[0]
    labelled = known.labels >= 0
    W = with_data(W, W.data * ~(labelled[row_of_entries(W)] & labelled[W.indices]))
    members = sparse.csr_array(one_hot(known.labels, len(known.classes)))
    W = W + members @ members.T - sparse.diags_array(labelled.astype(float))
    paired = symmetric(known.pairs, np.ones(len(known.pairs)), n) > 0
    together = symmetric(known.pairs, known.sign.astype(float), n) > 0
    return W - W * paired + together
