"""Clusters that are smaller than a neighbourhood, such as the records of one thing.

The linkage sets any two rows apart that are each other's nearest. Only the distances show whether
there is a gap around them. They are in units of the typical distance between any two rows.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._linalg.matrices import row_of_entries, with_data
from .._neighbors.weights import DECAY
from . import constants
from .dendrogram import Dendrogram
from .selection import NEVER, best_branches

MAX_DIMENSION = 70  # Ties among the distances would make it infinite.


class Gaps(NamedTuple):
    """How far each node of a dendrogram stands apart.

    Attributes
    ----------
    tree : Dendrogram
    within : ndarray of shape (n_nodes,)
        The mean distance of the node's rows. Edges join only near ones, so past the size of a
        neighbourhood it is taken to grow as ``size^(1 / dimension)``.
    between : ndarray of shape (n_nodes,)
        The mean length of its edges to the node that it merges with next.
    radius : float
        The median distance from a row to its last neighbour.
    dimension : float
        The intrinsic dimension: twice the neighbours lie ``2^(1 / dimension)`` times as far.
    """

    tree: Dendrogram
    within: np.ndarray
    between: np.ndarray
    radius: float
    dimension: float

    @classmethod
    def of(cls, tree: Dendrogram, lengths: sparse.csr_array, unit: float) -> Self:
        """Take the `lengths` of the edges to each row's neighbours, which may be unknown.

        Then a merge's weight tells its length, as if `ranked_edges` had made a graph in which
        equal rows have the weight `unit`.
        """
        sides = tree.size[tree.children]
        length = -np.log((tree.weight / unit / sides.min(axis=1)).clip(np.exp(-DECAY), 1)) / DECAY
        merge = tree.joining(row_of_entries(lengths), lengths.indices)
        total, count = (np.bincount(merge, each, len(length)) for each in (lengths.data, None))
        np.divide(total, count, out=length, where=count > 0)

        radius, dimension = _spacing(lengths)
        between, n_pairs = np.full(len(tree.size), length[-1]), sides.prod(axis=1)
        between[tree.children] = length[:, None]
        within = tree.sums(merges=n_pairs * length) / tree.sums(merges=n_pairs).clip(min=1)
        within *= (tree.size / constants.NEIGHBORHOOD).clip(min=1) ** (1 / dimension)
        return cls(tree, within, between + 1e-9, radius, dimension)

    def select(
        self, mass: np.ndarray, alone: float = constants.ALONE, *, only_small: bool = False
    ) -> np.ndarray:
        """Return the branches with the best silhouettes ``1 - within / between``.

        A single row has the silhouette ``1 - alone / sqrt(between)``, and at least the one
        at ``between = alone``. So the nearer it is to another, the smaller a gap makes them one.
        """
        single = alone * self.between / np.sqrt(self.between.clip(min=alone))
        within = np.where(self.tree.size > 1, self.within, single)
        merit = mass * (1 - within / self.between).clip(min=-1)
        is_barred = only_small & (self.tree.size >= constants.NEIGHBORHOOD)
        return best_branches(self.tree, merit + NEVER * is_barred)

    def are_copies(self) -> np.ndarray:
        """Tell which nodes are small, and closer together than chance would make any of n rows.

        Where the density is even, the ratio of two distances has the p-value ``ratio^dimension``.
        """
        size, n = self.tree.size, self.tree.n_rows
        is_close = self.within / self.between < n ** (-1 / self.dimension)
        return np.asarray(is_close & (size > 1) & (size < constants.NEIGHBORHOOD))

    def is_list(self, branch: np.ndarray, is_explained: np.ndarray | bool) -> bool:
        """Tell whether the share of rows with copies in their branch exceeds ``1 - radius``.

        A record's other neighbours are unrelated to it, so a few duplicates are all that a list
        shows. Within topics or blobs they are near, and those are not lost to a few copies.
        Those that must-links have explained do not count.
        """
        has_copies = self.are_copies()[branch[: self.tree.n_rows]] & ~np.asarray(is_explained)
        return bool(has_copies.mean() > 1 - min(self.radius, 1))


def match_distance(lengths: sparse.csr_array, cluster: np.ndarray) -> float:
    """Return the distance that best tells a row's nearest duplicate from its nearest other.

    The latter is what the row would see if it were new, and its thing not yet in the list.
    """
    own = cluster[row_of_entries(lengths)]
    is_same = (own == cluster[lengths.indices]) & (own >= 0)
    same, other = (
        shortest(with_data(lengths, lengths.data * kept)) for kept in (is_same, ~is_same)
    )
    same, other = np.sort(same[same < np.inf]), np.sort(other[other < np.inf])
    if not len(other):
        return constants.UNRELATED
    errors = np.arange(len(other)) - same.searchsorted(other)
    above = other[::-1][errors[::-1].argmin()]
    below = same[same < above].max(initial=0)
    # Past the middle, as the duplicates that were found are the near ones.
    return float(below + 0.75 * (above - below))


def shortest(lengths: sparse.csr_array) -> np.ndarray:
    """Return each row's least length that is not 0, or infinity."""
    least = np.full(lengths.shape[0], np.inf)
    np.minimum.at(least, row_of_entries(lengths), np.where(lengths.data > 0, lengths.data, np.inf))
    return least


def _spacing(lengths: sparse.csr_array) -> tuple[float, float]:
    """Return the `radius` and the `dimension`."""
    count = np.diff(lengths.indptr)
    if (most := count.max()) < 2:
        return 0.0, MAX_DIMENSION
    each = np.sort(lengths.data[(count == most).repeat(count)].reshape(-1, most))
    growth = np.median(np.log2(each[:, -1] / each[:, most // 2 - 1]))
    return float(np.median(each[:, -1])), 1 / max(float(growth), 1 / MAX_DIMENSION)
