"""Propagate labels and pairs a few steps, and read F only at the edges and the pairs."""

from functools import singledispatch

import numpy as np
from scipy import sparse

from .._graph import Sampled
from .._linalg.matrices import (
    cache_friendly_order,
    narrow_indices,
    random_walk,
    reciprocal,
    row_of_entries,
    symmetric,
    with_data,
)
from .._nodes import Nodes
from .._supervision.known import Supervision
from .._utils.kernel import kernel
from .seeds import factor_constraints, seed_groups
from .selection import represent

N_STEPS = 4
FAR_STEPS, REACH = 50, 16  # Votes travel farther: they fade by `alpha` once in `REACH` steps.
MAX_ENTRIES = 100  # Per row of the spread constraints, on average.


@singledispatch
def propagate(
    nodes: Nodes, W: sparse.csr_array, known: Supervision, subset: np.ndarray, alpha: float
) -> Sampled:
    """Spread the samples' supervision over the nodes in `subset`, which stand for the others.

    This form holds for any nodes. A kind that has a better one registers it.
    """
    known = nodes.gather(known, W.shape[0])
    among, merge = represent(W, subset)
    selected = known.take(subset)
    seeds, core = factor_constraints(selected)
    spread = merge @ diffuse(among, seeds, alpha)
    paired = symmetric(known.pairs, np.ones(len(known.pairs)), W.shape[0])
    votes = merge @ spread_far(among, seed_groups(selected), alpha)
    return Sampled(sample(spread, core, W + paired), *np.hsplit(votes, [len(known.classes)]))


def spread_far(W: sparse.csr_array, seeds: np.ndarray, alpha: float) -> np.ndarray:
    """Return how much of each column of seeds a long random walk leaves on each node's edges.

    All columns start with the same amount. Hence a node's share does not depend on how many seeds
    a class has, or on the node's degree.
    """
    if not seeds.size:
        return seeds
    if (order := cache_friendly_order(W)) is not None:
        W, seeds = W[order][:, order], seeds[order]
    W = sparse.csr_array(W - sparse.diags_array(W.diagonal()))
    degree = W.sum(axis=1)[:, None]
    root = np.sqrt(np.where(degree > 0, degree, 1) / (degree.mean() or 1))
    source = (seeds / root * reciprocal((seeds * root).sum(axis=0))).astype(np.float32)
    walk, votes = (alpha ** (1 / REACH) * random_walk(W)).astype(np.float32), source
    for _ in range(FAR_STEPS):
        votes = walk @ votes
        votes += source
    return np.asarray(votes if order is None else votes[order.argsort()], np.float64)


def diffuse(W: sparse.csr_array, seeds: sparse.csr_array, alpha: float) -> sparse.csr_array:
    """Approximate ``(I - alpha D^-1 W)^-1 seeds``. The more seeds, the shorter their tails."""
    if (order := cache_friendly_order(W)) is not None:
        W, seeds = W[order][:, order], seeds[order]
    walk, seeds = random_walk(W), narrow_indices(seeds)
    floor = seeds.nnz / (MAX_ENTRIES * seeds.shape[0] * (1 - min(alpha, 0.8)))
    spread = seeds
    for _ in range(N_STEPS):
        spread = walk @ (alpha * spread)
        spread.data[spread.data < floor] = 0
        spread.eliminate_zeros()
        spread = spread + seeds
    return spread if order is None else spread[order.argsort()]


def sample(
    spread: sparse.csr_array, core: sparse.csr_array, pattern: sparse.csr_array
) -> sparse.csr_array:
    """Return ``F = spread @ core @ spread.T`` at the entries of the symmetric `pattern`.

    Each entry is divided by the weight of all the constraints that reach it, so it lies between -1
    and 1, and by a typical such weight, so it stays near 0 where little arrives.
    """
    upper = sparse.csr_array(sparse.triu(pattern, 1))
    signed, total = _products(
        (spread.indptr, spread.indices, spread.data),
        (core.indptr, core.indices, core.data),
        row_of_entries(upper),
        upper.indices,
    )
    F = with_data(upper, signed / (total + (total.mean() if total.any() else 1)))
    return F + F.T


@kernel
def _products(
    spread: tuple[np.ndarray, ...],
    core: tuple[np.ndarray, ...],
    rows: np.ndarray,
    columns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate ``spread @ C @ spread.T`` for C = core and C = |core|, at entries sorted by row."""
    (start, seed, amount), (core_start, partner, strength) = spread, core
    signed, total = np.zeros(len(rows)), np.zeros(len(rows))
    left = np.zeros((len(core_start) - 1, 3))  # Both products for one row, and which row that is.
    for e, i in enumerate(rows):
        if e == 0 or i != rows[e - 1]:
            for p in range(start[i], start[i + 1]):
                for q in range(core_start[seed[p]], core_start[seed[p] + 1]):
                    b = partner[q]
                    if left[b, 2] != i:
                        left[b, 0], left[b, 1], left[b, 2] = 0, 0, i
                    left[b, 0] += amount[p] * strength[q]
                    left[b, 1] += amount[p] * abs(strength[q])
        for p in range(start[columns[e]], start[columns[e] + 1]):
            if left[seed[p], 2] == i:
                signed[e] += left[seed[p], 0] * amount[p]
                total[e] += left[seed[p], 1] * amount[p]
    return signed, total
