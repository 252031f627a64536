"""What the cut of each kind of data is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._linalg.fingerprints import find_rows, fingerprints
from .._linalg.matrices import normalize_rows
from .._supervision.known import Supervision
from .graph import Graph
from .nodes import Assignment, Nodes


class SizeLimits(NamedTuple):
    """The fewest and the most rows that a cluster may have."""

    low: int
    high: int

    def allow(self, sizes: np.ndarray) -> bool:
        return bool(self.low <= sizes.min() and sizes.max() <= self.high)


class CutSettings(NamedTuple):
    """The parameters of `ConstrainedNormalizedCut`.

    `asked` is its own `n_clusters`, and `n_clusters` the count that this comes to for `y`.
    If the count is to be estimated, `counts` holds those to choose among. `previous` is each
    row's cluster in an earlier fit on the same rows.
    """

    n_clusters: int
    asked: int | str | range | None
    counts: range | None
    constraints: str
    use_features: bool
    island_size: float
    unlabeled: Any
    verbose: bool
    rng: np.random.RandomState
    limits: SizeLimits | None
    previous: np.ndarray | None = None


class ClusterNodes(Protocol):
    """Constrained clustering of any graph's nodes, to which images hand their pairs."""

    def __call__(
        self,
        W: sparse.csr_array,
        features: Any,
        known: Supervision,
        settings: CutSettings,
        *,
        graph_alone: bool = True,
    ) -> np.ndarray: ...


# From a fused graph and labels, to the graph as if those had been propagated and fused instead.
FuseAgain = Callable[[Graph, Supervision], Graph]


@dataclass(frozen=True, eq=False)
class Partition:
    """The probabilities of a graph's nodes, and of the samples that they stand for.

    Attributes
    ----------
    nodes : Nodes
    seen : ndarray of shape (n_nodes,)
        The fingerprints of the graph's rows.
    proba : ndarray of shape (n_nodes, n_clusters)
    result : Assignment
        For the fitted samples.
    island_size : float
    """

    nodes: Nodes
    seen: np.ndarray
    proba: np.ndarray
    result: Assignment
    island_size: float

    @classmethod
    def of(cls, W: Graph, proba: np.ndarray, seeds: Supervision, island_size: float) -> "Partition":
        result = W.nodes.assign(proba, seeds, island_size)
        return cls(W.nodes, fingerprints(W), proba, result, island_size)

    def extend(self, W: Graph) -> Assignment:
        """Label new nodes by the votes of their neighbours. Fitted nodes stay as they are."""
        if W.nodes.same_samples(self.nodes):
            return self.result
        found = find_rows(self.seen, W)
        proba = normalize_rows(W @ self.proba)
        proba[found >= 0] = self.proba[found[found >= 0]]
        return W.nodes.assign(proba, Supervision.nothing(0), self.island_size)
