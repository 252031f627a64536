"""Propagate strokes over the selected pixels."""

import numpy as np
from scipy import sparse

from .._constants import selected as constants
from .._graph import Sampled
from .._linalg.matrices import normalize_rows, one_hot
from .._nodes import Nodes, SelectedPixels
from .._supervision.known import Supervision
from .rows import propagate
from .votes import agreement, spreader


@propagate.register
def propagate_classes(
    nodes: SelectedPixels, W: sparse.csr_array, known: Supervision, subset: np.ndarray, alpha: float
) -> Sampled:
    """Labels become a vote in every selected pixel. Pairs spread as they do among any nodes."""
    if len(known.pairs):
        return propagate.dispatch(Nodes)(nodes, W, known, subset, alpha)
    seeds = one_hot(known.labels[nodes.pixels], len(known.classes))
    votes = normalize_rows(spreader(W, subset, alpha)(seeds) ** constants.VOTE_POWER)
    return Sampled(agreement(W, votes, seeds.argmax(axis=0)), votes)
