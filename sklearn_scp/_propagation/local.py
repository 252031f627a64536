"""Propagate labels and pairs a few steps, and read F only at the edges and the pairs."""

import numpy as np
from scipy import sparse

from .._core.linalg import random_walk, symmetric

N_STEPS = 4
MAX_ENTRIES = 100  # per row on average, in the spread constraints
CHUNK = 100_000  # entries of F evaluated at a time, to bound memory


def diffuse(W: sparse.csr_array, seeds: sparse.csr_array, alpha: float) -> sparse.csr_array:
    """Approximate ``(I - alpha D^-1 W)^-1 seeds``. The more seeds, the shorter their tails."""
    walk = random_walk(W)
    floor = seeds.nnz / (MAX_ENTRIES * seeds.shape[0] * (1 - alpha))
    spread = seeds
    for _ in range(N_STEPS):
        spread = walk @ (alpha * spread)
        spread.data[spread.data < floor] = 0
        spread.eliminate_zeros()
        spread = spread + seeds
    return spread


def sample(
    spread: sparse.csr_array, core: sparse.csr_array, entries: np.ndarray
) -> sparse.csr_array:
    signed = _sampled_product(spread @ core, spread, entries)
    total = _sampled_product(spread @ abs(core), spread, entries)
    return symmetric(entries, signed / (total + (total.mean() or 1.0)), spread.shape[0])


def _sampled_product(
    left: sparse.csr_array, right: sparse.csr_array, entries: np.ndarray
) -> np.ndarray:
    """Evaluate ``left @ right.T`` at the given entries."""
    chunks = np.array_split(entries, 1 + len(entries) // CHUNK)
    return np.concatenate([(left[c[:, 0]] * right[c[:, 1]]).sum(axis=1) for c in chunks])
