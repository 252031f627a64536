"""The propagated constraints F, in the two forms that avoid a dense N x N array."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._supervision.known import Supervision

BLOCK = 2**21  # Entries of a factored F that are multiplied out at a time.
MAX_ENTRIES = 200_000_000
N_STAND_INS = 4, 16  # The fewest and the most nodes that stand for a seed.
PER_NODE = 20  # Entries of F for each node, as far as that allows.


@dataclass(frozen=True)
class WalkFactors:
    """``F = spread @ core @ spread.T``, to be summed between groups of nodes.

    Attributes
    ----------
    spread : sparse array of shape (n_nodes, n_seeds)
        Where a random walk from each seed stops. A column sums to 1, so a pair adds at most 1.
    core : sparse array of shape (n_seeds, n_seeds)
        Without the cannot-links between classes, which the labels tell.
    lam : float
        The fusion's threshold, which applies to those sums.
    """

    spread: sparse.csr_array
    core: sparse.csr_array
    lam: float = 0.0

    def among(self, nodes: np.ndarray) -> sparse.csr_array:
        """Return a sparse F among the `nodes`, with about the same sums between groups of them.

        A few of its nodes stand for each seed, drawn by systematic sampling.
        """
        spread = sparse.csc_array(self.spread[nodes])
        spread.sort_indices()
        count = int(np.clip(np.sqrt(PER_NODE * len(nodes) / max(self.core.nnz, 1)), *N_STAND_INS))
        total, seeds = np.append(0, spread.data.cumsum()), np.flatnonzero(np.diff(spread.indptr))
        first, stop = spread.indptr[seeds, None], spread.indptr[seeds + 1, None]
        marks = total[first] + (total[stop] - total[first]) * (np.arange(count) + 0.5) / count
        drawn = spread.indices[(total.searchsorted(marks) - 1).clip(first, stop - 1)].ravel()
        entries = np.full(len(drawn), 1 / count), (drawn, seeds.repeat(count))
        spread = sparse.csr_array(entries, spread.shape)
        return sparse.csr_array(spread @ self.core @ spread.T)


@dataclass(frozen=True)
class Sampled:
    """F at the graph's edges, and at the few other entries that may become edges.

    Attributes
    ----------
    F : sparse array of shape (n_nodes, n_nodes)
    votes : {ndarray, sparse array} of shape (n_nodes, n_classes) or None
        The support that F gives each class at each node. Classes that pairs imply follow those of
        the labels. None if F is all that a user's step has given.
    factors : WalkFactors or None
        All of F in factors, if the nodes are rows.
    strokes : Supervision or None
        On an image, the labels that were propagated in place of the hints.
    """

    F: sparse.csr_array
    votes: Any = None
    factors: WalkFactors | None = None
    strokes: Supervision | None = None

    def entries(self, W: sparse.csr_array, above: float) -> sparse.csr_array:
        """Return F at least where W has an edge or F exceeds `above`."""
        return self.F

    def covers(self, n_nodes: int) -> np.ndarray:
        """Return the nodes on which F is defined."""
        return np.ones(n_nodes, bool)


@dataclass(frozen=True)
class Factored:
    """``F = left @ right.T`` among the nodes in `subset`, less the entries under `epsilon`."""

    subset: np.ndarray
    left: np.ndarray
    right: np.ndarray
    epsilon: float
    votes: np.ndarray

    def entries(self, W: sparse.csr_array, above: float) -> sparse.csr_array:
        """Return F where W has an edge or F exceeds `above`."""
        size, edges = len(self.subset), W[self.subset][:, self.subset]
        step = max(1, BLOCK // max(size, 1))
        blocks, total = [sparse.csr_array((0, size))], 0
        for start in range(0, size, step):
            block = self.left[start : start + step] @ self.right.T
            wanted = (block > above) | (edges[start : start + step].toarray() > 0)
            blocks.append(sparse.csr_array(block * (wanted & (abs(block) >= self.epsilon))))
            if (total := total + blocks[-1].nnz) > MAX_ENTRIES:
                raise ValueError(
                    f"The published method would add over {MAX_ENTRIES:,} edges among {size:,} "
                    "samples. Label fewer of them, or use fit_term='constrained'."
                )
        F = sparse.vstack(blocks, "csr")
        indptr = np.zeros(W.shape[0] + 1, np.int32)
        indptr[self.subset + 1] = np.diff(F.indptr)
        columns = self.subset.astype(np.int32)[F.indices]
        return sparse.csr_array((F.data, columns, indptr.cumsum(dtype=np.int32)), W.shape)

    def covers(self, n_nodes: int) -> np.ndarray:
        """Return the nodes on which F is defined."""
        return np.isin(np.arange(n_nodes), self.subset)


@dataclass(frozen=True)
class Fused:
    """What is left of F for the cut, once its entries have gone into the weights.

    Attributes
    ----------
    votes : ndarray of shape (n_nodes, n_classes)
    before : sparse array of shape (n_nodes, n_nodes) or None
        The weights before fusion. None if a later step has changed the fused ones.
    factors : WalkFactors or None
        For the fusion between whole groups of rows, which only the cut knows.
    strokes : Supervision or None
    """

    votes: Any
    before: sparse.csr_array | None
    factors: WalkFactors | None = None
    strokes: Supervision | None = None


Propagated = Sampled | Factored | Fused
