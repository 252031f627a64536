"""Recognise training rows, so that ``fit(X, y).predict(X)`` returns ``labels_``."""

from typing import Any

import numpy as np
from scipy import sparse

from .._utils.kernel import kernel
from .._utils.parts import in_ranges


def fingerprints(X: Any) -> np.ndarray:
    """Return a 64-bit hash of each row, the same for dense and sparse storage."""
    hashes = np.zeros(X.shape[0], np.uint64)
    if sparse.issparse(X):
        X = X.tocsr()
        arrays = X.data.astype(np.float64, copy=False), X.indices, X.indptr
        in_ranges(_hash_sparse, len(hashes), X.nnz / (len(hashes) or 1), *arrays, hashes)
    else:
        in_ranges(_hash_dense, len(X), X.shape[1], X, hashes)
    return hashes


def find_rows(seen: np.ndarray, X: Any) -> np.ndarray:
    """Return each row's index among the fingerprints `seen`, or -1 for a new row.

    The training set as a whole maps to itself. In any other input, a duplicate maps to its first
    copy.
    """
    return find_hashes(seen, fingerprints(X))


def find_hashes(seen: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if np.array_equal(wanted, seen):
        return np.arange(len(seen))
    distinct, first = np.unique(seen, return_index=True)
    at = np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)
    return np.where(distinct[at] == wanted, first[at], -1)


def match_copies(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Return where each hash was `before`, or -1. The second copy of one matches the second."""
    order, own = before.argsort(kind="stable"), now.argsort(kind="stable")
    before, now = before[order], now[own]
    at = before.searchsorted(now) + np.arange(len(now)) - now.searchsorted(now)
    found = np.empty(len(now), np.intp)
    is_there = (at < len(before)) & (before.take(at, mode="clip") == now)
    found[own] = np.where(is_there, order.take(at, mode="clip"), -1)
    return found


def replace_rows(matrix: sparse.csr_array, found: np.ndarray, stored: Any) -> sparse.csr_array:
    """Return `matrix`, with row i replaced by ``stored[found[i]]`` wherever that is not -1."""
    is_new = found < 0
    stacked = sparse.vstack([matrix[is_new], sparse.csr_array(stored)[found[~is_new]]], "csr")
    return stacked[np.argsort(np.argsort(~is_new, kind="stable"))]


@kernel
def _hash_sparse(
    first: int,
    stop: int,
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    hashes: np.ndarray,
) -> None:
    for i in range(first, stop):
        for p in range(indptr[i], indptr[i + 1]):
            hashes[i] += _hash_entry(data[p], indices[p])


@kernel
def _hash_dense(first: int, stop: int, X: np.ndarray, hashes: np.ndarray) -> None:
    for i in range(first, stop):
        row, total = X[i], np.uint64(0)
        for j in range(len(row)):
            total += _hash_entry(row[j], j)
        hashes[i] = total


@kernel
def _hash_entry(value: float, column: int) -> np.uint64:
    """Scramble a value and its column with the SplitMix64 constants. Zeros count as absent."""
    if value == 0:
        return np.uint64(0)
    bits = np.float64(value).view(np.uint64) + np.uint64(column) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
