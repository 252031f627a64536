"""A graph with its supervision, and what every number of clusters can share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._linalg.blocks import among
from .._linalg.kmeans import kmeans
from .._linalg.matrices import indicator, is_wide_sparse, one_hot, random_walk, symmetric
from .._linalg.spectral import coarsen, spectral_embedding
from .._supervision.known import Supervision
from .._utils.arrays import take
from . import constants as constants
from . import data_terms as evidence
from .data_terms import compact_features
from .likelihood import FEW, Solution, Term

WHITENING_RIDGE = 0.1  # Of the mean variance, so that a flat direction is not blown up.


@dataclass(frozen=True, eq=False)
class Problem:
    """The predictors of a row's cluster, and the starts that they can be refined from.

    Attributes
    ----------
    W : sparse array of shape (n_samples, n_samples)
    X : ndarray or sparse array of shape (n_samples, n_features), or None
        The rows in the learned metric.
    known : Supervision
    reach : ndarray of shape (n_samples, n_seeds)
        What propagation carries to each row: from each class, then from the tied groups.
    rng : RandomState
    verbose : bool
    is_compact : bool
        Whether X is already in the form of `features`.
    solved : dict
        The solution for each number of clusters that has been tried.
    """

    W: sparse.csr_array
    X: Any
    known: Supervision
    reach: np.ndarray
    rng: np.random.RandomState
    verbose: bool = False
    is_compact: bool = False
    solved: dict[int, Solution] = field(default_factory=dict, init=False)

    def take(self, rows: np.ndarray) -> "Problem":
        """Return the problem among `rows`, renumbered."""
        if np.array_equal(rows, np.arange(self.W.shape[0])):
            return self
        X, is_dense = self.X, isinstance(self.X, np.ndarray)
        if X is not None:  # Of a dense table, one copy is enough.
            X = compact_features(take(X, rows), self.rng) if is_dense else X[rows]
        W, known = among(self.W, rows), self.known.take(rows)
        return replace(self, W=W, X=X, known=known, reach=self.reach[rows], is_compact=is_dense)

    def report(self, progress: str) -> None:
        if self.verbose:
            print(f"[cut] {progress}", flush=True)

    @cached_property
    def features(self) -> np.ndarray:
        return self.X if self.is_compact else compact_features(self.X, self.rng)

    @cached_property
    def graph_terms(self) -> list[Term]:
        """The predictors that need no features, and so follow any shape."""
        if self.X is not None:
            return [replace(term, weight=constants.SHAPE_WEIGHT) for term in self._local_terms]
        votes = evidence.neighbor_votes(self.W, self.known, bare=True)
        predictors = votes, evidence.cluster_sizes(self.known)
        return [Term(predict, constants.BARE_GRAPH_WEIGHT) for predict in predictors]

    @cached_property
    def terms(self) -> list[Term]:
        """All the predictors that suit the rows."""
        if self.X is None:
            return self.graph_terms
        if not is_wide_sparse(self.X):
            return self.dense_terms(self.features)
        weight = np.where(self.known.labels >= 0, constants.LABEL_WEIGHT, 1)
        terms = [Term(evidence.centroids(self.X, weight), constants.CENTROID_WEIGHT)]
        if self.X.data.min() >= 0:  # A repeated word says less than the first.
            terms.append(Term(evidence.words(self.X.sqrt(), weight), constants.WORD_WEIGHT))
        # These models learn so much from a row that it vouches for itself through the others.
        return [replace(term, spread=0.1) for term in self._local_terms + terms]

    def dense_terms(self, features: np.ndarray) -> list[Term]:
        rows = self.known.rows
        # The absolute values find classes that differ in spread, and so are no clusters.
        columns = [features, constants.FOLD_SCALE * abs(features)]
        # A kernel needs rows whose cluster is known. With loose pairs it would learn its own guess.
        if len(self.known.labelled) or len(rows) <= FEW * self.reach.shape[1]:
            columns.append(evidence.kernel_features(features, rows, self.rng))
        wide = np.hstack(columns, dtype=np.float32)
        regression = evidence.regression(wide, rows, constants.REGRESSION_RIDGE)
        return [
            *self._local_terms,
            Term(evidence.discriminant(features), constants.DISCRIMINANT_WEIGHT),
            Term(regression, constants.REGRESSION_WEIGHT, spread=3),  # It gives no log-odds.
        ]

    @cached_property
    def _local_terms(self) -> list[Term]:
        votes = evidence.neighbor_votes(self.W, self.known, bare=False)
        return [Term(votes, constants.VOTE_WEIGHT), Term(evidence.cluster_sizes(self.known), 1)]

    def embedding(self, k: int, size: int, *, rough: bool = False) -> np.ndarray:
        """Return `size` leading eigenvectors, or k cluster indicators if those say nothing.

        With more components than clusters, every way to join them cuts nothing, and it is for the
        features to choose. `rough` vectors come from a coarser graph, and only the direction of
        each row holds.
        """
        W, group = coarsen(self.W) if rough else (self.W, np.arange(self.W.shape[0]))
        n_components, component = connected_components(W, connection="strong")
        if self.X is None or n_components <= k:
            return spectral_embedding(W, min(size, W.shape[0]), self.rng, component)[group]
        centres = random_walk(indicator(component[group]).T.tocsr()) @ self.X
        return kmeans(compact_features(centres, self.rng)[component[group]], k, self.rng, n_init=5)

    def propagated_start(self, k: int) -> np.ndarray:
        """Give each of the first k seeds a cluster. Return log-odds."""
        odds = np.log(self.reach[:, :k] + 1e-3 * self.reach[:, :k].mean())
        odds -= odds.mean(axis=1, keepdims=True)
        spread = odds.std(axis=1)
        typical = np.median(spread[spread > 1e-9]) if spread.max() > 1e-9 else 1
        return np.asarray(constants.SEED_CONTRAST * odds / typical)

    def correlated_start(self, features: np.ndarray, k: int) -> np.ndarray:
        """Run k-means along the directions in which must-linked rows agree and others differ."""
        known, n = self.known, len(features)
        variance, axes = np.linalg.eigh(features.T @ features / n)
        white = features @ (axes / np.sqrt(variance + WHITENING_RIDGE))
        strength = known.confidence * np.where(known.sign > 0, 1, -1 / (k - 1))
        classes = white.T @ one_hot(known.labels, k)
        between = white.T @ (symmetric(known.pairs, strength, n) @ white) + classes @ classes.T
        return kmeans(white @ np.linalg.eigh(between)[1][:, 1 - k :], k, self.rng, n_init=1)
