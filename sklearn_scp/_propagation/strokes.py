"""Propagate strokes over an image's cells."""

import numpy as np
from scipy import sparse

from .._core.cells import Cells
from .._core.linalg import normalize_rows, row_of_entries, with_data
from .._core.raster import typical

BALANCE = 0.3  # From 0 to 1: how far a class that reaches little of the image is helped up.
N_SHADES = 256
SHARPNESS = 3.7  # Of the match between a cell and a shade, per typical step between cells.
COLOR_SAY = 0.6  # The exponent of the colour model, beside 1 for the graph.
CONFIDENCE = 2.8


def vote(reached: np.ndarray, cells: Cells) -> np.ndarray:
    """Turn the probabilities `reached` along the graph into votes.

    A first guess at the regions tells which colours each holds, and that gives a second opinion,
    also about cells that the graph connects poorly.
    """
    support = (reached + 1e-9) / (cells.size @ reached + 1e-9) ** BALANCE
    guess = normalize_rows(normalize_rows(support) ** 5)
    shades = _shades(cells)
    histogram = shades.T @ (guess * cells.size[:, None]).astype(np.float32)
    by_color = shades @ normalize_rows(histogram)
    return normalize_rows(normalize_rows(support * (by_color + 0.02) ** COLOR_SAY) ** CONFIDENCE)


def agreement(W: sparse.csr_array, votes: np.ndarray) -> sparse.csr_array:
    """Return ``F = votes @ (2 I - 1) @ votes.T`` at the edges of W: from -1 to 1."""
    ends = votes.take(row_of_entries(W), axis=0), votes.take(W.indices, axis=0)
    return with_data(W, 2 * np.einsum("ij,ij->i", *ends) - 1)


def _shades(cells: Cells) -> np.ndarray:
    """Return how much each cell belongs to each of a palette of shades, taken from the cells."""
    steps = cells.mean[row_of_entries(cells.border)] - cells.mean[cells.border.indices]
    unit = typical(np.sqrt(np.einsum("ij,ij->i", steps, steps)))
    points = ((cells.mean - cells.mean.mean(axis=0)) * (SHARPNESS / unit)).astype(np.float32)
    palette = points[np.linspace(0, len(points) - 1, min(N_SHADES, len(points))).astype(int)]
    match = points @ palette.T
    match -= (palette**2).sum(axis=1) / 2
    match -= match.max(axis=1, keepdims=True)
    np.exp(match.clip(min=-30, out=match), out=match)
    return normalize_rows(match)
