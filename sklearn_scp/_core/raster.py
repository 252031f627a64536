"""Per-pixel features together with the grid they lie on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Raster:
    """The features of an image or volume. An image is held as a volume of one slice.

    Attributes
    ----------
    planes : float32 ndarray of shape (n_features, depth, height, width)
        Colour planes first, then texture planes in the same units.
    n_colors : int
        The number of colour planes.
    shape : tuple of int
        The shape of the caller's image without its channel axis.
    spacing : ndarray of shape (3,)
        The voxel's extent along each axis, the finest being 1.
    mask : bool ndarray of shape (depth, height, width) or None
        False where voxels are left out.
    rows : ndarray of shape (n_rows,) or None
        The flat indices of the pixels that a cross-validation fold asked for. None means the
        caller passed an image, and expects results shaped like it.
    """

    planes: np.ndarray
    n_colors: int
    shape: tuple[int, ...]
    spacing: np.ndarray
    mask: np.ndarray | None = None
    rows: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.planes[0].size

    @property
    def table(self) -> np.ndarray:
        """A view with one row per pixel."""
        return self.planes.reshape(len(self.planes), -1).T

    @property
    def kept(self) -> np.ndarray:
        """The flat indices of the pixels inside the mask."""
        return np.arange(self.size) if self.mask is None else np.flatnonzero(self.mask)

    def select(self, values: np.ndarray) -> np.ndarray:
        """Return the part of an image-shaped result that the caller asked for."""
        if self.rows is None:
            return values
        return values.reshape(self.size, *values.shape[len(self.shape) :])[self.rows]

    def same_image(self, other: Raster) -> bool:
        return self.planes is other.planes or np.array_equal(self.planes, other.planes)


class PixelTable(np.ndarray):
    """An array with a row per pixel that remembers its `Raster`. Derived arrays forget it."""

    raster: Raster | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.raster is None:
            return np.asarray(self).__reduce_ex__(protocol)
        return as_table, (self.raster,)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]


def as_table(raster: Raster) -> PixelTable:
    rows = raster.table if raster.rows is None else raster.table[raster.rows]
    table = rows.view(PixelTable)
    table.raster = raster
    return table


def along(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    """Return the index that takes ``start:stop`` along one axis."""
    return (*[slice(None)] * axis, slice(start, stop))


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
