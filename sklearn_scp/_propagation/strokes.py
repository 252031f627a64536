"""Propagate strokes over an image's cells."""

import numpy as np
from scipy import sparse

from .._core.cells import Cells
from .._core.kernel import kernel
from .._core.linalg import normalize_rows, row_of_entries, symmetric, with_data

BALANCE = 0.75  # From 0 to 1: how far a class with few strokes is helped up.
STROKE_COLOR = 5.0  # How many guessed cells a stroked one counts for in the colour model.
COLOR_SAY = 1.3  # The exponent of the colour model, beside 1 for the graph.
CONFIDENCE = 1.8


def vote(reached: np.ndarray, seeds: np.ndarray, cells: Cells) -> np.ndarray:
    """Turn the probabilities `reached` along the graph from the label shares `seeds` into votes.

    Where the graph is undecided, the nearer stroke wins. That first guess tells which colours each
    region holds, and those give a second opinion, also on cells that the graph connects poorly.
    """
    distance = _distance_to_seeds(cells.position, *seeds.nonzero())
    nearness = np.exp(-2 * distance.clip(max=5)) / np.sqrt(distance + 0.02)
    support = normalize_rows((reached + 1e-9) * nearness / seeds.sum(axis=0) ** BALANCE)

    guess = (normalize_rows(support**5) + STROKE_COLOR * seeds) * cells.size[:, None]
    by_color = cells.shades @ normalize_rows(cells.shades.T @ guess.astype(np.float32))
    return normalize_rows((support * (by_color + 0.02) ** COLOR_SAY) ** CONFIDENCE)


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
