"""The base of the steps whose input is a graph."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import ROUNDING, canonical
from .._nodes import Rows
from .._utils.base import Estimator
from .graph import Graph, as_graph, knows_nodes
from .propagated import Fused

N_PROBES = 20  # Rows that tell distances from affinities.
HOW_TO_REWEIGHT = (
    "A step between the others keeps what the graph knows if it returns W.copy() with other data, "
    "or works entry by entry, as in 2 * W, W.power(2) and W.multiply(factors)."
)


class GraphStep(Estimator):
    """Base of the estimators whose input is an affinity matrix."""

    _directed: np.ndarray | None = None  # The fingerprints of a fitted graph that was directed.

    def _read_graph(self, X: Any, y: Any = None, *, fitting: bool) -> Graph:
        """Validate X, and return it in canonical form without changing it."""
        if not fitting:
            check_is_fitted(self)
        if knows_nodes(X) and X.checked and X.dtype == float and np.isfinite(X.data.sum()):
            W = validate_data(self, X, reset=fitting, skip_check_array=True)
        else:
            W = validate_data(self, X, reset=fitting, accept_sparse="csr", dtype=np.float64)
            W = self._read_affinities(canonical(W), fitting=fitting)
        if knows_nodes(X):
            return as_graph(W, X.nodes, X.propagated)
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


def unfused(W: Graph) -> sparse.csr_array:
    """Return the weights as they were before fusion, unless a later step has changed them."""
    fused = W.propagated
    return (
        fused.before if isinstance(fused, Fused) and np.array_equal(W.data, fused.after.data) else W
    )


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
