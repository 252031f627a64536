"""Recognise an image as a part of a training scene, whose exposure is then known.

A tile of a lake is darker and calmer than the scene that it was cut from, just as a shorter
exposure would be. What tells them apart is that the scene has a window like the tile.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .images import Image

LEVELS = [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98]  # The quantiles that describe a window.
DIVISIONS = (2, 3, 5)  # Windows span a half, a third or a fifth of a side, and overlap by half.
MIN_SQUARES = 50
MAX_WINDOWS = 600
TOLERANCE = 0.02  # The distance of a doubtful match, relative to the training images' range.


@dataclass(frozen=True)
class Views:
    """Windows of the training images.

    Attributes
    ----------
    summaries : ndarray of shape (n_windows, n_planes, n_quantiles + 1)
        What `summarize` gives for each.
    corrections : ndarray of shape (n_windows, 2, n_planes)
        The contrast and offset that its whole image got.
    """

    summaries: np.ndarray
    corrections: np.ndarray

    @classmethod
    def of(cls, images: list[Image], mixing: np.ndarray, corrections: list[np.ndarray]) -> Self:
        wholes, parts = [], []
        for image, correction in zip(images, corrections, strict=True):
            squares = mixing @ image.sample()
            wholes.append((summarize(squares), correction))
            parts += [(summary, correction) for summary in _windows(squares, image.places())]
        kept = wholes + parts[:: 1 + len(parts) // MAX_WINDOWS]
        return cls(*map(np.array, zip(*kept, strict=True)))

    def revise(self, correction: np.ndarray, squares: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """Blend an image's `correction` with that of the nearest window.

        At the root-mean-square distance d between their summaries, in `unit`, the window has the
        weight ``1 / (1 + (d / TOLERANCE)^8)``.
        """
        differences = (self.summaries - summarize(squares)) / unit[:, None]
        distance = np.sqrt(np.mean(differences**2, axis=(1, 2)))
        weight = 1 / (1 + (distance.min() / TOLERANCE) ** 8)
        return weight * self.corrections[distance.argmin()] + (1 - weight) * correction


def summarize(squares: np.ndarray) -> np.ndarray:
    """Return each plane's quantiles, and its mean step between neighbours."""
    means, steps = np.sort(squares.mean(axis=0)), abs(squares[0] - squares[3]).mean(axis=1)
    return np.column_stack([means[:, np.multiply(LEVELS, means.shape[1]).astype(int)], steps])


def _windows(squares: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return what `summarize` gives for each window, from one sort of each plane."""
    n_squares, first, listed = len(places), 0, []
    for n in DIVISIONS:  # A square lies in up to two windows along each axis.
        rows, columns = (2 * n * places.T).astype(np.int32)[:, None] - np.array(
            [[0], [1]], np.int32
        )
        is_inside = [(at >= 0) & (at < 2 * n - 1) for at in (rows, columns)]
        numbers = first + (2 * n - 1) * rows[:, None] + columns
        listed.append(np.where(is_inside[0][:, None] & is_inside[1], numbers, -1))
        first += (2 * n - 1) ** 2
    windows = 1 + np.reshape(listed, (-1, n_squares))  # 0 is none.
    count = np.bincount(windows.ravel())
    kept = 1 + np.flatnonzero(count[1:] >= MIN_SQUARES)
    ranks = (count.cumsum() - count)[kept, None] + (count[kept, None] * LEVELS).astype(int)
    planes = []
    for means, steps in zip(squares.mean(axis=0), abs(squares[0] - squares[3]), strict=True):
        order = means.argsort()
        keys = n_squares * windows.take(order, axis=1) + np.arange(n_squares, dtype=np.int32)
        quantiles = means[order[np.sort(keys, axis=None)[ranks] % n_squares]]
        total = np.bincount(windows.ravel(), np.tile(steps, len(windows)))
        planes.append(np.column_stack([quantiles, total[kept] / count[kept]]))
    return np.stack(planes, axis=1)
