"""Whether the rows come in clusters that are smaller than a neighbourhood."""

import numpy as np
from scipy import sparse

MAX_STEPS = 200_000  # Between neighbours, of all the rows that are tested.
LEVEL = 0.01  # Of the test for a jump.
MIN_RATIO = 1.3  # Of the distances on both sides of a jump.
MIN_SHARE = 0.08  # Of the rows that show one. In ordinary tables up to 0.05 do.


def find_gap(distance: np.ndarray, neighbor: np.ndarray, W: sparse.csr_array) -> float | None:
    """Return the weight that parts near copies from other neighbours, or None if few rows have any.

    Where density is locally even, ``j * log(d[j + 1] / d[j])`` has the same exponential law for
    every j, whatever the dimension. Fisher's test then tells if the largest of them is a jump.
    """
    full = np.flatnonzero(np.isfinite(distance[:, -1]) & (distance[:, -1] > 0))
    m = distance.shape[1] - 1
    full = full[:: 1 + m * len(full) // MAX_STEPS]
    if m < 3 or not len(full):
        return None
    steps = np.diff(np.log(distance[full] / distance[full, -1:] + 1e-3), axis=1)
    scaled = steps * np.arange(1, m + 1)
    at = scaled.argmax(axis=1)
    significant = scaled.max(axis=1) > (1 - (LEVEL / m) ** (1 / (m - 1))) * scaled.sum(axis=1)
    jumps = significant & (steps[np.arange(len(full)), at] > np.log(MIN_RATIO))
    jumps &= np.median(steps, axis=1) > 1e-9  # Categories give few distances, and so mostly ties.
    if jumps.mean() < MIN_SHARE or jumps.sum() < m:
        return None
    rows, at = full[jumps], at[jumps]
    inside, outside = (np.median(W[rows, neighbor[rows, j]]) for j in (at, at + 1))
    return float(np.sqrt(inside * outside))
