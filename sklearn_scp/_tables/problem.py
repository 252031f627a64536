"""A graph with its supervision, and what every number of clusters can share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._linalg.blocks import Product
from .._linalg.matrices import reciprocal
from .._supervision.known import Supervision
from . import constants, data_terms
from .axes import Axes
from .candidates import Candidates, NearCandidates
from .likelihood import ClusterModel, Solution, Term
from .objective import Run, doubt_about_sizes, normalized_cut, relative_cut


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The inputs of the cut, and the models of a row's cluster that suit them.

    Attributes
    ----------
    W : sparse array of shape (n_samples, n_samples)
    axes : Axes or None
        The rows in the space where neighbours were sought.
    known : Supervision
        In normal form.
    candidates : Candidates
    rng : RandomState
    votes : ndarray of shape (n_samples, n_classes) or None
        What propagation has carried to each row from each class.
    verbose : bool
    graph_alone : bool
        Whether to try the model without data terms, where there are columns.
    """

    W: sparse.csr_array
    axes: Axes | None
    known: Supervision
    candidates: Candidates
    rng: np.random.RandomState
    votes: np.ndarray | None = None
    verbose: bool = False
    graph_alone: bool = True

    def report(self, progress: str) -> None:
        if self.verbose:
            print(f"[cut] {progress}", flush=True)

    @property
    def is_wide(self) -> bool:
        return self.axes is not None and self.axes.directions is not None

    @property
    def discreteness(self) -> float:
        return self.axes.discreteness if self.axes else 0

    def smooth(self, points: np.ndarray, n_steps: int) -> np.ndarray:
        """Replace each row by the mean of its neighbours, `n_steps` times."""
        walk = Product(self.W, reciprocal(self.W.sum(axis=1)))
        for _ in range(n_steps):
            points = walk(points)
        return points

    def run_of(self, solution: Solution, model: ClusterModel) -> Run:
        """Measure the solution's cuts, raised as far as the columns are discrete.

        Categories part the graph cleanly, whether or not they go with any other column.
        """
        extra = constants.NOISY_CUT * self.discreteness
        parts = self.W, solution.clusters, self.candidates.n_clusters
        return Run(solution, model, normalized_cut(*parts) + extra, relative_cut(*parts) + extra)

    @cached_property
    def graph_model(self) -> ClusterModel:
        """The votes of a row's neighbours and the clusters' sizes alone, which follow any shape.

        The neighbours in a wide table are too often of another cluster, so it has no such model.
        """
        if self.axes and (self.is_wide or not self.graph_alone):
            return self.data_model
        terms = [replace(term, weight=constants.GRAPH_WEIGHT) for term in self._graph_terms]
        return ClusterModel(terms, uses_data=False)

    @cached_property
    def data_model(self) -> ClusterModel:
        """Those terms, and models of the columns."""
        assert self.axes is not None
        votes, sizes, linear, *supervised = self.terms_on(self.axes.features)
        if self.axes.directions is None:
            return ClusterModel([votes, sizes, linear, *supervised], uses_data=True)
        weight = np.where(self.known.labels >= 0, constants.LABEL_WEIGHT, 1)
        centres = data_terms.centres(self.W, self.axes.directions, weight, self.candidates)
        whole = [Term(centres, constants.CENTRE_WEIGHT)]
        if self.axes.counts is not None:  # The two share the evidence.
            words = data_terms.words(self.axes.counts, weight, self.candidates)
            bayes = Term(data_terms.discriminant(words), constants.WORD_WEIGHT)
            if isinstance(self.candidates, NearCandidates):
                bayes = Term(words, constants.NEAR_WORD_WEIGHT)
            whole = [Term(centres, constants.CENTRE_WEIGHT / 2), bayes]
        # With so many columns a row's belief leaks back to it through the other rows. The
        # supervision then says less about these weights, so their prior is narrow.
        terms = [votes, sizes, replace(linear, weight=linear.weight / 2), *whole]
        terms = [replace(term, spread=term.weight / 2) for term in terms]
        # Further rounds change little here, and each is costly.
        return ClusterModel([*terms, *supervised], True, n_rounds=constants.BORDER_ROUNDS)

    def balanced(self, model: ClusterModel, doubt: float | None = None) -> ClusterModel:
        """Return a model with data terms that leans to equal sizes, as far as they are in `doubt`.

        Where clusters overlap, the full prior lets the largest take the doubtful rows, and so grow
        from round to round. The centres of a wide table are sharp enough to withstand that.
        """
        if self.is_wide:
            return model
        doubt = doubt_about_sizes(self.known) if doubt is None else doubt
        votes, sizes, *others = model.terms
        sizes = replace(sizes, weight=1 - constants.WEAK_SIZES * doubt)
        return model._replace(terms=[votes, sizes, *others], random_hints=doubt < 1)

    def terms_on(self, features: np.ndarray) -> list[Term]:
        """Return the votes, the sizes, a linear discriminant and, with hints, a regression."""
        rows = self.known.rows
        linear = data_terms.linear_discriminant(features, self.candidates)
        terms = [*self._graph_terms, Term(linear, constants.DISCRIMINANT_WEIGHT)]
        if not len(rows):
            return terms
        # The absolute values find classes that differ in spread, and so are no clusters. A kernel
        # needs rows whose cluster is known: from loose pairs it would learn its own guess.
        kernel = data_terms.kernel_features(features, rows, self.rng)
        kernel *= data_terms.labelled_share(self.known) ** 0.5
        columns = np.hstack([features, constants.FOLD_SCALE * abs(features), kernel], dtype="f4")
        del kernel  # It is the largest array of a fit.
        regression = data_terms.regression(
            columns, rows, constants.REGRESSION_RIDGE, self.candidates
        )
        return [*terms, Term(regression, constants.REGRESSION_WEIGHT, spread=3)]  # Not log-odds.

    @cached_property
    def _graph_terms(self) -> list[Term]:
        votes = data_terms.neighbor_votes(self.W, self.known, self.candidates)
        return [
            Term(votes, constants.VOTE_WEIGHT),
            Term(data_terms.cluster_sizes(self.known, self.candidates), 1),
        ]
