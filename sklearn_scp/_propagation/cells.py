"""Propagate strokes over an image's cells."""

import numpy as np
from scipy import sparse

from .._graph import Sampled
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import row_of_entries, symmetric, with_data
from .._nodes import Cells, Nodes
from .._nodes.cells.seeds import Seeds
from .._supervision.known import Supervision
from .enclosure import vote_inside
from .layout import Layout
from .rows import propagate
from .selection import represent
from .strokes import vote

STROKE_PULL = 60  # In the units of the cell graph: at the default alpha, strokes are all but fixed.


@propagate.register
def propagate_strokes(
    cells: Cells, W: sparse.csr_array, known: Supervision, subset: np.ndarray, alpha: float
) -> Sampled:
    """Labels become a vote in every cell. Pairs spread as they do among any nodes."""
    if len(known.pairs):
        return propagate.dispatch(Nodes)(cells, W, known, subset, alpha)
    among, merge = represent(W, subset)
    pull = STROKE_PULL * (1 - alpha) / max(alpha, 1e-6)
    seeds = Seeds.of(cells, known)

    def spread(weight: np.ndarray) -> np.ndarray:
        return merge @ fit_smoothly(among, pull * (merge.T @ weight))

    if seeds.outside is None:
        votes = vote(seeds, Layout.of(seeds, zero_first=known.classes[0] == 0), spread)
    else:
        votes = vote_inside(seeds, seeds.outside, spread, unit=np.median(W.data))
    return Sampled(agreement(W, votes, seeds.anchors), seeds.shortlist.expand(votes))


def agreement(W: sparse.csr_array, votes: np.ndarray, anchors: np.ndarray) -> sparse.csr_array:
    """Return ``F = votes @ (2 I - 1) @ votes.T``, from -1 to 1, where it is of use.

    That is at the edges of W, and between each cell and the anchor of the class it votes for.
    """
    cell, anchor = np.arange(len(votes)), anchors[votes.argmax(axis=1)]
    ties = np.column_stack([cell, anchor])[~np.isin(cell, anchors)]
    pattern = W + symmetric(ties, np.ones(len(ties)), len(votes))
    ends = votes.take(row_of_entries(pattern), axis=0), votes.take(pattern.indices, axis=0)
    return with_data(pattern, 2 * np.einsum("ij,ij->i", *ends) - 1)
