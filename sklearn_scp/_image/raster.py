"""Per-pixel features together with the grid they lie on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import summaries
from .grid import Grid

ROUNDING = 0.01  # In the units of lightness, which runs from 0 to 100.


@dataclass(frozen=True, eq=False)
class Raster:
    """The features of an image or volume.

    Attributes
    ----------
    planes : float32 ndarray of shape (n_features, depth, height, width)
        Colour planes first, then texture planes in the same units.
    n_colors : int
        The number of colour planes.
    grid : Grid
    """

    planes: np.ndarray
    n_colors: int
    grid: Grid

    @property
    def table(self) -> np.ndarray:
        """A view with one row per pixel."""
        return self.planes.reshape(len(self.planes), -1).T

    def same_image(self, other: Raster) -> bool:
        if self.grid.checksum is not None and other.grid.checksum is not None:
            return self.grid.checksum == other.grid.checksum
        if self.planes is other.planes or self.planes.shape != other.planes.shape:
            return self.planes is other.planes
        # The features of a stored model may have been rounded by other code or another processor.
        pairs = zip(self.planes, other.planes, strict=True)
        return all(abs(ours - theirs).max() < ROUNDING for ours, theirs in pairs)


def along(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    """Return the index that takes ``start:stop`` along one axis."""
    return (*[slice(None)] * axis, slice(start, stop))


def strides_and_lengths(shape: tuple[int, ...]) -> np.ndarray:
    """Return a row for each axis of a volume: the step in its flat index, and the length."""
    return np.column_stack([(shape[1] * shape[2], shape[2], 1), shape])


def typical(values: np.ndarray, mask: np.ndarray | None = None) -> float:
    """Return the mean of nonnegative values as a unit to divide by: 1 if they all vanish."""
    values = values if mask is None or mask.all() else values[mask]
    mean = float(summaries(np.sum, values).sum(dtype=float)) / values.size if values.size else 0.0
    return mean if mean > 1e-6 else 1.0
