"""What the steps share: holding graphs, and validating those that they are given."""

import warnings
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._graph.graph import Graph, as_graph, is_unchanged, knows_nodes
from .._graph.nodes import Rows
from .._graph.propagated import Fused
from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import ROUNDING, canonical
from .._utils.base import Estimator

N_PROBES = 20  # Rows that tell distances from affinities.
HOW_TO_REWEIGHT = (
    "A step between the others keeps what the graph knows if it returns W.copy() with other data, "
    "or works entry by entry, as in 2 * W, W.power(2) and W.multiply(factors)."
)


class FixedOutputMixin(TransformerMixin):
    """Mixin of the transformers whose output cannot be a data frame."""

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept the setting that `Pipeline.set_output` gives each step, and keep the output.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            Not used: a data frame would lose what the next step needs.

        Returns
        -------
        self
        """
        return self


class GraphHolder(Estimator):
    """Base of the estimators that keep a `Graph` among their attributes.

    Formats such as that of skops store only the entries of a sparse array, so the state lists each
    graph's nodes and propagated constraints beside it.
    """

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        graphs = {name: [W.nodes, W.propagated] for name, W in state.items() if knows_nodes(W)}
        return (
            state | {name: sparse.csr_array(state[name]) for name in graphs} | {"_graphs": graphs}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        for name, (nodes, propagated) in state.pop("_graphs", {}).items():
            state[name] = as_graph(state[name], nodes, propagated)
        super().__setstate__(state)


class GraphStep(GraphHolder):
    """Base of the estimators whose input is an affinity matrix."""

    _directed: np.ndarray | None = None  # The fingerprints of a fitted graph that was directed.

    def _read_graph(self, X: Any, y: Any = None, *, fitting: bool) -> Graph:
        """Validate X, and return it in canonical form without changing it."""
        if not fitting:
            check_is_fitted(self)
        if is_unchanged(X):
            return copy(validate_data(self, X, reset=fitting, skip_check_array=True))
        W = validate_data(self, X, reset=fitting, accept_sparse="csr", dtype=np.float64)
        W = self._read_affinities(canonical(W), fitting=fitting)
        if knows_nodes(X):
            propagated = X.propagated
            if isinstance(propagated, Fused):
                propagated = replace(propagated, before=None)
            return as_graph(W, X.nodes, propagated)
        if isinstance(y, np.ndarray) and y.size > max(W.shape[0], *y.shape, 0):
            raise ValueError(
                f"y has the shape {y.shape} of an image, but X is a plain matrix that does not "
                f"tell which pixels its {W.shape[0]} nodes stand for. {HOW_TO_REWEIGHT}"
            )
        return as_graph(W, Rows())

    def _read_affinities(self, W: sparse.csr_array, *, fitting: bool) -> sparse.csr_array:
        """Check a matrix that no step has made, and mend what rounding or direction did to it."""
        if W.data.min(initial=0) < -ROUNDING * W.data.max(initial=0):
            raise ValueError(
                f"Negative values in data passed to {type(self).__name__}: affinities must be "
                "nonnegative. Clip or shift them, and pass cannot-links in y."
            )
        W.data.clip(min=0, out=W.data)
        W.eliminate_zeros()
        if fitting:
            self._directed = fingerprints(W) if _is_directed(W) else None
            _warn_of_distances(W)
        if self._directed is not None and np.array_equal(self._directed, fingerprints(W)):
            return canonical((W + W.T) / 2)
        return W

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


def _is_directed(W: sparse.csr_array) -> bool:
    """Tell whether some edges run one way only. Raise if W is asymmetric in any other way."""
    if W.shape[0] != W.shape[1]:
        raise ValueError(
            f"Expected a square affinity matrix; got shape {W.shape}. "
            "Put KNNAffinity before this step to start from features."
        )
    difference, tolerance = abs(W - W.T), ROUNDING * W.max()
    if difference.max() <= tolerance:
        return False
    if (difference * (W.minimum(W.T) > 0)).max() > tolerance:
        raise ValueError("The affinity matrix is not symmetric. Pass (W + W.T) / 2.")
    warnings.warn(
        "The affinity matrix has edges that run one way only, so (W + W.T) / 2 is used. If it "
        "holds the distances to neighbours, pass it with metric='precomputed' instead.",
        stacklevel=2,
    )
    return True


def _warn_of_distances(W: sparse.csr_array) -> None:
    """In a full matrix of affinities, a row resembles the row that it gives the most weight."""
    n = W.shape[0]
    if n < N_PROBES or W.nnz < n * n / 2 or np.median(W.diagonal()) > ROUNDING * W.max():
        return
    rows = W[np.arange(0, n, n // N_PROBES)].toarray()
    most, least = rows.argmax(axis=1), np.where(rows > 0, rows, np.inf).argmin(axis=1)
    to_most, to_least = (abs(W[others].toarray() - rows).sum(axis=1) for others in (most, least))
    if np.mean(to_most > to_least) > 0.75:
        warnings.warn(
            "The affinity matrix looks like one of distances, in which rows that are alike get "
            "small values. Pass distances with metric='precomputed', not as affinities.",
            stacklevel=2,
        )
