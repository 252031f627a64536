"""Step 4: the propagated constraints adjust the graph's weights."""

import warnings
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.fusion import fuse
from .._graph.graph import Graph, as_graph, knows_nodes
from .._graph.propagation import Fused
from .._linalg.fingerprints import find_rows, fingerprints, replace_rows
from .._published.fusion import spectral_learning
from .._utils.parameters import check_option, check_real, warn_unused
from .._utils.threads import numerical
from .base import HOW_TO_REWEIGHT, FixedOutputMixin, GraphStep


class Reweighting(FixedOutputMixin, GraphStep):
    """Base of the steps that give the fitted graph new weights and leave new rows as they are."""

    def _check_origin(self, X: Any, y: Any) -> None:
        """Warn if X lacks something that the step needs."""

    def _reweight(self, W: Graph, y: Any) -> Graph:
        raise NotImplementedError

    @numerical
    def fit(self, X: Any, y: Any = None) -> Self:
        """Compute the new weights.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_nodes, n_nodes)
            Symmetric nonnegative affinities, as the step before returns them.
        y : array-like, Constraints or None, default=None
            The supervision.

        Returns
        -------
        self
        """
        self._check_parameters()
        W = self._read_graph(X, y, fitting=True)
        self._check_origin(X, y)
        self._seen, self.affinity_matrix_ = fingerprints(W), self._reweight(W, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> sparse.csr_array:
        """Compute the new weights and return them. The parameters are those of `fit`.

        Returns
        -------
        sparse array of shape (n_nodes, n_nodes)
        """
        return self.fit(X, y).affinity_matrix_

    def transform(self, X: Any) -> sparse.csr_array:
        """Give the rows of the fitted graph their new weights. Other rows pass unchanged.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_new_nodes, n_nodes)

        Returns
        -------
        sparse array of shape (n_new_nodes, n_nodes)
        """
        W = self._read_graph(X, fitting=False)
        found, fitted = find_rows(self._seen, W), self.affinity_matrix_
        if np.array_equal(found, np.arange(fitted.shape[0])):
            return as_graph(fitted, W.nodes, fitted.propagated)
        return as_graph(replace_rows(W, found, fitted), W.nodes)


class L1WeightFusion(Reweighting):
    r"""Move the graph's weights toward the propagated constraints, by a soft threshold.

    The new weights are ``max(0, clip(W, T - lam, T + lam))`` for a target T. A graph that carries
    no propagated constraints passes through unchanged, with a warning if they may have been lost.

    Parameters
    ----------
    lam : float, default=0.1
        How far a weight may be from its target and stay as it is.
    relative : bool, default=True
        If False, the target is F, as in the paper. If True, it is ``W * (1 + F)`` and `lam` is in
        units of each edge's weight, so that strong and weak edges keep their proportions. Where
        there is no edge yet, the target is F times the median weight.

    Attributes
    ----------
    affinity_matrix_ : sparse array of shape (n_nodes, n_nodes)
        The fused graph, which ``SpectralClustering(affinity="precomputed")`` accepts.
    n_features_in_ : int

    See Also
    --------
    SelectiveConstraintPropagation : The step before, which computes F.
    ConstrainedNormalizedCut : The next step.

    Notes
    -----
    The new weights solve the paper's problem

    .. math:: \min_{\tilde W \ge 0} \frac12 \|\tilde W - T\|_F^2 + \lambda \|\tilde W - W\|_1,

    entry by entry. The L1 norm leaves every edge as it is whose target lies within :math:`\lambda`
    of its weight.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".

    Examples
    --------
    >>> from scipy.sparse import diags_array
    >>> from sklearn_scp import L1WeightFusion, SelectiveConstraintPropagation
    >>> chain = diags_array([[1.0, 1, 1, 1, 1]] * 2, offsets=[-1, 1])
    >>> graph = SelectiveConstraintPropagation().fit_transform(chain, [0, 0, 0, 1, 1, 1])
    >>> int(L1WeightFusion().fit_transform(graph).diagonal(1).argmin())
    2
    """

    def __init__(self, lam: float = 0.1, *, relative: bool = True) -> None:
        self.lam = lam
        self.relative = relative

    def _check_parameters(self) -> None:
        check_real("lam", self.lam)
        check_option("relative", self.relative, True, False)

    def _check_origin(self, X: Any, y: Any) -> None:
        if y is not None and not knows_nodes(X):
            warnings.warn(
                "L1WeightFusion has nothing to fuse: X is a plain matrix without propagated "
                f"constraints. Put SelectiveConstraintPropagation before it. {HOW_TO_REWEIGHT}",
                stacklevel=3,
            )

    def _reweight(self, W: Graph, y: Any) -> Graph:
        if isinstance(W.propagated, Fused | None):
            warn_unused(self, ["lam", "relative"], "the graph carries no propagated constraints")
        return fuse(W, self.lam, self.relative)


class SpectralLearning(Reweighting):
    """Set must-link weights to 1 and cannot-link weights to 0 (Kamvar, Klein and Manning 2003).

    Parameters
    ----------
    unlabeled : int, default=-1
        The value in `y` that means no label.
    """

    def __init__(self, *, unlabeled: Any = -1) -> None:
        self.unlabeled = unlabeled

    def _reweight(self, W: Graph, y: Any) -> Graph:
        n = W.shape[0]
        known = W.nodes.gather(W.nodes.read(y, n, self.unlabeled), n)
        return as_graph(spectral_learning(W, known), W.nodes)
