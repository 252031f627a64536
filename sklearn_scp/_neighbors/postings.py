"""Approximate cosine neighbours of sparse rows in linear time, from a pruned inverted index.

Each column lists only the rows in which it is largest. So a rare word brings up all its rows, and
a common one those that it says most about. The best of these are then compared in full.
"""

import numpy as np
from scipy import sparse

from .._linalg.matrices import strongest
from .._utils.kernel import kernel
from .._utils.parts import in_ranges
from .forest import offer

MAX_POSTINGS = 200  # Rows listed for a column.
CANDIDATES = 10  # Rows compared in full, for each neighbour wanted.
N_BINS = 256


def sparse_neighbors(X: sparse.csr_array, n_neighbors: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each unit row's neighbours, nearest first.

    Where too few rows share a column with a row, the rest are infinitely far.
    """
    X = X.astype(np.float32)
    index = strongest(sparse.csr_array(X.T), max(MAX_POSTINGS, 2 * n_neighbors))
    distance = np.full((X.shape[0], n_neighbors), np.inf, np.float32)
    neighbor = np.full(distance.shape, -1, np.int32)
    arrays = ((A.indptr, A.indices, A.data) for A in (X, index))
    in_ranges(_search, len(distance), 50_000, *arrays, distance, neighbor, most=32)
    _reciprocate(distance.copy(), neighbor.copy(), distance, neighbor)
    return np.sqrt(distance), neighbor.clip(min=0)


@kernel
def _search(
    begin: int,
    stop: int,
    rows: tuple[np.ndarray, ...],
    index: tuple[np.ndarray, ...],
    distance: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    (start, column, value), (first, listed, weight) = rows, index
    n, n_candidates = len(distance), CANDIDATES * distance.shape[1]
    overlap, met = np.zeros(n, np.float32), np.empty(n + 1, np.int32)
    own = np.zeros(len(first) - 1, np.float32)
    for i in range(begin, stop):
        n_met = 0
        for p in range(start[i], start[i + 1]):
            own[column[p]] = value[p]
            for q in range(first[column[p]], first[column[p] + 1]):
                met[n_met] = j = listed[q]
                n_met += overlap[j] == 0 and n_met < n
                overlap[j] += value[p] * weight[q]

        # A histogram of the overlaps tells which are among the largest.
        counts = np.zeros(N_BINS + 1, np.int32)
        for j in met[:n_met]:
            counts[int(min(max(overlap[j], 0), 1) * N_BINS)] += 1
        level, taken = N_BINS, counts[N_BINS]
        while level > 0 and taken < n_candidates:
            level -= 1
            taken += counts[level]
        for j in met[:n_met]:
            if overlap[j] * N_BINS >= level and j != i:
                product = np.float32(0)
                for p in range(start[j], start[j + 1]):
                    product += own[column[p]] * value[p]
                squared = np.float32(np.maximum(2 - 2 * product, 0))
                if squared < distance[i, -1]:
                    offer(distance, neighbor, i, j, squared)
            overlap[j] = 0
        for p in range(start[i], start[i + 1]):
            own[column[p]] = 0


@kernel
def _reciprocate(
    near: np.ndarray, found: np.ndarray, distance: np.ndarray, neighbor: np.ndarray
) -> None:
    """Offer each row to those that it has `found`."""
    for i in range(len(found)):
        for rank in range(found.shape[1]):
            if near[i, rank] < distance[found[i, rank], -1]:
                offer(distance, neighbor, found[i, rank], i, near[i, rank])
