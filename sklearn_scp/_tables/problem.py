"""A graph with its supervision, and what every number of clusters can share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._graph.selection import represent, select
from .._linalg.blocks import among
from .._linalg.matrices import strongest, varying_columns
from .._neighbors.weights import undirected
from .._supervision.known import Supervision
from .._utils.arrays import take
from . import constants, data_terms
from .likelihood import ClusterModel, Solution, Term
from .objective import normalized_cut

BUDGET = 500_000
N_EDGES = 10  # That each row of a sample keeps.
N_COMPARED = 500  # Pairs of rows that tell how discrete the columns are.


@dataclass(frozen=True, eq=False)
class Problem:
    """The inputs of the cut, and the models of a row's cluster that suit them.

    Attributes
    ----------
    W : sparse array of shape (n_samples, n_samples)
    X : ndarray or sparse array of shape (n_samples, n_features), or None
        The rows in the space where neighbours were sought, without constant columns.
    known : Supervision
        In normal form.
    votes : ndarray of shape (n_samples, n_classes) or None
        What propagation has carried to each row from each class.
    rng : RandomState
    verbose : bool
    graph_alone : bool
        Whether to try the model without data terms, where there is X.
    budget : int
        Rows times clusters, summed over the runs of a search, which makes at least four.
    previous : ndarray of shape (n_samples,) or None
        The clusters of an earlier fit, as a warm start in the place of the spectral one.
    solved : dict
        The solution for each number of clusters that has been tried.
    """

    W: sparse.csr_array
    X: Any
    known: Supervision
    votes: np.ndarray | None
    rng: np.random.RandomState
    verbose: bool = False
    graph_alone: bool = True
    budget: int = BUDGET
    previous: np.ndarray | None = None
    solved: dict[int, Solution] = field(default_factory=dict, init=False)

    def take(self, rows: np.ndarray) -> "Problem":
        """Return the problem among `rows`, renumbered."""
        votes, previous = (None if a is None else a[rows] for a in (self.votes, self.previous))
        X = None if self.X is None else _varying_columns(self.X, rows)
        W, known = among(self.W, rows), self.known.take(rows)
        return replace(self, W=W, X=X, known=known, votes=votes, previous=previous)

    def sample(self, n_rows: int) -> "Problem":
        """Return the problem among the supervised rows and random ones, which stand for the rest.

        If those would be over half of all, it stays as it is.
        """
        if 2 * (n_rows + len(self.known.rows)) > self.W.shape[0]:
            return self
        rows = select(self.W.shape[0], n_rows, self.known.rows, self.rng)
        W = undirected(strongest(represent(self.W, rows)[0], N_EDGES))
        return replace(self.take(rows), W=W, budget=0, previous=None)

    def report(self, progress: str) -> None:
        if self.verbose:
            print(f"[cut] {progress}", flush=True)

    @property
    def features(self) -> np.ndarray:
        return self._compact[0]

    def cut_of(self, cluster: np.ndarray, k: int) -> float:
        """Return the normalized cut, raised as far as the columns are discrete.

        Categories part the graph cleanly, whether or not they go with any other column.
        """
        return normalized_cut(self.W, cluster, k) + constants.NOISY_CUT * self._discreteness

    @cached_property
    def _discreteness(self) -> float:
        """The chance that two rows are equal in a column, averaged by the columns' variances.

        It is 0 for measurements, and at least 1/2 for one-hot columns.
        """
        if self.X is None:
            return 0.0
        half = self.X.shape[0] // 2
        first = np.arange(0, half, 1 + half // N_COMPARED)
        difference = self.X[first] - self.X[first + half]
        variance, n_unequal = (difference**2).sum(axis=0), (difference != 0).sum(axis=0)
        return float(variance @ (1 - n_unequal / len(first)) / (variance.sum() or 1))

    @cached_property
    def graph_model(self) -> ClusterModel:
        """The votes of a row's neighbours and the clusters' sizes alone, which follow any shape."""
        terms = [replace(term, weight=constants.GRAPH_WEIGHT) for term in self._graph_terms]
        return ClusterModel(terms, uses_data=False)

    @cached_property
    def data_model(self) -> ClusterModel:
        """Those, and models of the columns.

        The terms that read every column count as far as the principal axes leave variance out: not
        at all up to a quarter, and fully from three quarters, as in texts.
        """
        votes, sizes, linear, *supervised = self.terms_on(self.features)
        if not (wide := float(np.clip(2 * self._compact[1] - 0.5, 0, 1))):
            return ClusterModel([votes, sizes, linear, *supervised], uses_data=True)
        weight = np.where(self.known.labels >= 0, constants.LABEL_WEIGHT, 1)
        scores = [data_terms.centroids(self.X, weight)]
        if self.X.min() >= 0:  # A repeated word says less than the first.
            scores.append(data_terms.words(sparse.csr_array(self.X).sqrt(), weight))
        whole = [Term(data_terms.discriminant(s), wide * constants.WIDE_WEIGHT) for s in scores]
        # With so many columns a row's belief leaks back to it through the other rows. The
        # supervision then cannot estimate these weights, so their prior is narrow.
        linear = replace(linear, weight=linear.weight * (1 - wide / 2))
        votes, *fixed = (replace(term, spread=0.1**wide) for term in (votes, linear, *whole))
        return ClusterModel([votes, sizes, *fixed, *supervised], uses_data=True)

    def terms_on(self, features: np.ndarray) -> list[Term]:
        """Return the votes, the sizes, a linear discriminant and, with hints, a regression."""
        rows = self.known.rows
        linear = data_terms.regression(features, slice(None), constants.DISCRIMINANT_RIDGE)
        terms = [
            *self._graph_terms,
            Term(data_terms.discriminant(linear), constants.DISCRIMINANT_WEIGHT),
        ]
        if not len(rows):
            return terms
        # The absolute values find classes that differ in spread, and so are no clusters. A kernel
        # needs rows whose cluster is known: from loose pairs it would learn its own guess.
        kernel = data_terms.kernel_features(features, rows, self.rng)
        kernel *= data_terms.labelled_share(self.known) ** 0.5
        columns = np.hstack([features, constants.FOLD_SCALE * abs(features), kernel], dtype="f4")
        regression = data_terms.regression(columns, rows, constants.REGRESSION_RIDGE)
        return [*terms, Term(regression, constants.REGRESSION_WEIGHT, spread=3)]  # Not log-odds.

    @cached_property
    def _compact(self) -> tuple[np.ndarray, float]:
        return data_terms.compact_features(self.X, self.rng)

    @cached_property
    def _graph_terms(self) -> list[Term]:
        votes = data_terms.neighbor_votes(self.W, self.known)
        return [Term(votes, constants.VOTE_WEIGHT), Term(data_terms.cluster_sizes(self.known), 1)]


def _varying_columns(X: Any, rows: np.ndarray) -> Any:
    """Return these rows without the constant columns, or None if no column varies."""
    X = X[rows] if sparse.issparse(X) else take(X, rows)
    columns = varying_columns(X)
    return X if len(columns) == X.shape[1] else X[:, columns] if len(columns) else None
