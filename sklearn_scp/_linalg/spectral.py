"""The relaxed normalized cut: leading eigenvectors of ``D^-1/2 W D^-1/2``."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from .._utils.kernel import kernel
from .matrices import factorize, indicator, normalized_adjacency, reciprocal, with_data

MAX_DENSE = 200  # Nodes up to which a dense solver is the quicker one.
MAX_DIRECT = 1000  # Nodes up to which even a graph that fills in completely factorizes quickly.
N_SPARE = 3  # Vectors beyond those asked for, so that close eigenvalues can trade places.
DEGREE = 8  # Of the polynomial filter.
MAX_ROUNDS = 12
TOLERANCE = 0.02  # A level is done once a round lowers the relaxed cut by less than this share.


def spectral_embedding(W: sparse.csr_array, size: int, rng: np.random.RandomState) -> np.ndarray:
    """Return `size` leading eigenvectors as columns, the first one first.

    Isolated nodes get zeros: cutting them off is free, but says nothing about clusters.
    """
    # Solvers miss repeated eigenvalues, so each component's own vector is written down directly.
    degree = W.sum(axis=1)
    component = connected_components(W, connection="strong")[1]
    volume = np.bincount(component, degree)
    largest = np.argsort(-volume, kind="stable")[: min(size, np.count_nonzero(volume))]
    flat = np.sqrt(degree[:, None] * (component[:, None] == largest) / volume[largest])
    if len(largest) == size:
        return flat
    missing = size - len(largest)
    return np.hstack([flat, _eigenvectors(W, flat, missing + N_SPARE, rng)[:, :missing]])


def merge_nodes(
    W: sparse.csr_array, group: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the graph among groups of nodes, and the map from its eigenvectors to the nodes."""
    merge = indicator(group)
    merged = sparse.csr_array(merge.T.tocsr() @ (W @ merge))
    return merged, with_data(merge, np.sqrt(W.sum(axis=1) * reciprocal(merged.sum(axis=1))[group]))


def _eigenvectors(
    W: sparse.csr_array, flat: np.ndarray, size: int, rng: np.random.RandomState
) -> np.ndarray:
    """Return the leading eigenvectors orthogonal to `flat`, refining those of a coarser graph."""
    n, S = W.shape[0], normalized_adjacency(W)
    if n <= max(MAX_DENSE, 4 * size):
        return eigh(S.toarray() - 3 * flat @ flat.T)[1][:, ::-1][:, :size]
    group = (
        np.arange(n) if n <= max(MAX_DIRECT, 20 * size) else _pair_up(W.indptr, W.indices, S.data)
    )
    if not 4 * size < group.max() < 0.9 * n:
        return _shift_invert(S, flat, size, rng)

    coarse, lift = merge_nodes(W, group)
    return _polish(S, flat, lift @ _eigenvectors(coarse, lift.T @ flat, size, rng))


def _shift_invert(
    S: sparse.csr_array, flat: np.ndarray, size: int, rng: np.random.RandomState
) -> np.ndarray:
    solve = factorize((1 + 1e-7) * sparse.eye_array(S.shape[0]) - S).solve

    def apply(v: np.ndarray) -> np.ndarray:
        v = solve(v - flat @ (flat.T @ v))
        return v - flat @ (flat.T @ v)

    inverse = LinearOperator(S.shape, apply, dtype=float)
    start = rng.uniform(-1, 1, S.shape[0])
    return eigsh(inverse, size, which="LA", tol=1e-6, v0=start)[1][:, ::-1]


def _polish(S: sparse.csr_array, flat: np.ndarray, V: np.ndarray) -> np.ndarray:
    """Chebyshev-filtered subspace iteration: damp all eigenvalues below the block's lowest."""
    arrays = S.indptr, S.indices.astype(np.uint32), S.data.astype(np.float32)
    V, flat = V.astype(np.float32, order="C"), flat.astype(np.float32)
    cut = np.inf
    for _ in range(MAX_ROUNDS):
        V -= flat @ (flat.T @ V)
        SV = _multiply(*arrays, V)
        gram = (V.T @ V).astype(float) + 1e-6 * np.eye(V.shape[1])
        values, rotation = eigh((V.T @ SV).astype(float), gram)
        rotation = rotation[:, ::-1].astype(np.float32)
        V, previous_cut, cut = V @ rotation, cut, np.sum(1 - values)
        if previous_cut - cut < TOLERANCE * cut:
            break
        radius = (1 + max(float(values[0]), 0.5)) / 2
        before, filtered = V, (SV @ rotation + (1 - radius) * V) / radius
        for _ in range(DEGREE - 1):
            following = _multiply(*arrays, filtered)
            following += (1 - radius) * filtered
            following *= 2 / radius
            following -= before
            before, filtered = filtered, following
        V = filtered / np.linalg.norm(filtered, axis=0).clip(min=1e-12)
    return V.astype(float)


@kernel
def _multiply(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, V: np.ndarray
) -> np.ndarray:
    """Return ``S @ V`` for at least four columns. Four sums at a time stay in registers."""
    product = np.empty_like(V)
    for i in range(len(V)):
        for start in range(0, V.shape[1], 4):
            c = max(0, min(start, V.shape[1] - 4))
            s0 = s1 = s2 = s3 = np.float32(0)
            for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                j = indices[p]
                s0 += data[p] * V[j, c]
                s1 += data[p] * V[j, c + 1]
                s2 += data[p] * V[j, c + 2]
                s3 += data[p] * V[j, c + 3]
            product[i, c], product[i, c + 1], product[i, c + 2], product[i, c + 3] = s0, s1, s2, s3
    return product


@kernel
def _pair_up(indptr: np.ndarray, indices: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Put each node in a group with its strongest neighbour. Isolated nodes share one group."""
    group = np.full(len(indptr) - 1, -1, np.int32)
    n_groups, isolated = 0, -1
    for i in range(len(group)):
        if group[i] >= 0:
            continue
        partner, best = i, 0.0
        for p in range(indptr[i], indptr[i + 1]):
            if strength[p] > best and indices[p] != i:
                partner, best = indices[p], strength[p]
        if indptr[i] == indptr[i + 1]:
            isolated = partner = i if isolated < 0 else isolated
        if group[partner] < 0:
            group[partner] = n_groups
            n_groups += 1
        group[i] = group[partner]
    return group
