"""Propagate strokes over the selected pixels."""

import numpy as np
from scipy import sparse

from .._constants import selected as constants
from .._graph import Sampled
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows, one_hot
from .._nodes import Nodes, SelectedPixels
from .._supervision.known import Supervision
from .rows import propagate
from .selection import represent
from .votes import STROKE_PULL, agreement


@propagate.register
def propagate_classes(
    nodes: SelectedPixels, W: sparse.csr_array, known: Supervision, subset: np.ndarray, alpha: float
) -> Sampled:
    """Labels become a vote in every selected pixel. Pairs spread as they do among any nodes."""
    if len(known.pairs):
        return propagate.dispatch(Nodes)(nodes, W, known, subset, alpha)
    seeds = one_hot(known.labels[nodes.pixels], len(known.classes))
    among, merge = represent(W, subset)
    pull = STROKE_PULL * (1 - alpha) / max(alpha, 1e-6)
    votes = normalize_rows(
        (merge @ fit_smoothly(among, pull * seeds[subset])) ** constants.VOTE_POWER
    )
    return Sampled(agreement(W, votes, seeds.argmax(axis=0)), votes)
