"""The dendrogram that passes through a finished cut. It serves `linkage_` and the questions."""

from typing import NamedTuple, Self

import numpy as np

from .._utils.arrays import renumbered
from .agglomeration import Baseline
from .dendrogram import Dendrogram
from .selection import merit_of_given_count
from .strays import each_alone
from .table import Hints

LEVEL = np.log(0.1)  # Any will do, as the clusters are fixed. It only scales the hints' say.


class Hierarchy(NamedTuple):
    """The first `n_within` merges of the `tree` make the clusters. A row of noise stays alone."""

    hints: Hints
    tree: Dendrogram
    n_within: int

    @classmethod
    def through(cls, hints: Hints, codes: np.ndarray) -> Self:
        """Take each row's cluster, or -1."""
        table = hints.table
        cluster = renumbered(each_alone(codes[table.kept].astype(np.intp), int(codes.max()) + 1))
        tree = table.dendrogram(hints.evidence, Baseline(cluster, LEVEL, fixed=True))
        return cls(hints, tree, len(table) - 1 - cluster.max())

    def linkage(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return the tree in SciPy's format, with these rows as its leaves."""
        tree, table = self.tree, self.hints.table
        merit = merit_of_given_count(tree, table.mass(tree))
        cost = merit[tree.children].sum(axis=1) - merit[tree.n_rows :]
        return tree.as_linkage(cost, self.n_within, table.place[rows])
