"""The relaxed normalized cut: leading eigenvectors of ``D^-1/2 W D^-1/2``."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from .._utils.arrays import take
from .._utils.kernel import kernel
from .blocks import Product, stacked
from .matrices import factorize, indicator, normalized_adjacency, reciprocal, with_data

MAX_DENSE = 200  # Nodes up to which a dense solver is the quicker one.
MAX_DIRECT = 1000  # Nodes up to which even a graph that fills in completely factorizes quickly.
N_SPARE = 3  # Vectors beyond those asked for, so that close eigenvalues can trade places.
DEGREE = 8  # Degree of the Chebyshev filter.
MAX_ROUNDS = 12
TOLERANCE = 0.02  # A level is done once a round lowers the relaxed cut by less than this share.


def spectral_embedding(
    W: sparse.csr_array, size: int, rng: np.random.RandomState, component: np.ndarray | None = None
) -> np.ndarray:
    """Return `size` leading eigenvectors as columns, the first one first.

    Isolated nodes get zeros: cutting them off is free, but says nothing about clusters. Pass each
    node's `component` if it is at hand.
    """
    # Solvers miss repeated eigenvalues, so each component's own vector is written down directly.
    degree = W.sum(axis=1)
    if component is None:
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
    merge, degree = indicator(group), W.sum(axis=1)
    arrays = W.data, take(merge.indices, W.indices), W.indptr
    to_groups = sparse.csr_array(arrays, shape=merge.shape)  # The product adds up the repeats.
    cost = 10 * W.nnz / len(group)
    merged = stacked(lambda members, _: members @ to_groups, merge.T.tocsr(), cost, most=4)
    return merged, with_data(merge, np.sqrt(degree * reciprocal(np.bincount(group, degree))[group]))


def coarsen(W: sparse.csr_array, size: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Merge neighbours until at most `size` nodes are left. Also return each node's group."""
    group = np.arange(W.shape[0])
    while W.shape[0] > size and (pair := _pairs(W)).max() < 0.9 * len(pair):
        W, group = merge_nodes(W, pair)[0], pair[group]
    return W, group


def _pairs(W: sparse.csr_array) -> np.ndarray:
    group, scale = np.full(W.shape[0], -1, np.int32), np.sqrt(reciprocal(W.sum(axis=1)))
    _pair_up(W.indptr, W.indices, W.data, scale, group)
    return group


def _eigenvectors(
    W: sparse.csr_array, flat: np.ndarray, size: int, rng: np.random.RandomState
) -> np.ndarray:
    """Return the leading eigenvectors orthogonal to `flat`, refining those of a coarser graph."""
    n = W.shape[0]
    if n <= max(MAX_DENSE, 4 * size):
        S = normalized_adjacency(W).toarray() - 3 * flat @ flat.T
        # LAPACK's solvers for a few eigenvectors may fail where many eigenvalues are equal.
        return np.linalg.eigh(S)[1][:, ::-1][:, :size]
    group = np.arange(n) if n <= max(MAX_DIRECT, 20 * size) else _pairs(W)
    if not 4 * size < group.max() < 0.9 * n:
        return _shift_invert(normalized_adjacency(W), flat, size, rng)

    coarse, lift = merge_nodes(W, group)
    return _polish(W, flat, lift @ _eigenvectors(coarse, lift.T @ flat, size, rng))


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


def _polish(W: sparse.csr_array, flat: np.ndarray, V: np.ndarray) -> np.ndarray:
    """Chebyshev-filtered subspace iteration: damp all eigenvalues below the block's lowest."""
    scale = np.sqrt(reciprocal(W.sum(axis=1)))
    product = Product(W, scale, scale)
    V, flat = V.astype(np.float32, order="C"), flat.astype(np.float32)
    cut = np.inf
    for _ in range(MAX_ROUNDS):
        V -= flat @ (flat.T @ V)
        SV = product(V)
        gram = (V.T @ V).astype(float) + 1e-6 * np.eye(V.shape[1])
        values, rotation = eigh((V.T @ SV).astype(float), gram)
        rotation = rotation[:, ::-1].astype(np.float32)
        V, previous_cut, cut = V @ rotation, cut, np.sum(1 - values)
        if previous_cut - cut < TOLERANCE * cut:
            break
        radius = (1 + max(float(values[0]), 0.5)) / 2
        before, filtered = V, (SV @ rotation + (1 - radius) * V) / radius
        for _ in range(DEGREE - 1):
            following = product(filtered)
            following += (1 - radius) * filtered
            following *= 2 / radius
            following -= before
            before, filtered = filtered, following
        V = filtered / np.sqrt(np.diag(filtered.T @ filtered)).clip(min=1e-12)
    return V.astype(float)


@kernel
def _pair_up(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, scale: np.ndarray, group: np.ndarray
) -> None:
    """Heavy-edge matching: group each node with its strongest neighbour. Isolated ones join."""
    n_groups, isolated = 0, -1
    for i in range(len(group)):
        if group[i] >= 0:
            continue
        partner, best = i, 0.0
        for p in range(indptr[i], indptr[i + 1]):
            if data[p] * scale[indices[p]] > best and indices[p] != i:
                partner, best = indices[p], data[p] * scale[indices[p]]
        if indptr[i] == indptr[i + 1]:
            isolated = partner = i if isolated < 0 else isolated
        if group[partner] < 0:
            group[partner] = n_groups
            n_groups += 1
        group[i] = group[partner]
