"""The optimum of the paper's objective, which its vertical and horizontal iterations converge to.

With ``A = I + alpha / (1 - alpha) L``, the two directions satisfy ``A F_v = (1 - beta) Z + beta
F_h`` and ``F_h A = (1 - beta) Z + beta F_v``. Both functions return ``F = (F_v + F_h) / 2`` as two
factors, ``left @ right.T``.
"""

from math import ceil, log

import numpy as np
from scipy import sparse

from .._linalg.matrices import factorize, normalized_adjacency

PRECISION = 1e-9
MAX_DENSE = 15_000


def propagate_published(
    W: sparse.csr_array, seeds: sparse.csr_array, core: sparse.csr_array, alpha: float, beta: float
) -> tuple[np.ndarray, np.ndarray]:
    """Propagate ``Z = seeds @ core @ seeds.T`` over W, in whichever form is smaller."""
    n = W.shape[0]
    A = (sparse.eye_array(n) - alpha * normalized_adjacency(W)) / (1 - alpha)
    n_terms = ceil(log(PRECISION) / log(beta**2)) if beta else 1
    width = 2 * n_terms * seeds.shape[1]
    if n * min(width, n) > MAX_DENSE**2:
        raise ValueError(
            f"The published method cannot hold this many constraints among {n:,} samples. "
            "Use fewer pairs or a smaller n_selected, or fit_term='constrained'."
        )
    if width < n:
        return _series(A, seeds.toarray(), core, beta, n_terms)
    return _closed_form(A, seeds @ core @ seeds.T, beta)


def _series(
    A: sparse.csr_array, seeds: np.ndarray, core: sparse.csr_array, beta: float, n_terms: int
) -> tuple[np.ndarray, np.ndarray]:
    """Expand in beta. With ``G_t = A^-t seeds`` and C the core, the t-th term of F is

    ``(1 - beta) / 2 beta^2t (G_t C G_t+1^T + G_t+1 C G_t^T + 2 beta G_t+1 C G_t+1^T)``.
    """
    solve, G = factorize(A).solve, seeds
    left, right = [], []
    for t in range(n_terms):
        following = solve(G)
        mixed = (1 - beta) / 2 * beta ** (2 * t) * (G + beta * following) @ core
        left += [mixed, following]
        right += [following, mixed]
        G = following
    return np.hstack(left), np.hstack(right)


def _closed_form(
    A: sparse.csr_array, Z: sparse.csr_array, beta: float
) -> tuple[np.ndarray, np.ndarray]:
    """In the eigenbasis of A, each entry of F is that of Z times a known gain."""
    a, V = np.linalg.eigh(A.toarray())
    gain = (1 - beta) * (a[:, None] + a + 2 * beta) / (2 * (np.outer(a, a) - beta**2))
    return V @ (gain * (V.T @ (Z @ V))), V
