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


def strides_and_lengths(shape: tuple[int, ...]) -> np.ndarray:
    """Return a row for each axis of a volume: the step in its flat index, and the length."""
    return np.column_stack([(shape[1] * shape[2], shape[2], 1), shape])


def diffuse(plane: np.ndarray, spacing: np.ndarray, share: float) -> None:
    """Let each voxel trade a `share` of its difference with each neighbour, in place.

    That blurs, or with a negative share sharpens. `plane` must be contiguous.
    """
    flat, flow = plane.reshape(-1), np.empty(plane.shape, plane.dtype)
    for axis in np.flatnonzero(np.array(plane.shape) > 1).tolist():
        stride = flow.strides[axis] // flow.itemsize
        between = np.subtract(flat[stride:], flat[:-stride], out=flow.reshape(-1)[:-stride])
        flow[along(axis, -1, None)] = 0
        between /= float(spacing[axis]) ** 2 / share
        flat[:-stride] += between
        flat[stride:] -= between


def gradient_magnitude(planes: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Return the length of the colour gradient at each voxel, by central differences."""
    energy, change = np.zeros(planes.shape[1:], np.float32), np.empty(planes.shape[1:], np.float32)
    for axis in np.flatnonzero(np.array(energy.shape) > 1).tolist():
        ends, length = [along(axis, 0, 1), along(axis, -1, None)], float(spacing[axis])
        stride = change.strides[axis] // change.itemsize
        for plane in planes:
            # Flat arrays are faster, and wrong only at the ends, which get one-sided differences.
            flat = plane.ravel()
            np.subtract(flat[2 * stride :], flat[: -2 * stride], out=change.ravel()[stride:-stride])
            change[ends[0]] = 2 * (plane[along(axis, 1, 2)] - plane[ends[0]])
            change[ends[1]] = 2 * (plane[ends[1]] - plane[along(axis, -2, -1)])
            change /= 2 * length
            energy += np.square(change, out=change)
    return np.sqrt(energy, out=energy)


def typical(values: np.ndarray, mask: np.ndarray | None = None) -> float:
    """Return the mean of nonnegative values as a unit to divide by: 1 if they all vanish."""
    values = values if mask is None else values[mask]
    mean = float(values.mean()) if values.size else 0.0
    return mean if mean > 1e-6 else 1.0
