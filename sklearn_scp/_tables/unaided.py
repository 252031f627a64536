"""What a table shows without any hints. It is found when first needed, and serves every update."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._supervision.known import Supervision
from .axes import Axes
from .levels import Levels, find_levels
from .linkage import Dendrogram, average_linkage
from .objective import Run, normalized_cut
from .pieces import Pieces
from .problem import Problem
from .search import Mended, search

MIN_CORRECTIONS = 5
MOST, SLACK = 0.75, 0.01  # The share of them to meet, and the rise in the normalized cut to allow.


class Unaided:
    """The graph before fusion among some rows, and its clusters at any count.

    Each result has random draws of its own, so it does not depend on those asked for before it.

    Parameters
    ----------
    W : sparse array of shape (n_rows, n_rows)
    X : {ndarray, sparse array} of shape (n_samples, n_features) or None
    rows : ndarray of shape (n_rows,)
        The rows of X that W links.
    seed : int
    verbose : bool
    """

    def __init__(
        self, W: sparse.csr_array, X: Any, rows: np.ndarray, seed: int, verbose: bool
    ) -> None:
        self.W, self.X, self.rows, self.seed, self.verbose = W, X, rows, seed, verbose
        self._run: tuple[int, Run] | None = None
        self._pieces: tuple[int, Pieces, bool] | None = None

    @cached_property
    def axes(self) -> Axes | None:
        return Axes.of(self.X, self.rows, np.random.RandomState(self.seed))

    @cached_property
    def tree(self) -> Dendrogram:
        """The average linkage of the rows."""
        return average_linkage(self.W, np.ones(len(self.rows)))

    @cached_property
    def levels(self) -> Levels:
        return find_levels(self.problem(), self.tree)

    def problem(self) -> Problem:
        known, rng = Supervision.nothing(len(self.rows)), np.random.RandomState(self.seed)
        return Problem(W=self.W, axes=self.axes, known=known, rng=rng, verbose=self.verbose)

    def run(self, k: int) -> Run:
        found = self._run
        if found is None or found[0] != k:
            found = self._run = k, search(self.problem(), k)
        return found[1]

    def pieces(self, k: int) -> tuple[Pieces, bool]:
        """Return the pieces of k clusters, and whether a model of the columns found those."""
        found = self._pieces
        if found is None or found[0] != k:
            run = self.run(k)
            found = k, Pieces.of(self.W, run.solution.clusters, k), run.model.uses_data
            self._pieces = found
        return found[1:]

    def mended(self, problem: Problem, k: int) -> Mended:
        """Return k clusters, regrouped by the hints of the `problem`."""
        pieces, uses_data = self.pieces(k)
        tree = pieces.mend(problem.reach, problem.known, k)
        cluster, before = tree.cut(k)[pieces.of_row], pieces.cluster[pieces.of_row]
        if not are_corrections(problem.known, before):
            return Mended(cluster, uses_data)
        # Most concern single rows. Regrouping has to meet nearly all, and the graph has to agree.
        is_better = problem.known.met(cluster).mean() >= MOST and (
            normalized_cut(self.W, cluster, k) <= normalized_cut(self.W, before, k) + SLACK
        )
        return Mended(cluster if is_better else before, uses_data, is_final=True)


def are_corrections(known: Supervision, cluster: np.ndarray) -> bool:
    """Tell whether the clusters meet under half of the pairs that they would by chance.

    Any other clusters explain such pairs better than the present ones, good as those may be.
    """
    if len(known.pairs) < MIN_CORRECTIONS:
        return False
    together = np.sum((np.bincount(cluster) / len(cluster)) ** 2)
    by_chance = np.where(known.sign > 0, together, 1 - together).sum()
    return bool(2 * known.met(cluster).sum() < by_chance)
