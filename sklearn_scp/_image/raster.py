"""Per-pixel features together with the grid they lie on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .grid import Grid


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
        return self.planes is other.planes or np.array_equal(self.planes, other.planes)


def along(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    """Return the index that takes ``start:stop`` along one axis."""
    return (*[slice(None)] * axis, slice(start, stop))


def diffuse(plane: np.ndarray, spacing: np.ndarray, share: float) -> None:
    """Let each voxel trade a `share` of its difference with each neighbour, in place.

    That blurs, or with a negative share sharpens.
    """
    for axis in range(3):
        flow = np.diff(plane, axis=axis)
        flow /= float(spacing[axis]) ** 2 / share
        plane[along(axis, None, -1)] += flow
        plane[along(axis, 1, None)] -= flow


def gradient_magnitude(planes: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Return the length of the colour gradient at each voxel, by central differences."""
    energy = np.zeros(planes.shape[1:], np.float32)
    for axis in np.flatnonzero(np.array(energy.shape) > 1):
        for plane in planes:
            change = np.gradient(plane, float(spacing[axis]), axis=axis)
            energy += np.square(change, out=change)
    return np.sqrt(energy, out=energy)


def typical(values: np.ndarray, mask: np.ndarray | None = None) -> float:
    """Return the mean of nonnegative values as a unit to divide by: 1 if they all vanish."""
    values = values if mask is None else values[mask]
    mean = float(values.mean()) if values.size else 0.0
    return mean if mean > 1e-6 else 1.0
