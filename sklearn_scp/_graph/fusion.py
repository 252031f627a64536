"""The fusion, which is the same for every kind of data."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._linalg.matrices import median, nonnegative, row_of_entries, soft_threshold
from .._published.fusion import fuse_absolute
from .graph import Graph, as_graph
from .propagated import Factored, Fused
from .settings import Settings

MAX_DRAWN = 1_000_000  # Weights that the median is taken from.


def fuse(W: Graph, settings: Settings) -> Graph:
    """Return the graph with its propagated constraints, if it has any, gone into the weights."""
    found, lam = W.propagated, settings.lam
    if isinstance(found, Fused | None):
        return as_graph(W, W.nodes)
    F = found.entries(W, above=lam)
    if settings.relative:
        weights = fuse_relative(W, F, lam)
    else:
        weights = fuse_absolute(W, F, found.covers(W.shape[0]), lam)
    if isinstance(found, Factored):
        return as_graph(weights, W.nodes)
    both = replace(found.settings or settings, lam=lam, relative=settings.relative)
    reach = found.factors and replace(found.factors, lam=lam)
    return as_graph(weights, W.nodes, Fused(found.votes, sparse.csr_array(W), both, reach))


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
