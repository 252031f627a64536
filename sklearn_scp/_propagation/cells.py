"""Propagate strokes over an image's cells."""

import numpy as np
from scipy import sparse

from .._constants import cells as constants
from .._graph import Sampled
from .._linalg.harmonic import fit_smoothly
from .._linalg.matrices import normalize_rows, row_of_entries, symmetric, with_data
from .._nodes import Cells, Nodes
from .._nodes.cells.cells import find_anchors
from .._supervision.known import Supervision
from .._utils.kernel import kernel
from .rows import propagate
from .selection import represent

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
    counts = cells.count_labels(known, W.shape[0])
    seeds = counts / counts.sum(axis=1, keepdims=True).clip(min=1)
    votes = vote(merge @ fit_smoothly(among, pull * seeds[subset]), seeds, cells)
    return Sampled(agreement(W, votes, find_anchors(counts)), votes)


def vote(reached: np.ndarray, seeds: np.ndarray, cells: Cells) -> np.ndarray:
    """Turn the probabilities `reached` along the graph from the label shares `seeds` into votes.

    Where the graph is undecided, the nearer stroke wins. That first guess tells which colours each
    region holds, and those give a second opinion, also on cells that the graph connects poorly.
    """
    distance = _distance_to_seeds(cells.position, *seeds.nonzero())
    nearness = np.exp(-constants.NEARNESS_DECAY * distance.clip(max=5))
    nearness /= (distance + 0.02) ** constants.NEARNESS_POWER
    prior = normalize_rows((reached + 1e-9) * nearness / seeds.sum(axis=0) ** constants.BALANCE)

    guess = normalize_rows(prior**constants.GUESS_POWER) + constants.STROKE_WEIGHT * seeds
    guess = (guess * cells.size[:, None]).astype(np.float32)
    likelihood = cells.shades @ normalize_rows(cells.shades.T @ guess) + 0.02
    return normalize_rows((prior * likelihood**constants.COLOR_POWER) ** constants.VOTE_POWER)


def agreement(W: sparse.csr_array, votes: np.ndarray, anchors: np.ndarray) -> sparse.csr_array:
    """Return ``F = votes @ (2 I - 1) @ votes.T``, from -1 to 1, where it is of use.

    That is at the edges of W, and between each cell and the anchor of the class it votes for.
    """
    cell, anchor = np.arange(len(votes)), anchors[votes.argmax(axis=1)]
    ties = np.column_stack([cell, anchor])[~np.isin(cell, anchors)]
    pattern = W + symmetric(ties, np.ones(len(ties)), len(votes))
    ends = votes.take(row_of_entries(pattern), axis=0), votes.take(pattern.indices, axis=0)
    return with_data(pattern, 2 * np.einsum("ij,ij->i", *ends) - 1)


@kernel
def _distance_to_seeds(position: np.ndarray, seeds: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return the distance from each cell to the nearest seed of each class."""
    z, y, x = position[:, 0].copy(), position[:, 1].copy(), position[:, 2].copy()
    squared = np.full((codes.max() + 1, len(position)), np.inf)
    for s in range(len(seeds)):
        sz, sy, sx = position[seeds[s]]
        nearest = squared[codes[s]]
        for i in range(len(nearest)):
            nearest[i] = min(nearest[i], (z[i] - sz) ** 2 + (y[i] - sy) ** 2 + (x[i] - sx) ** 2)
    return np.sqrt(squared).T
