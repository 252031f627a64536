"""The base of the steps whose input is a graph."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._linalg.matrices import canonical
from .._nodes import Rows
from .._utils.base import Estimator
from .graph import Graph, as_graph, knows_nodes

HOW_TO_REWEIGHT = (
    "A step between the others keeps what the graph knows if it returns W.copy() with other data, "
    "or works entry by entry, as in 2 * W, W.power(2) and W.multiply(factors)."
)


class GraphStep(Estimator):
    """Base of the estimators whose input is an affinity matrix."""

    def _read_graph(self, X: Any, y: Any = None, *, fitting: bool) -> Graph:
        """Validate X, and return it in canonical form without changing it."""
        if not fitting:
            check_is_fitted(self)
        W = validate_data(self, X, reset=fitting, accept_sparse="csr", dtype=np.float64)
        if not (knows_nodes(X) and X.checked):
            W = canonical(W)
            W.eliminate_zeros()
            if W.data.min(initial=0) < 0:
                raise ValueError(
                    f"Negative values in data passed to {type(self).__name__}: affinities must be "
                    "nonnegative. Clip or shift them, and pass cannot-links in y."
                )
            if fitting:
                _check_symmetric(W)
        if knows_nodes(X):
            return as_graph(W, X.nodes, X.propagated)
        if isinstance(y, np.ndarray) and y.size > max(W.shape[0], *y.shape, 0):
            raise ValueError(
                f"y has the shape {y.shape} of an image, but X is a plain matrix that does not "
                f"tell which pixels its {W.shape[0]} nodes stand for. {HOW_TO_REWEIGHT}"
            )
        return as_graph(W, Rows())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


def _check_symmetric(W: sparse.csr_array) -> None:
    if W.shape[0] != W.shape[1]:
        raise ValueError(
            f"Expected a square affinity matrix; got shape {W.shape}. "
            "Put KNNAffinity before this step to start from features."
        )
    if abs(W - W.T).max() > 1e-6 * W.max():
        raise ValueError("The affinity matrix is not symmetric. Pass (W + W.T) / 2.")
