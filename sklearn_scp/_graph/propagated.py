"""The propagated constraints F, in the two forms that avoid a dense N x N array."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.matrices import indicator
from .settings import Settings

BLOCK = 2**21  # Entries of a factored F that are multiplied out at a time.
MAX_ENTRIES = 200_000_000


@dataclass(frozen=True)
class Reach:
    """``F = spread @ core @ spread.T``, to be summed between groups of nodes.

    Attributes
    ----------
    seeds : sparse array of shape (n_nodes, n_seeds)
        The indicator of each group of tied nodes.
    spread : sparse array of shape (n_nodes, n_seeds)
        Where a random walk from each seed stops. A column sums to 1, so a pair adds at most 1.
    core : sparse array of shape (n_seeds, n_seeds)
    lam : float
        The fusion's threshold, which applies to those sums.
    """

    seeds: sparse.csr_array
    spread: sparse.csr_array
    core: sparse.csr_array
    lam: float = 0.0

    def take(self, nodes: np.ndarray) -> "Reach":
        return replace(self, seeds=self.seeds[nodes], spread=self.spread[nodes])

    def without(self, nodes: np.ndarray) -> "Reach":
        """Return this without the seeds that have no other nodes than these."""
        has_others = self.seeds.sum(axis=0) > self.seeds[nodes].sum(axis=0)
        return replace(self, spread=self.spread @ sparse.diags_array(has_others * 1.0))

    def between(self, group: np.ndarray, cluster: np.ndarray) -> np.ndarray:
        """Return the sum of F between every two groups, of which each lies in one `cluster`.

        A seed speaks only for the clusters that it has a node in. It counts by the cube of the
        share of its walks that stop there, so a node on a border says little about either side.
        """
        is_home = (indicator(cluster[group]).T @ self.seeds).tocsr()[cluster] > 0
        share = (indicator(group).T @ self.spread).multiply(is_home)
        share = share @ sparse.diags_array(share.sum(axis=0) ** 2)
        return np.asarray((share @ self.core @ share.T).toarray())


@dataclass(frozen=True)
class Sampled:
    """F at the graph's edges, and at the few other entries that may become edges.

    Attributes
    ----------
    F : sparse array of shape (n_nodes, n_nodes)
    votes : {ndarray, sparse array} of shape (n_nodes, n_classes)
        The support that F gives each class at each node. Classes that pairs imply follow those of
        the labels.
    settings : Settings
        Those of the propagation.
    factors : Reach or None
        All of F in factors, if the nodes are rows.
    """

    F: sparse.csr_array
    votes: np.ndarray | sparse.csr_array
    settings: Settings | None = None
    factors: Reach | None = None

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
    settings : Settings
        Those of the propagation and the fusion.
    factors : Reach or None
        For the fusion between whole groups of rows, which only the cut knows.
    """

    votes: Any
    before: sparse.csr_array | None
    settings: Settings | None = None
    factors: Reach | None = None


Propagated = Sampled | Factored | Fused
