"""Check a matrix of affinities, and mend what rounding or direction did to it."""

import warnings
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import ROUNDING, canonical
from .graph import Graph, as_graph, is_unchanged, knows_nodes
from .nodes import Rows
from .propagation import Fused

N_PROBES = 20  # Rows that tell distances from affinities.


def read_graph(
    X: Any, directed: np.ndarray | None, *, fitting: bool
) -> tuple[Graph, np.ndarray | None]:
    """Return X in canonical form, without changing it, and `directed` as it is after X.

    That holds the fingerprints of a fitted graph that was directed, so that it is mended again.
    """
    if is_unchanged(X):
        return copy(X), None if fitting else directed
    W = canonical(check_array(X, accept_sparse="csr", dtype=np.float64, input_name="X"))
    if W.data.min(initial=0) < -ROUNDING * W.data.max(initial=0):
        raise ValueError(
            "Negative values in data passed as affinities, which must be nonnegative. Clip or "
            "shift them, and pass cannot-links in y."
        )
    W.data.clip(min=0, out=W.data)
    W.eliminate_zeros()
    if fitting:
        directed = fingerprints(W) if _is_directed(W) else None
        _warn_of_distances(W)
    if directed is not None and np.array_equal(directed, fingerprints(W)):
        W = canonical((W + W.T) / 2)
    if not knows_nodes(X):
        return as_graph(W, Rows()), directed
    found = replace(X.propagated, before=None) if isinstance(X.propagated, Fused) else X.propagated
    return as_graph(W, X.nodes, found), directed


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
