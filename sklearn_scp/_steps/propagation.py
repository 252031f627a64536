"""Step 3: the few known constraints spread along the graph."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.graph import Graph, as_graph
from .._graph.propagated import Factored, Sampled
from .._graph.selection import select
from .._graph.settings import Settings
from .._linalg.fingerprints import fingerprints
from .._published.propagation import propagate_published
from .._supervision.known import Supervision
from .._supervision.labels import decode
from .._supervision.matrix import factor_constraints
from .._utils.arrays import argmax
from .._utils.parameters import check_count, check_option, check_real, warn_unused
from .._utils.threads import numerical
from .base import FixedOutputMixin, GraphStep, make_engine


class SelectiveConstraintPropagation(FixedOutputMixin, GraphStep):
    r"""Spread labels and pairs along a graph, over a selected subset of its nodes.

    The graph passes through unchanged, carrying the propagated constraints to `L1WeightFusion`.

    Parameters
    ----------
    n_selected : int or None, default=None
        How many random nodes to select beside the constrained ones. None selects all nodes, which
        for an image are the superpixels that already stand for its pixels.
    alpha : float in [0, 1), default=0.8
        How far the constraints spread. :doc:`/parameters` gives its effect on each kind of data.
    beta : float in [0, 1), default=0.1
        How tightly vertical and horizontal propagation are coupled, if ``fit_term="all"``.
    epsilon : float, default=1e-7
        Propagated constraints of a smaller magnitude are dropped.
    fit_term : {"constrained", "all"}, default="constrained"
        ``"all"`` is the paper: every pair without a constraint is pulled toward 0, on the subgraph
        of the selected nodes. ``"constrained"`` treats such pairs as unknown, lets the selected
        nodes stand for the others, and computes F only at the edges and pairs.
    unlabeled : int, default=-1
        The value in `y` that means no label.
    random_state : int, RandomState or None, default=None
        Seeds the selection.

    Attributes
    ----------
    subset_ : ndarray of shape (n_subset,)
        The selected samples. For an image these are flat pixel indices, one for each superpixel.
    subset_labels_ : ndarray of shape (n_subset,)
        The label that the labelled samples vote for, or `unlabeled` where no vote arrives.
    n_features_in_ : int

    See Also
    --------
    KNNAffinity : The step before.
    L1WeightFusion : The next step.
    sklearn.semi_supervised.LabelSpreading : Propagates labels, and no pairs.

    Notes
    -----
    The constraint matrix Z holds +1 for a must-link, -1 for a cannot-link and 0 elsewhere. With
    ``fit_term="all"``, the normalized Laplacian L of the selected nodes and :math:`A = I +
    \frac{\alpha}{1 - \alpha} L`, it is propagated along its columns and along its rows,

    .. math:: A F_v = (1 - \beta) Z + \beta F_h, \qquad F_h A = (1 - \beta) Z + \beta F_v,

    and :math:`F = (F_v + F_h) / 2`. These are the fixed points of the paper's iterations.

    With ``fit_term="constrained"``, labels are propagated as a harmonic function (Zhu et al. 2003),
    and pairs by a few steps of a random walk on both sides of Z. See :doc:`/method-tables` and
    :doc:`/method-images`.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".
    - X. Zhu, Z. Ghahramani and J. Lafferty, "Semi-supervised learning using Gaussian fields and
      harmonic functions", ICML, 2003.

    Examples
    --------
    >>> from scipy.sparse import diags_array
    >>> from sklearn_scp import SelectiveConstraintPropagation
    >>> chain = diags_array([[1.0, 1, 1]] * 2, offsets=[-1, 1])
    >>> SelectiveConstraintPropagation().fit(chain, [5, -1, -1, 7]).subset_labels_
    array([5, 5, 7, 7])
    """

    def __init__(
        self,
        n_selected: int | None = None,
        *,
        alpha: float = 0.8,
        beta: float = 0.1,
        epsilon: float = 1e-7,
        fit_term: str = "constrained",
        unlabeled: Any = -1,
        random_state: Any = None,
    ) -> None:
        self.n_selected = n_selected
        self.alpha = alpha
        self.beta = beta
        self.epsilon = epsilon
        self.fit_term = fit_term
        self.unlabeled = unlabeled
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_count("n_selected", self.n_selected, 1, None)
        check_real("alpha", self.alpha, 1)
        check_real("beta", self.beta, 1)
        check_real("epsilon", self.epsilon)
        check_option("fit_term", self.fit_term, "constrained", "all")

    @numerical
    def fit(self, X: Any, y: Any = None) -> Self:
        """Select the subset and propagate over it.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_nodes, n_nodes)
            Symmetric nonnegative affinities.
        y : array-like, Constraints or None, default=None
            Partial labels or pairs. For an image they refer to its pixels.

        Returns
        -------
        self
        """
        self._check_parameters()
        W = self._read_graph(X, y, fitting=True)
        known = W.nodes.read(y, W.shape[0], self.unlabeled)
        if self.fit_term == "all" and len(known.rows):
            return self._adopt(known, *self._published(W, known))
        return self._adopt(known, *make_engine(W.nodes, Settings().of(self)).propagate(W, known))

    def _adopt(
        self, known: Supervision, subset: np.ndarray, W: Graph, directed: np.ndarray | None = None
    ) -> Self:
        if W.propagated is None:
            idle = ["n_selected", "alpha", "beta", "epsilon", "fit_term"]
            warn_unused(self, idle, "y holds no label and no pair")
        elif self.fit_term != "all":
            warn_unused(self, ["beta"], "only fit_term='all' uses it")
        codes = np.full(len(subset), -1)
        if W.propagated is not None and len(known.classes):
            votes = W.propagated.votes[subset][:, : len(known.classes)]
            best = argmax(votes)
            codes = np.where(votes[np.arange(len(best)), best] > self.epsilon, best, -1)
        self.subset_ = W.nodes.sample_of(subset)
        self.subset_labels_ = decode(codes, known.classes, self.unlabeled)
        self._subset, self._graph, self.n_features_in_ = subset, W, W.shape[1]
        if directed is not None:
            self._directed = directed
        return self

    def fit_transform(self, X: Any, y: Any = None) -> sparse.csr_array:
        """Fit, and return X with the propagated constraints. The parameters are those of `fit`.

        Returns
        -------
        sparse array of shape (n_nodes, n_nodes)
        """
        return self.fit(X, y)._graph

    def transform(self, X: Any) -> sparse.csr_array:
        """Return X. If it is the fitted graph, the propagated constraints travel with it.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_new_nodes, n_nodes)

        Returns
        -------
        sparse array of shape (n_new_nodes, n_nodes)
        """
        W = self._read_graph(X, fitting=False)
        is_fitted_graph = np.array_equal(fingerprints(W), fingerprints(self._graph))
        return as_graph(W, W.nodes, self._graph.propagated if is_fitted_graph else None)

    @property
    def propagated_constraints_(self) -> sparse.csr_array:
        """F among the samples in `subset_`: positive for together, negative for apart.

        It is built on access, as it can be as large as ``n_subset ** 2`` if ``fit_term="all"``.
        """
        W, subset = self._graph, self._subset
        if not isinstance(W.propagated, Sampled | Factored):
            return sparse.csr_array((len(subset),) * 2)
        return W.propagated.entries(W, -np.inf)[subset][:, subset]

    def _published(self, W: Graph, known: Supervision) -> tuple[np.ndarray, Graph]:
        known = W.nodes.gather(known, W.shape[0])
        subset = select(W.shape[0], self.n_selected, known.rows, self.random_state)
        seeds, core = factor_constraints(known.take(subset))
        left, right = propagate_published(W[subset][:, subset], seeds, core, self.alpha, self.beta)
        votes = np.zeros((W.shape[0], len(known.classes)))
        votes[subset] = left @ (right.T @ seeds[:, : len(known.classes)])
        return subset, as_graph(W, W.nodes, Factored(subset, left, right, self.epsilon, votes))
