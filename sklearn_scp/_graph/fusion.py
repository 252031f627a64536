"""The fusion, which is the same for every kind of data."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._linalg.matrices import median, nonnegative, row_of_entries, soft_threshold
from .._published.fusion import fuse_absolute
from .graph import Graph, as_graph
from .propagation import Factored, Fused

MAX_DRAWN = 1_000_000  # Weights that the median is taken from.


def fuse(W: Graph, lam: float = 0.1, relative: bool = True) -> Graph:
    """Return the graph with its propagated constraints, if it has any, gone into the weights."""
    if isinstance(found := W.propagated, Fused | None):
        return as_graph(W, W.nodes)
    F = found.entries(W, above=lam)
    if relative:
        weights = fuse_relative(W, F, lam)
    else:
        weights = fuse_absolute(W, F, found.covers(W.shape[0]), lam)
    if isinstance(found, Factored) or found.votes is None:  # The weights are all that is left.
        return as_graph(weights, W.nodes)
    walks = found.factors and replace(found.factors, lam=lam)
    return as_graph(weights, W.nodes, Fused(found.votes, sparse.csr_array(W), walks, found.strokes))


def fuse_relative(W: sparse.csr_array, F: sparse.csr_array, lam: float) -> sparse.csr_array:
    """Return ``max(0, W + unit soft_threshold(F, lam))``: the paper's fusion, relative to W.

    The unit is each edge's own weight, or the median weight where there is no edge.
    """
    change = soft_threshold(F, lam)
    if change.nnz:
        unit = W[row_of_entries(change), change.indices]
        change.data *= np.where(
            unit > 0, unit, median(W.data[:: 1 + W.nnz // MAX_DRAWN]) if W.nnz else 1.0
        )
    return nonnegative(W + change)
