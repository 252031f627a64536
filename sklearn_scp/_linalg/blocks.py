"""Work on a large graph in blocks of rows, which stay in cache and which threads can share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._utils.kernel import kernel
from .._utils.parts import in_parts, in_ranges
from .matrices import reciprocal, with_data

MAX_CACHED = 20_000  # Nodes whose vectors still fit a processor's cache in any order.
MANY_COLUMNS = 16  # From here on, a product is quicker by whole rows, even if they must be copied.


def by_rows(
    work: Callable[[slice], Any], W: sparse.csr_array, cost: float, most: int | None = None
) -> list:
    """Call `work` on blocks of the rows of W, at `cost` ns an entry."""
    return in_parts(work, W.shape[0], cost * W.nnz / max(W.shape[0], 1), most)


def block_of(W: sparse.csr_array, rows: slice) -> sparse.csr_array:
    """Return ``W[rows]``, which may share its arrays with W."""
    if rows == slice(0, W.shape[0]):
        return W
    start, stop = W.indptr[rows.start], W.indptr[rows.stop]
    arrays = W.data[start:stop], W.indices[start:stop], W.indptr[rows.start : rows.stop + 1] - start
    return sparse.csr_array(arrays, shape=(rows.stop - rows.start, W.shape[1]))


def stacked(
    work: Callable[[Any, slice], Any], W: sparse.csr_array, cost: float, most: int | None = None
) -> sparse.csr_array:
    """Return the matrix that `work` makes of W, given each block of rows and where it lies."""
    blocks = by_rows(lambda rows: work(block_of(W, rows), rows), W, cost, most)
    return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, "csr")


class Product:
    """Multiplies dense columns by ``diag(left) @ W @ diag(right)``, in single precision."""

    def __init__(
        self, W: sparse.csr_array, left: np.ndarray, right: np.ndarray | None = None
    ) -> None:
        self.matrix = with_data(W, np.empty(W.nnz, np.float32))

        def scale(rows: slice) -> None:
            indptr = W.indptr[rows.start : rows.stop + 1]
            own, factor = slice(indptr[0], indptr[-1]), left[rows].repeat(np.diff(indptr))
            if right is not None:
                factor *= right.take(W.indices[own])
            self.matrix.data[own] = factor * W.data[own]

        by_rows(scale, W, 4)

    def __call__(self, V: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        A, out = self.matrix, np.empty_like(V) if out is None else out
        cost = A.nnz / len(V) * (1 + V.shape[1] / 3)
        if V.shape[1] < MANY_COLUMNS:
            in_ranges(_multiply, len(V), cost, A.indptr, A.indices, A.data, V, out)
            return out
        rows = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
        arrays = A.indptr, A.indices, A.data, np.ascontiguousarray(V), rows
        in_ranges(add_up_rows, len(V), cost / 2, *arrays)
        if rows is not out:
            out[:] = rows
        return out


def cache_friendly_order(W: sparse.csr_array) -> np.ndarray:
    """Return an order that puts neighbours close in memory, if W is large enough to gain by it."""
    return np.arange(W.shape[0]) if W.shape[0] < MAX_CACHED else reverse_cuthill_mckee(W, True)


def among(W: sparse.csr_array, nodes: np.ndarray) -> sparse.csr_array:
    """Return the graph among distinct `nodes`, in their order."""
    if len(nodes) < W.shape[0]:
        return W[nodes][:, nodes]
    if (np.diff(nodes) == 1).all():
        return W
    place = np.empty(len(nodes), W.indices.dtype)
    place[nodes] = np.arange(len(nodes))
    indptr = np.append(0, np.diff(W.indptr)[nodes].cumsum()).astype(W.indptr.dtype)
    data, indices = np.empty_like(W.data), np.empty_like(W.indices)

    def move(rows: slice) -> None:
        block, own = W[nodes[rows]], slice(indptr[rows.start], indptr[rows.stop])
        data[own], indices[own] = block.data, place.take(block.indices)

    by_rows(move, W, 5)
    return sparse.csr_array((data, indices, indptr), shape=W.shape)


def weights_within(W: sparse.csr_array, group: np.ndarray) -> np.ndarray:
    """Return the edge weight of each node that stays in its group, and then all its weight."""
    sums, group = np.empty((2, len(group))), group.astype(np.int32)
    in_ranges(
        _add_within, len(group), 2 * W.nnz / len(group), W.indptr, W.indices, W.data, group, sums
    )
    return sums


def cohesion(W: sparse.csr_array, group: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of each node's edge weight that stays in its group, and the group means."""
    inside, degree = weights_within(W, group)
    inside *= reciprocal(degree)
    return inside, np.bincount(group, inside, count) / np.bincount(group, None, count).clip(min=1)


@kernel
def _add_within(
    first: int,
    stop: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    group: np.ndarray,
    sums: np.ndarray,
) -> None:
    for i in range(first, stop):
        inside = total = 0.0
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            inside += data[p] * (group[np.uint64(indices[p])] == group[i])
            total += data[p]
        sums[0, i], sums[1, i] = inside, total


@kernel
def _multiply(
    first: int,
    stop: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    V: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the rows from `first` to `stop` of ``A @ V`` to `out`, for A in CSR form.

    Four sums at a time stay in registers. On few columns, that is twice as fast as SciPy.
    """
    last = np.uint64(V.shape[1] - 1)
    for i in range(first, stop):
        for a in range(np.uint64(0), last + np.uint64(1), np.uint64(4)):
            b, c = min(a + np.uint64(1), last), min(a + np.uint64(2), last)
            d, p = min(a + np.uint64(3), last), np.uint64(indptr[i])
            s0 = s1 = s2 = s3 = np.float32(0)
            while p < np.uint64(indptr[i + 1]):
                j, weight, p = np.uint64(indices[p]), data[p], p + np.uint64(1)
                s0, s1 = s0 + weight * V[j, a], s1 + weight * V[j, b]
                s2, s3 = s2 + weight * V[j, c], s3 + weight * V[j, d]
            out[i, a], out[i, b], out[i, c], out[i, d] = s0, s1, s2, s3


@kernel
def add_up_rows(
    first: int,
    stop: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    V: np.ndarray,
    out: np.ndarray,
) -> None:
    """The same product for many contiguous columns, which vector instructions take at once."""
    width = np.uint64(V.shape[1])
    for i in range(np.uint64(first), np.uint64(stop)):
        for c in range(width):
            out[i, c] = 0
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + np.uint64(1)])):
            j, weight = np.uint64(indices[p]), data[p]
            for c in range(width):
                out[i, c] += weight * V[j, c]


def intrinsic_order(W: sparse.csr_array) -> np.ndarray:
    """Return the nodes in an order that, but for ties, does not depend on their numbers."""
    return np.argsort(W @ W.sum(axis=1), kind="stable")
