"""Harmonic functions on a graph, by conjugate gradients on its Laplacian.

The preconditioner is approximate Gaussian elimination (Kyng and Sachdeva 2016). Eliminating a node
ties all its neighbours to each other, which is what fills an exact factor in. Here a sampled tree
stands for that clique, so the graph never grows. Uneven weights do not slow the convergence.

On a large graph of many dimensions the elimination is slow all the same. So there it runs on a
coarser graph of merged nodes, and the diagonal takes care of what varies within those.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.kernel import kernel
from .._utils.parts import in_parts
from .blocks import add_up_rows
from .matrices import normalize_rows, reciprocal
from .spectral import coarsen

TOLERANCE = 1e-4  # The estimated error of any one probability.
MAX_ITERATIONS = 1000  # About 15 are needed.
MAX_FACTORED = 30_000  # The most nodes to factorize. A larger graph is coarsened first.
MAX_MERGED = 100  # The most nodes in an aggregate. The iterations grow with its diameter.
AT_ONCE = 32  # Classes that are solved for together, unless they are very few.
TINY = 1e-300  # A column that is solved exactly stays as it is.
GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly over [0, 1), and replace random draws.

Operator = Callable[[np.ndarray], np.ndarray]


class Factor(NamedTuple):
    """What each turn of the elimination leaves. The last three arrays are a CSR matrix by turn."""

    node: np.ndarray
    pivot: np.ndarray  # The node's total weight.
    start: np.ndarray  # Unsigned, like the other indices, to spare a wraparound test.
    neighbor: np.ndarray
    share: np.ndarray  # That neighbour's part of the total.


def fit_smoothly(
    W: sparse.csr_array, seed_weight: np.ndarray, tolerance: float = TOLERANCE
) -> np.ndarray:
    """Return the harmonic function with soft seeds: class probabilities U that minimise::

        tr(U^T L U) + sum_ic p_ic |U_i - e_c|^2

    That is the linear system ``(L + diag(seed_weight 1)) U = seed_weight``, for the Laplacian L of
    W. A node whose row of `seed_weight` is zero is unlabelled. A component without any seed is
    uniform.
    """
    (n, n_classes), ground = seed_weight.shape, seed_weight.sum(axis=1)
    diagonal = W.sum(axis=1) + ground
    precondition = _preconditioner(W, ground, diagonal)

    # The departures from a uniform guess sum to zero, so the last class needs no solve.
    departure = np.zeros((n_classes, n))

    step = AT_ONCE if n_classes > 3 and n <= MAX_FACTORED else 1

    def solve(part: slice) -> None:
        for start in range(step * part.start, step * part.stop, step):
            own = slice(start, min(start + step, n_classes - 1))
            target = np.subtract(seed_weight[:, own], ground[:, None] / n_classes, order="C")
            departure[own] = _solve(W, diagonal, precondition, target, tolerance).T

    in_parts(solve, -(-(n_classes - 1) // step), 20 * W.nnz * step)
    departure[-1] = -departure.sum(axis=0)
    return normalize_rows((departure.T + 1 / n_classes).clip(min=0))


def _preconditioner(W: sparse.csr_array, ground: np.ndarray, diagonal: np.ndarray) -> Operator:
    """Return an approximate inverse of ``diag(diagonal) - W``."""
    if len(ground) <= MAX_FACTORED:
        factor = _factorize(W, ground)

        def eliminate(residual: np.ndarray) -> np.ndarray:
            error = residual.copy()
            if error.shape[1] == 1:
                _substitute(*factor, error[:, 0])
            else:
                _substitute_rows(*factor, error)
            return error

        return eliminate
    coarse, group = coarsen(W, max(MAX_FACTORED // 10, len(ground) // MAX_MERGED))
    factor, inverse = _factorize(coarse, np.bincount(group, ground)), reciprocal(diagonal)

    def two_levels(residual: np.ndarray) -> np.ndarray:
        _substitute(*factor, error := np.bincount(group, residual[:, 0]))
        return (error.take(group) + inverse * residual[:, 0])[:, None]

    return two_levels


def _solve(
    W: sparse.csr_array,
    diagonal: np.ndarray,
    precondition: Operator,
    target: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Solve ``(diag(diagonal) - W) x = target`` for each column.

    SciPy's `cg` stops on the residual, which says little about nodes that only weak edges reach.
    """
    x, direction, image = np.zeros((3, *target.shape))
    residual, previous = target, np.ones(target.shape[1])
    for _ in range(MAX_ITERATIONS):
        error = precondition(residual)
        if max(error.max(), -error.min()) < tolerance:
            break
        energy = np.einsum("ij,ij->j", residual, error)
        direction *= energy / (previous + TINY)
        direction += error
        if target.shape[1] == 1:
            image = W @ direction
        else:
            add_up_rows(0, len(x), W.indptr, W.indices, W.data, direction, image)
        np.subtract(np.multiply(diagonal[:, None], direction, out=error), image, out=image)
        step, previous = energy / (np.einsum("ij,ij->j", direction, image) + TINY), energy
        x += np.multiply(step, direction, out=error)
        residual -= np.multiply(step, image, out=image)
    return x


def _factorize(W: sparse.csr_array, ground: np.ndarray) -> Factor:
    """Factorize ``L + diag(ground)`` approximately."""
    n, room = len(ground), 2 * W.nnz
    order = np.argsort(np.diff(W.indptr) + np.arange(n) * GOLDEN % 1)  # Fewest edges first.
    rank, indptr = np.empty_like(order), W.indptr.astype(np.int64)
    rank[order] = np.arange(n)
    while True:
        factor = Factor(
            order.astype(np.uint32),
            np.empty(n),
            np.zeros(n + 1, np.uint64),
            np.empty(room, np.uint32),
            np.empty(room),
        )
        graph = indptr, W.indices.astype(np.uint32), W.data.copy(), ground.copy()
        head, edges, edge_to = np.full((3, n), -1)
        if _eliminate(*graph, rank, *factor, head, edges, edge_to, np.empty(W.nnz, np.int64)):
            return factor
        room *= 4


@kernel
def _substitute(
    node: np.ndarray,
    pivot: np.ndarray,
    start: np.ndarray,
    neighbor: np.ndarray,
    share: np.ndarray,
    x: np.ndarray,
) -> None:
    """Solve approximately for `x` in place, by forward and back substitution with a `Factor`."""
    for turn in range(x.size):
        own = x[node[turn]]
        for p in range(start[turn], start[turn + 1]):
            x[neighbor[p]] += share[p] * own
    for turn in range(x.size - 1, -1, -1):
        own = x[node[turn]] / pivot[turn]
        for p in range(start[turn], start[turn + 1]):
            own += share[p] * x[neighbor[p]]
        x[node[turn]] = own


@kernel
def _substitute_rows(
    node: np.ndarray,
    pivot: np.ndarray,
    start: np.ndarray,
    neighbor: np.ndarray,
    share: np.ndarray,
    x: np.ndarray,
) -> None:
    """The same for several columns, at less than half the time for each."""
    width, own = np.uint64(x.shape[1]), np.empty(x.shape[1])
    for turn in range(len(x)):
        for c in range(width):
            own[c] = x[node[turn], c]
        for p in range(start[turn], start[turn + 1]):
            j, weight = neighbor[p], share[p]
            for c in range(width):
                x[j, c] += weight * own[c]
    for turn in range(len(x) - 1, -1, -1):
        for c in range(width):
            own[c] = x[node[turn], c] / pivot[turn]
        for p in range(start[turn], start[turn + 1]):
            j, weight = neighbor[p], share[p]
            for c in range(width):
                own[c] += weight * x[j, c]
        for c in range(width):
            x[node[turn], c] = own[c]


@kernel
def _eliminate(
    indptr: np.ndarray,
    end: np.ndarray,
    weight: np.ndarray,
    ground: np.ndarray,
    rank: np.ndarray,
    order: np.ndarray,
    pivot: np.ndarray,
    start: np.ndarray,
    neighbor: np.ndarray,
    share: np.ndarray,
    head: np.ndarray,
    edges: np.ndarray,
    edge_to: np.ndarray,
    following: np.ndarray,
) -> bool:
    """Run the approximate elimination, and tell whether the factor had room.

    Parameters
    ----------
    indptr, end, weight : ndarray
        The graph in CSR form, which is overwritten.
    ground : ndarray of shape (n_nodes,)
        What is added to the Laplacian's diagonal. It is overwritten too.
    rank : ndarray of shape (n_nodes,)
        Each node's turn in the elimination.
    order, pivot, start, neighbor, share : ndarray
        The fields of the `Factor` to fill in.
    head, edges, edge_to, following : ndarray
        Scratch space that holds -1, for linked lists of edges.
    """
    # Each edge waits in the linked list of the end that goes first.
    n = order.size
    for i in range(n):
        for e in range(indptr[i], indptr[i + 1]):
            if rank[i] < rank[end[e]] and weight[e] > 0:
                following[e], head[i] = head[i], e

    p = np.int64(0)
    for turn in range(n):
        i = order[turn]
        size, rest = _collect(head[i], following, end, weight, edges, edge_to)
        pivot[turn], start[turn + 1] = (rest + ground[i]) or 1.0, p + size
        if p + size > share.size:
            return False
        for a in range(size):
            e, j = edges[a], end[edges[a]]
            neighbor[p], share[p] = j, weight[e] / pivot[turn]
            ground[j] += share[p] * ground[i]
            rest -= weight[e]
            if a < size - 1:  # All ties of j to heavier neighbours go to one, drawn by weight.
                b, drawn = size - 1, (p * GOLDEN - int(p * GOLDEN)) * rest
                while b > a + 1 and drawn > weight[edges[b]]:
                    b, drawn = b - 1, drawn - weight[edges[b]]
                k = end[edges[b]]
                first, end[e] = (j, k) if rank[j] < rank[k] else (k, j)
                weight[e], following[e], head[first] = share[p] * rest, head[first], e
            p += 1
    return True


@kernel
def _collect(
    e: int,
    following: np.ndarray,
    end: np.ndarray,
    weight: np.ndarray,
    edges: np.ndarray,
    edge_to: np.ndarray,
) -> tuple[int, float]:
    """Put the list that starts at `e` into `edges`, lightest first, with parallel edges merged.

    Returns their number and total weight. `edge_to` is scratch space that holds -1.
    """
    size, total = 0, 0.0
    while e >= 0:
        total += weight[e]
        if edge_to[end[e]] < 0:
            edge_to[end[e]] = edges[size] = e
            size += 1
        else:
            weight[edge_to[end[e]]] += weight[e]
        e = following[e]
    for a in range(size):  # An insertion sort, as the lists are short.
        e, b = edges[a], a
        while b and weight[edges[b - 1]] > weight[e]:
            edges[b], b = edges[b - 1], b - 1
        edges[b], edge_to[end[e]] = e, -1
    return size, total
