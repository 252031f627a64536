"""Propagate strokes over an image's cells."""

import numpy as np
from scipy import sparse

from .._graph import Sampled
from .._linalg.matrices import median
from .._nodes import Cells, Nodes
from .._nodes.cells.seeds import Seeds
from .._supervision.known import Supervision
from .enclosure import vote_inside
from .layout import Layout
from .rows import propagate
from .strokes import vote
from .votes import agreement, spreader


@propagate.register
def propagate_strokes(
    cells: Cells, W: sparse.csr_array, known: Supervision, subset: np.ndarray, alpha: float
) -> Sampled:
    """Labels become a vote in every cell. Pairs spread as they do among any nodes."""
    if len(known.pairs):
        return propagate.dispatch(Nodes)(cells, W, known, subset, alpha)
    seeds, spread = Seeds.of(cells, known), spreader(W, subset, alpha)
    if seeds.outside is None:
        votes = vote(seeds, Layout.of(seeds, zero_first=known.classes[0] == 0), spread)
    else:
        votes = vote_inside(seeds, seeds.outside, spread, unit=median(W.data))
    return Sampled(agreement(W, votes, seeds.anchors), seeds.shortlist.expand(votes))
