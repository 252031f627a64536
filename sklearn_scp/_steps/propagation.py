"""Step 3: the few known constraints spread along the graph."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._classes.pixels import SelectedPixels
from .._classes.stages import propagate_classes
from .._graph.count import count_clusters
from .._graph.graph import Graph, as_graph
from .._graph.options import CutOptions
from .._graph.propagation import Factored, Sampled
from .._graph.pseudo_labels import needs_labels, pseudo_labels
from .._graph.selection import select
from .._published.propagation import propagate_published
from .._regions.propagation import propagate_strokes
from .._regions.superpixels import Superpixels
from .._supervision.known import Supervision
from .._supervision.labels import decode
from .._supervision.matrix import factor_constraints
from .._tables.propagation import propagate
from .._utils.arrays import argmax
from .._utils.parameters import check_count, check_option, check_real, warn_unused
from .._utils.threads import numerical
from .base import GUESSES, FixedOutputMixin, GraphStep

MIN_LINKED = 2  # Selected neighbours. With fewer, the selected nodes fall into small components.
FROM_STROKES: dict[type, Any] = {Superpixels: propagate_strokes, SelectedPixels: propagate_classes}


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
    n_clusters : int or None, default=None
        On an image, pairs become labels for this many clusters before they spread. Give it the
        value of the cut. None means one cluster per label, or 2.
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
        n_clusters: int | None = None,
        unlabeled: Any = -1,
        random_state: Any = None,
    ) -> None:
        self.n_selected = n_selected
        self.alpha = alpha
        self.beta = beta
        self.epsilon = epsilon
        self.fit_term = fit_term
        self.n_clusters = n_clusters
        self.unlabeled = unlabeled
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_count("n_selected", self.n_selected, 1, None)
        check_count("n_clusters", self.n_clusters, 1, None)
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
        known = self._read_hints(W, y)
        found: Sampled | Factored | None = None
        if self.fit_term == "all" and len(known.rows):
            self._subset, found = self._published(W, known)
        else:
            known = known.strokes or self._as_strokes(W, known)
            self._subset = self._select(W, known)
            if len(known.rows) or known.objects is not None:
                found = self._propagate(W, known, self._subset)

        if type(W.nodes) not in FROM_STROKES:
            warn_unused(self, ["n_clusters"], f"the nodes are {W.nodes.NAME}")
        codes = np.full(len(self._subset), -1)
        if found is None:
            idle = ["n_selected", "alpha", "beta", "epsilon", "fit_term"]
            warn_unused(self, idle, "y holds no label and no pair")
        elif self.fit_term != "all":
            warn_unused(self, ["beta"], "only fit_term='all' uses it")
        if found is not None and len(known.classes):
            votes = found.votes[self._subset][:, : len(known.classes)]
            best = argmax(votes)
            codes = np.where(votes[np.arange(len(best)), best] > self.epsilon, best, -1)
        self.subset_ = W.nodes.sample_of(self._subset)
        self.subset_labels_ = decode(codes, known.classes, self.unlabeled)
        self._graph = as_graph(W, W.nodes, found)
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
        is_fitted_graph = W.shape == self._graph.shape and W.checksum == self._graph.checksum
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

    def _select(self, W: Graph, known: Supervision) -> np.ndarray:
        return select(W.shape[0], self.n_selected, W.nodes.node_of(known.rows), self.random_state)

    def _propagate(self, W: Graph, known: Supervision, subset: np.ndarray) -> Sampled:
        if (spread := FROM_STROKES.get(type(W.nodes))) is None:
            found = propagate(W, known, subset, self.alpha)
        else:
            found = replace(spread(W, known, subset, self.alpha), strokes=known)
        found.F.data[abs(found.F.data) < self.epsilon] = 0
        return found

    def _as_strokes(self, W: Graph, known: Supervision) -> Supervision:
        """On an image, return the labels that stand for the hints. Their votes try them out."""
        if (guess := GUESSES.get(type(W.nodes))) is None or not len(known.rows):
            return known
        k = (
            count_clusters(self.n_clusters, known, W.shape[0])
            if len(known.pairs)
            else self.n_clusters
        )
        if not k or not needs_labels(known, k):
            return known

        def trial(strokes: Supervision, pixels: np.ndarray) -> np.ndarray:
            votes = self._propagate(W, strokes, self._select(W, strokes)).votes
            return sparse.csr_array(votes[W.nodes.node_of(pixels)]).toarray()

        options = CutOptions(unlabeled=self.unlabeled, random_state=self.random_state)
        return pseudo_labels(W, known, k, options, guess, trial)

    def _published(self, W: Graph, known: Supervision) -> tuple[np.ndarray, Factored]:
        known = W.nodes.gather(known, W.shape[0])
        subset = select(W.shape[0], self.n_selected, known.rows, self.random_state)
        seeds, core = factor_constraints(known.take(subset))
        among = W[subset][:, subset]
        if among.nnz / len(subset) < MIN_LINKED < W.nnz / W.shape[0]:
            enough = int(MIN_LINKED * 2 * W.shape[0] ** 2 / W.nnz)
            warnings.warn(
                f"A selected sample has only {among.nnz / len(subset):.1f} selected neighbours on "
                f"average, so the constraints hardly spread. Raise n_selected to {enough:,}, or "
                "shrink the image. The paper's have about 40,000 pixels.",
                stacklevel=3,
            )
        left, right = propagate_published(among, seeds, core, self.alpha, self.beta)
        votes = np.zeros((W.shape[0], len(known.classes)))
        votes[subset] = left @ (right.T @ seeds[:, : len(known.classes)])
        return subset, Factored(subset, left, right, self.epsilon, votes)
