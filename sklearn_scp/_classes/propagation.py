"""Propagate strokes over the selected pixels."""

import numpy as np
from scipy import sparse

from .._graph.propagated import Propagate, Sampled
from .._graph.votes import agreement, spreader
from .._linalg.matrices import normalize_rows, one_hot
from .._supervision.known import Supervision
from .pixels import SelectedPixels


def propagate(
    nodes: SelectedPixels,
    W: sparse.csr_array,
    known: Supervision,
    subset: np.ndarray,
    alpha: float,
    *,
    propagate_pairs: Propagate,
) -> Sampled:
    """Labels become a vote in every selected pixel. Pairs are left to `propagate_pairs`.

    The votes are the harmonic function of the strokes, which flattens with the distance from them,
    to the power ``1 / (1 - alpha)``. So a larger `alpha` keeps them decisive farther out.
    """
    if len(known.pairs):
        return propagate_pairs(nodes, W, known, subset, alpha)
    seeds = one_hot(known.labels[nodes.pixels], len(known.classes))
    proba = spreader(W, subset, alpha)(seeds)
    votes = normalize_rows((proba / proba.max(axis=1, keepdims=True)) ** (1 / (1 - alpha)))
    return Sampled(agreement(W, votes, seeds.argmax(axis=0)), votes)
