"""The distinct rows of a graph and their hints, as the cut works on them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.graph import Graph, checksum, unfused
from .._graph.nodes import Rows
from .._graph.options import CutOptions
from .._graph.propagation import Fused
from .._linalg.blocks import MAX_CACHED, among, cache_friendly_order, intrinsic_order
from .._neighbors.weights import DECAY
from .._supervision.known import Supervision
from .._supervision.normal_form import normal_form
from .._utils.parameters import make_rng
from . import constants
from .agglomeration import Baseline, Evidence
from .axes import Axes
from .clumping import clumping
from .dendrogram import Dendrogram
from .duplicates import Gaps
from .emphasis import emphasis, has_distances, thinned
from .hard import large_sets
from .outliers import remoteness
from .selection import NEVER, best_branches, merit_of_any_count


@dataclass(frozen=True, eq=False)
class RowGraph:
    """What a graph shows without hints. That is found when first needed, and serves every update.

    Attributes
    ----------
    graph : Graph
    kept : ndarray of shape (n_nodes,)
        Its rows that take part, in the order of the work. The others are spare copies.
    place : ndarray of shape (n_samples,)
        The node that stands for each row.
    use_features : bool
    seed : int
        Each result has random draws of its own, so it does not depend on those before it.
    apart : ndarray of shape (n_samples,) or None
        As in `Supervision`. Large such groups bind every dendrogram.
    baselines : dict
        The clusters for the last count, without hints.
    """

    graph: Graph
    kept: np.ndarray
    place: np.ndarray
    use_features: bool
    seed: int
    apart: np.ndarray | None
    baselines: dict[Any, Baseline] = field(default_factory=dict)

    @classmethod
    def of(
        cls, W: Graph, known: Supervision, k: int, options: CutOptions, last: Self | None = None
    ) -> Self:
        """Leave out the spare copies, unless it takes them to fill k clusters.

        Random draws follow the order of the nodes, so that is their own unless speed needs another.
        The `last` table is returned, with all that it has found, if this one would find the same.
        """
        assert isinstance(W.nodes, Rows)
        rows = np.arange(n := W.shape[0])
        order = (intrinsic_order if n < MAX_CACHED else cache_friendly_order)(unfused(W))
        stand_in = rows.copy() if W.nodes.stand_in is None else W.nodes.stand_in.copy()
        is_own = (known.labels >= 0) & (known.labels != known.labels[stand_in])
        is_own[known.pairs] = True
        stand_in[is_own] = rows[is_own]
        if np.count_nonzero(stand_in == rows) < k:
            stand_in = rows
        kept, place = order[stand_in[order] == order], np.empty(n, np.intp)
        place[kept] = np.arange(len(kept))
        seed = make_rng(options.random_state).randint(2**31)
        table = cls(W, kept, place[stand_in], options.use_features, seed, known.apart)
        return last if last is not None and last._is_like(table) else table

    def _is_like(self, other: Self) -> bool:
        names = "kept", "place", "use_features", "seed", "apart"
        return (
            self.graph.nodes is other.graph.nodes
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)
            and checksum(unfused(self.graph)) == checksum(unfused(other.graph))
        )

    def __len__(self) -> int:
        return len(self.kept)

    def rng(self) -> np.random.RandomState:
        return np.random.RandomState(self.seed)

    @cached_property
    def W(self) -> sparse.csr_array:
        """The weights before fusion."""
        return self.weights_of(unfused(self.graph))

    def weights_of(self, W: sparse.csr_array) -> sparse.csr_array:
        """Return the graph, before or after fusion, among the nodes.

        A graph without distances is multiplied by the fourth root of its `emphasis`, since the
        neighbours' votes in EM need more even weights than the agglomeration does.
        """
        W = among(W, self.kept)
        return W if has_distances(self.graph) else W * self._emphasis**0.25

    @cached_property
    def _emphasis(self) -> sparse.csr_array:
        return emphasis(among(unfused(self.graph), self.kept), self.rng())

    @cached_property
    def unit(self) -> float:
        return float(self._sparse.data.sum()) / len(self) or 1.0

    @cached_property
    def links(self) -> sparse.csr_array:
        """The weights that are agglomerated, in the `unit` of their mean degree."""
        return self._sparse / self.unit

    @cached_property
    def unrelated(self) -> float:
        """The link below which two rows are unrelated."""
        return float(np.exp(-DECAY * constants.UNRELATED) * self._equal)

    @cached_property
    def _equal(self) -> float:
        """The link of equal rows, which weigh 1 or else the most."""
        return max(1.0, unfused(self.graph).data.max(initial=0)) / self.unit

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        if has_distances(self.graph):
            return thinned(self.W)
        return among(unfused(self.graph), self.kept) * self._emphasis

    @cached_property
    def weight(self) -> np.ndarray:
        """The sample weight of the rows that each node stands for."""
        return np.bincount(self.place, getattr(self.graph.nodes, "weight", None)).astype(float)

    @cached_property
    def remote(self) -> np.ndarray:
        return remoteness(self.graph)[self.kept]

    @cached_property
    def axes(self) -> Axes | None:
        return Axes.of(
            self.graph.nodes.features if self.use_features else None, self.kept, self.rng()
        )

    @cached_property
    def exclusive(self) -> sparse.csr_array | None:
        return large_sets(None if self.apart is None else self.apart[self.kept])

    @cached_property
    def tree(self) -> Dendrogram:
        return self.dendrogram(Evidence())

    @cached_property
    def merit(self) -> np.ndarray:
        """Of each node of the `tree` as a cluster, where the count is open.

        A few remote rows give all the others together a high silhouette, whatever those hold. So a
        cluster of nearly all rows is in doubt, as far as it is not one blob. A network cannot show
        that, and its giant component is seldom one community.
        """
        tree, n = self.tree, len(self)
        merit = merit_of_any_count(tree, mass := self.mass(tree))
        branch = best_branches(tree, merit + NEVER * (tree.size == n))[:n]
        rows = np.flatnonzero(branch == np.bincount(branch).argmax())
        if len(rows) <= max(n / 2, constants.NEIGHBORHOOD):
            return merit
        if not has_distances(self.graph):
            return merit_of_any_count(tree, mass, (tree.size / n) ** constants.GIANT_POWER)
        found = clumping(self.axes.features[rows], self.rng()) if self.axes else 0
        doubt = np.clip(constants.CLUMPING_COST * found, 0, 1)
        return merit_of_any_count(tree, mass, doubt * (tree.size / n) ** constants.SHARE_POWER)

    @cached_property
    def gaps(self) -> Gaps:
        if (lengths := getattr(self.graph.nodes, "lengths", None)) is None:
            lengths = sparse.csr_array(self.graph.shape)
        return Gaps.of(self.tree, among(lengths, self.kept), self._equal)

    def dendrogram(self, evidence: Evidence, prior: Baseline | None = None) -> Dendrogram:
        points = self.axes.features if self.axes else None
        return Dendrogram.of(self.links, points, evidence._replace(exclusive=self.exclusive), prior)

    def mass(self, tree: Dendrogram) -> np.ndarray:
        """Return the weight under each node, in units of a typical row's."""
        return tree.sums(rows=self.weight / np.median(self.weight))


@dataclass(frozen=True, eq=False)
class Hints:
    """The supervision `of_rows`, and the `graph` that it was fused into, among a table's nodes."""

    table: RowGraph
    graph: Graph
    of_rows: Supervision

    @classmethod
    def none(cls, table: RowGraph) -> Self:
        return cls(table, unfused(table.graph), Supervision.nothing(len(table.place)))

    def __bool__(self) -> bool:
        return len(self.of_rows.rows) > 0

    @cached_property
    def known(self) -> Supervision:
        return self.of_rows.take(self.table.kept)

    @cached_property
    def W(self) -> sparse.csr_array:
        """The weights after fusion."""
        return self.table.weights_of(self.graph) if self else self.table.W

    @cached_property
    def votes(self) -> np.ndarray | None:
        """What propagation has carried to each node from each class, if those are few."""
        votes = self._fused.votes if self._fused else None
        return votes[self.table.kept] if isinstance(votes, np.ndarray) else None

    @cached_property
    def evidence(self) -> Evidence:
        table, walks = self.table, self._fused.factors if self._fused else None
        labels = normal_form(self.known, np.arange(len(table))).labels
        counts = [np.bincount(table.place, self.of_rows.labels >= 0), np.bincount(table.place)]
        F, lam = (walks.among(table.kept), walks.lam) if walks else (None, 0)
        return Evidence(F, lam, labels, np.array(counts))

    @property
    def _fused(self) -> Fused | None:
        found = getattr(self.graph, "propagated", None)
        return found if isinstance(found, Fused) else None
