"""A new start near a solution: halve every cluster, and join the halves afresh.

With many clusters, a solution often holds one class twice and two others in one. Moving single rows
cannot mend that, and a random start is unlikely to do better.
"""

import numpy as np
from scipy import sparse

from .._linalg.matrices import one_hot, random_walk, row_of_entries, symmetric, with_data
from .._supervision.known import Supervision

N_STEPS = 20  # Of the power iteration. It need not converge: its leftovers vary the starts.
PAIR_PULL = 0.5  # Of a pair in that iteration, beside 1 for all of a row's neighbours.
MUST, CANNOT, LABELS = 2.0, -1.5, 0.5  # Log-odds that each adds to two halves being one cluster.
STRAY_EDGES = 0.03  # The share of its edges that may leave a cluster by chance.


def regroup(
    W: sparse.csr_array, beliefs: np.ndarray, known: Supervision, rng: np.random.RandomState
) -> np.ndarray:
    """Return cluster indicators shaped like `beliefs`."""
    n, k = beliefs.shape
    halves = one_hot(_halve(W, beliefs.argmax(axis=1), known, rng), 2 * k)
    halves = halves[:, halves.any(axis=0)]
    pairs = symmetric(known.pairs, np.where(known.sign > 0, MUST, CANNOT), n)
    labels = halves.T @ one_hot(known.labels, k)
    support = halves.T @ (pairs @ halves) + LABELS * labels @ (2 * np.eye(k) - 1) @ labels.T
    return one_hot(_join(halves.T @ (W @ halves), support, k)[halves.argmax(axis=1)], k)


def _halve(
    W: sparse.csr_array, cluster: np.ndarray, known: Supervision, rng: np.random.RandomState
) -> np.ndarray:
    """Split cluster c into 2c and 2c + 1, by the sign of a vector that is smooth within it."""

    def inside(A: sparse.csr_array) -> sparse.csr_array:
        return with_data(A, A.data * (cluster[row_of_entries(A)] == cluster[A.indices]))

    pairs = symmetric(known.pairs, PAIR_PULL * known.sign, len(cluster))
    step, size = random_walk(inside(W)) + inside(pairs), np.bincount(cluster)[cluster]
    side = rng.randn(len(cluster))
    for _ in range(N_STEPS):
        side = step @ side + side / 2
        side -= np.bincount(cluster, side)[cluster] / size
    return 2 * cluster + (side > 0)


def _join(weight: np.ndarray, support: np.ndarray, n_groups: int) -> np.ndarray:
    """Return each part's group, joining first those with the most edge weight and support."""
    weight, support, group = weight.copy(), support.copy(), np.arange(len(weight))
    while len(alive := np.unique(group)) > n_groups:
        among = np.ix_(alive, alive)
        share = weight[among] / (weight[among].sum(axis=1) + 1e-9)
        odds = support[among] + np.log(share + share.T + STRAY_EDGES)
        np.fill_diagonal(odds, -np.inf)
        kept, lost = alive[[*np.unravel_index(odds.argmax(), odds.shape)]]
        group[group == lost] = kept
        for sums in (weight, support):
            sums[kept] += sums[lost]
            sums[:, kept] += sums[:, lost]
    return np.searchsorted(alive, group)
