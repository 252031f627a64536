"""The method, in the form that every kind of data shares."""

import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._linalg.fingerprints import fingerprints
from .._supervision.known import Supervision
from .fusion import fuse
from .graph import Graph, GraphHolder, as_graph
from .partition import Partition
from .propagated import Sampled
from .selection import select
from .settings import Settings


class Stages(NamedTuple):
    """What propagation, fusion and the cut have made of some hints."""

    hints: Supervision
    subset: np.ndarray
    propagated: Graph
    fused: Graph
    partition: Partition


class Engine(GraphHolder, metaclass=ABCMeta):
    """One kind of data: `prepare` it once, `solve` for any hints, and `extend` to new data.

    The front estimators call those three, and each step calls one of the stages behind them.
    A method replaces attributes and never changes one in place, so a shallow copy is independent.

    Attributes
    ----------
    settings : Settings
    graph : Graph
        As `link` last made it.
    column_weights : ndarray of shape (n_features,)
    known : Supervision
        The hints of the last `solve`.
    partition : Partition
        Its result.
    """

    NODES: ClassVar[str]  # What the nodes are, for messages.
    UNUSED: ClassVar[tuple[str, ...]]  # The parameters that cannot act on them.

    graph: Graph
    column_weights: np.ndarray
    directed: np.ndarray | None = None  # The fingerprints of a given graph that was directed.

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def __copy__(self) -> Self:
        other = type(self)(self.settings)
        vars(other).update(vars(self))
        return other

    @abstractmethod
    def prepare(self, samples: Any) -> Self:
        """Take the samples, and do the work that does not depend on the hints."""

    def solve(self, y: Any) -> Stages:
        """Propagate the hints, fuse them into the graph, and cut it."""
        W = self.link(y)
        self.known = W.nodes.read(y, W.shape[0], self.settings.unlabeled)
        stages = self.run(W, self.known, self.count(W, self.known))
        self.partition = replace(stages.partition, seen=fingerprints(W))
        return stages

    def extend(self, samples: Any) -> tuple[Any, Callable[[np.ndarray], Any]]:
        """Return the `Assignment` of other samples, and a function that lays out its values."""
        W = self.connect(samples)
        return self.partition.extend(W), W.nodes.requested

    @abstractmethod
    def link(self, y: Any) -> Graph:
        """Set and return `graph`. What an earlier call has built is used again where it can be."""

    @abstractmethod
    def connect(self, samples: Any) -> Graph:
        """Return the affinities from the nodes of other samples to those of `graph`."""

    def count(self, W: Graph, known: Supervision) -> int:
        """Return the number of clusters to make, or the least if it is to be estimated."""
        asked = self.settings.n_clusters
        k = count_clusters(asked, known, W.shape[0])
        if k > most_clusters(asked, k):
            warnings.warn(
                f"n_clusters={asked}, but y holds {k} labels, and each gets a cluster. Raise "
                "n_clusters or set it to None.",
                stacklevel=2,
            )
        return k

    def needs_labels(self, known: Supervision, k: int) -> bool:
        """Tell whether `run` turns these hints into labels before it propagates them."""
        return False

    def run(self, W: Graph, known: Supervision, k: int) -> Stages:
        subset, propagated = self.propagate(W, known)
        fused = fuse(propagated, self.settings)
        return Stages(known, subset, propagated, fused, self.cut(fused, known, k))

    def propagate(self, W: Graph, known: Supervision) -> tuple[np.ndarray, Graph]:
        """Return the selected nodes, and W with the constraints that were propagated on those."""
        settings, found = self.settings, None
        constrained = W.nodes.node_of(known.rows)
        subset = select(W.shape[0], settings.n_selected, constrained, settings.random_state)
        if len(known.rows):
            found = replace(self.spread(W, known, subset), settings=settings)
            found.F.data[abs(found.F.data) < settings.epsilon] = 0
        return subset, as_graph(W, W.nodes, found)

    @abstractmethod
    def spread(self, W: Graph, known: Supervision, subset: np.ndarray) -> Sampled:
        """Return F for some hints, propagated over the nodes in `subset`."""

    @abstractmethod
    def cut(self, W: Graph, known: Supervision, k: int) -> Partition:
        """Cut the fused graph. Class c becomes cluster c."""


def count_clusters(n_clusters: int | str | range | None, known: Supervision, n_nodes: int) -> int:
    """Return how many clusters to make, or raise if that is unclear or impossible."""
    n_labels = len(known.classes)
    if isinstance(n_clusters, str):
        return max(n_labels, 1)
    if isinstance(n_clusters, range):
        n_clusters = n_clusters.start
    if n_clusters is None and n_labels == 1 and not len(known.pairs):
        raise ValueError(
            f"y holds only one label ({known.classes[0]}), which makes one class. Label samples of "
            "a second class, or set n_clusters."
        )
    if n_clusters is not None and n_clusters > n_nodes:
        raise ValueError(f"n_clusters={n_clusters} exceeds n_samples={n_nodes}. Ask for fewer.")
    return max(n_labels, min(2, n_nodes) if n_clusters is None else n_clusters)


def most_clusters(n_clusters: int | str | range | None, found: int) -> int:
    """Return as many of the `found` clusters as the parameter `n_clusters` allows."""
    if isinstance(n_clusters, range):
        return min(found, n_clusters[-1])
    return found if isinstance(n_clusters, str | None) else n_clusters


def refuse_estimate(n_clusters: int | str | range | None) -> None:
    if isinstance(n_clusters, str | range):
        raise ValueError(f"n_clusters={n_clusters!r} is for tables. For an image, give a number.")
