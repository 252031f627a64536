"""Propagate labels and pairs among the rows of a table.

Classes spread to convergence, as votes. The matrix F spreads a few steps, and is read at the
edges and the pairs. Its factors pass on, for the cut to sum it between whole groups of rows.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._graph.propagation import Sampled, WalkFactors
from .._graph.selection import represent
from .._linalg.blocks import (
    among,
    block_of,
    cache_friendly_order,
    intrinsic_order,
    stacked,
)
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import (
    narrow_indices,
    one_hot,
    reciprocal,
    scale_rows,
    symmetric,
    with_data,
)
from .._supervision.known import Supervision
from .._supervision.normal_form import normal_form
from .._supervision.potts import MAX_CONFIDENCE
from .._supervision.ties import tie_rows
from .._utils.kernel import kernel
from .constants import MAX_DENSE

N_STEPS = 4
LEAK = 0.1  # The weight that draws all nodes toward no class, over that of the seeds.
TOLERANCE = 1e-6  # In a large graph of many dimensions, the votes differ only in small digits.
PUSH = 6  # Times the least entry that is kept. A smaller one would spread too thin, and stays put.
MAX_COHESION = 8  # Of a large group of tied rows, lest one wrong row in it join two clusters.
MAX_ENTRIES = 100  # Per row of the spread constraints, on average.


def propagate(W: Graph, known: Supervision, subset: np.ndarray, alpha: float) -> Sampled:
    """Spread the samples' supervision over the nodes in `subset`, which stand for the others."""
    known = W.nodes.gather(known, W.shape[0])
    has_labels, known = len(known.classes) > 0, normal_form(known, intrinsic_order(W))
    graph, merge = represent(W, subset)
    selected = known.take(subset)
    seeds, core, classes = factor_groups(selected)
    spread, votes = diffuse(graph, seeds, alpha), np.zeros((W.shape[0], 0))
    spread = spread if graph is W else merge @ spread
    if len(classes) > MAX_DENSE:  # So many classes lie close, and a few steps reach most rows.
        votes = spread[:, classes[known.classes.argsort()]]
    # Classes that only pairs imply get votes if the cut can use them: if no row is left open.
    elif has_labels or len(known.labelled) == len(known.rows):
        votes = spread_votes(graph, one_hot(selected.labels, len(known.classes)), alpha)
        votes = (votes if graph is W else merge @ votes)[:, known.classes.argsort()]
    paired = symmetric(known.pairs, np.ones(len(known.pairs)), W.shape[0])
    F = sample(spread, with_data(core, core.data.clip(-1, 1)), classes, W, paired)
    return Sampled(F, votes, factors=_walks(W, graph, merge, seeds, core, alpha))


def walk_factors(W: sparse.csr_array, known: Supervision, alpha: float) -> WalkFactors:
    """Return only the part of what `propagate` finds that the dendrogram takes."""
    return _walks(W, W, None, *factor_groups(known)[:2], alpha)


def _walks(
    W: sparse.csr_array,
    graph: sparse.csr_array,
    merge: Any,
    seeds: sparse.csr_array,
    core: sparse.csr_array,
    alpha: float,
) -> WalkFactors:
    """A walk is reversible, so it visits a node as often as it is visited, times the degree."""
    degree = graph.sum(axis=1) + 1e-12
    visits = diffuse(graph, scale_rows(seeds, np.median(degree) / degree), alpha)
    visits = scale_rows(visits if graph is W else merge @ visits, W.sum(axis=1) + 1e-12)
    visits.data /= visits.sum(axis=0)[visits.indices]
    return WalkFactors(visits, core.minimum(MAX_COHESION))


def factor_groups(known: Supervision) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """Return an indicator of each group of tied rows, their constraints, and each class's group.

    A pair counts by its coupling in the Potts model, and a hard one as 1. The cannot-links between
    classes are not listed. A group of l rows holds together with ``l^2 / (l - 1)``, by
    which parting one row from the others weighs as much as one must-link.
    """
    given, rows = known.take(known.rows), known.rows
    group = tie_rows(given, two_sided=False)[0]
    size, classes = np.bincount(group), np.zeros(len(known.classes), np.intp)
    classes[given.labels[given.labelled]] = group[given.labelled]
    shape = len(known.labels), len(size)
    seeds = sparse.csr_array((np.ones(len(rows)), (rows, group)), shape)
    ends = group[given.pairs]
    useful = (ends[:, 0] != ends[:, 1]) & (given.labels[given.pairs] < 0).any(axis=1)
    strength = np.log1p(-given.confidence.clip(max=MAX_CONFIDENCE)) / np.log1p(-MAX_CONFIDENCE)
    core = symmetric(ends[useful], (given.sign * strength)[useful], len(size))
    own = (size > 1) * size**2 / (size - 1).clip(min=1)
    own[classes] = own[classes].clip(min=1)
    return seeds, sparse.csr_array(core + sparse.diags_array(own)), classes


def spread_votes(W: sparse.csr_array, seeds: np.ndarray, alpha: float = 0.8) -> np.ndarray:
    """Return each node's votes for each column of `seeds`, whose rows sum to 1 or to 0.

    With the Laplacian L, the degrees d and m seeded nodes of n, the votes U minimise::

        alpha tr(U^T L U) + (1 - alpha) (mean(d) sum_seeded |U_i - seeds_i|^2
                                         + LEAK m / n sum_all d_i |U_i|^2)

    That is the harmonic function (Zhu et al. 2003) with soft seeds and a leak. The leak is spread
    over all nodes, so the votes reach as far through the data however many rows there are. Each
    column is then divided by its mean, as the function is nearly constant where seeds are few
    (Calder et al. 2020).
    """
    if not seeds.size:
        return seeds
    order = cache_friendly_order(W)
    W, seeds = among(W, order), seeds[order]
    if W.diagonal().any():
        W = sparse.csr_array(W - sparse.diags_array(W.diagonal()))
    degree = W.sum(axis=1)
    typical = degree.mean() or 1.0
    degree[degree == 0] = typical
    seed_weight = np.column_stack([typical * seeds, LEAK * seeds.sum() / len(seeds) * degree])
    votes = fit_smoothly(W, (1 - alpha) / max(alpha, 1e-6) * seed_weight, TOLERANCE)[:, :-1]
    votes[votes < TOLERANCE] = 0
    return (votes * reciprocal(degree @ votes / degree.sum()))[order.argsort()]


def diffuse(W: sparse.csr_array, seeds: sparse.csr_array, alpha: float) -> sparse.csr_array:
    """Approximate ``(I - alpha D^-1 W)^-1 seeds``. The more seeds, the shorter their tails."""
    rate, columns = alpha * reciprocal(W.sum(axis=1)), narrow_indices(seeds.T.tocsr())
    floor = seeds.nnz / (MAX_ENTRIES * seeds.shape[0] * (1 - min(alpha, 0.8)))

    def spread(total: sparse.csr_array, _: slice) -> sparse.csr_array:
        front = total
        for _step in range(N_STEPS):
            front = front @ W
            front.data *= rate.take(front.indices)
            total = total + _without_less(front, floor)
            if not _without_less(front, PUSH * floor).nnz:
                break
        return total

    return stacked(spread, columns, 10_000, most=8).T.tocsr()


def _without_less(A: sparse.csr_array, least: float) -> sparse.csr_array:
    A.data *= A.data >= least
    A.eliminate_zeros()
    return A


def sample(
    spread: sparse.csr_array,
    core: sparse.csr_array,
    classes: np.ndarray,
    W: sparse.csr_array,
    paired: sparse.csr_array,
) -> sparse.csr_array:
    """Return ``F = spread @ core @ spread.T`` at the entries of W and of `paired`.

    The core also has -1 between any two of the seeds in `classes`.
    Each entry is divided by the weight of all the constraints that reach it, so it lies between -1
    and 1, and by a typical such weight, so it stays near 0 where little arrives.
    """
    factors = tuple(a for A in (spread, core) for a in (narrow_indices(A).indptr, A.indices))
    is_class = np.isin(np.arange(core.shape[0]), classes)

    def above_diagonal(block: sparse.csr_array, rows: slice) -> sparse.csr_array:
        """The real part is the product, and the imaginary part the weight."""
        block = block + block_of(paired, rows)
        block.data, left = np.zeros(block.nnz, complex), np.zeros((core.shape[0], 3))
        patterns = block.indptr.astype(np.int32), block.indices.astype(np.int32), *factors
        _products(rows.start, patterns, spread.data, core.data, is_class, left, block.data)
        block.eliminate_zeros()
        return block

    upper = stacked(above_diagonal, W, 20, most=16)
    signed, weight = upper.data.real, upper.data.imag
    F = with_data(upper, signed / (weight + 2 * weight.sum() / max(W.nnz + paired.nnz, 1)))
    return F + F.T


@kernel
def _products(
    first: int,
    patterns: tuple[np.ndarray, ...],
    amount: np.ndarray,
    strength: np.ndarray,
    is_class: np.ndarray,
    left: np.ndarray,
    out: np.ndarray,
) -> None:
    """Evaluate ``spread @ (core + 1j |core|) @ spread.T`` above the diagonal, from row `first`.

    `left` is scratch space for both parts of one row of the first product, and which row that is.
    """
    indptr, column, start, seed, core_start, partner = patterns
    for i in range(first, first + len(indptr) - 1):
        labelled = 0.0
        for p in range(start[i], start[i + 1]):
            labelled += amount[p] * is_class[seed[p]]
            for q in range(core_start[seed[p]], core_start[seed[p] + 1]):
                b = partner[q]
                if left[b, 2] != i:
                    left[b, 0], left[b, 1], left[b, 2] = 0, 0, i
                own = b == seed[p] and is_class[b]  # That makes up for `labelled` below.
                left[b, 0] += amount[p] * (strength[q] + own)
                left[b, 1] += amount[p] * (abs(strength[q]) - own)
        for e in range(indptr[i - first], indptr[i - first + 1] if start[i] < start[i + 1] else 0):
            for p in range(start[column[e]], start[column[e] + 1] if column[e] > i else 0):
                out[e] += complex(-labelled, labelled) * amount[p] * is_class[seed[p]]
                if left[seed[p], 2] == i:
                    out[e] += complex(left[seed[p], 0], left[seed[p], 1]) * amount[p]
