"""Where an image lies in space, so that its mask can be laid on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import isfinite, prod
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

Tag = tuple[int, int, int, Any]  # Code, type, count and value, as tifffile takes them.

# GeoTIFF's pixel scale, tie points and transformation, and a satellite's rational polynomials.
PLACING_TAGS = (33550, 33922, 34264, 50844)


class MapGrid(NamedTuple):
    """The `affine` from a row, a column and 0 to a map's coordinates, and that map's EPSG code."""

    affine: np.ndarray
    grid: tuple[int, ...]
    code: int | None


@dataclass(frozen=True)
class Geometry:
    """What a file says about the axes of its pixels. The default says nothing.

    Attributes
    ----------
    axes : str
        A letter for each axis, as in tifffile.
    spacing : tuple of float
        A voxel's size along each axis, in `unit`, or NaN.
    unit : str
        Empty if the sizes are only relative.
    flavor : {"imagej", "ome"} or None
        The kind of TIFF that gave them.
    tags : tuple
        TIFF tags to hand on: the resolution and the georeference.
    notes : dict
        To hand on likewise: ImageJ's own notes, OME's ``"stage"``, the ``"zarr"`` layout, the time
        ``"step"`` with its unit, and the ``"origins"`` in `unit` by the letter of the axis.
    affine : ndarray of shape (4, 4), or None
        From indices into `grid` to RAS coordinates.
    is_placed : bool
        False if that only gives the order and the size of the axes.
    grid : tuple of int
        The lengths of the three axes of space, even those of length one.
    directions : tuple of ndarray
        Each axis as a unit vector in space, if they may not be at right angles.
    on_map : MapGrid or None
    header : nibabel.Nifti1Header or None
    array_shape : tuple of int
        The shape of a result as a plain array, with any axes of length one.
    """

    axes: str = ""
    spacing: tuple[float, ...] = ()
    unit: str = ""
    flavor: Literal["imagej", "ome"] | None = None
    tags: tuple[Tag, ...] = ()
    notes: dict[str, Any] = field(default_factory=dict)
    affine: np.ndarray | None = None
    is_placed: bool = True
    grid: tuple[int, ...] = ()
    directions: tuple[np.ndarray, ...] = ()
    on_map: MapGrid | None = None
    header: Any = None
    array_shape: tuple[int, ...] = ()

    @property
    def placing_suffix(self) -> str | None:
        """The format that keeps the image's place on a map or in a scanner, if it has one."""
        if self.affine is not None and self.is_placed:
            return ".nii.gz"
        return ".tif" if any(tag[0] in PLACING_TAGS for tag in self.tags) else None

    def unsqueeze(self, labels: np.ndarray) -> np.ndarray:
        """Give a result the axes of length one that its strokes had."""
        return labels.reshape(self.array_shape) if 1 in self.array_shape else labels

    def select(self, kept: list[int]) -> "Geometry":
        """Return the geometry of an array that has only the `kept` axes, in that order."""
        if max(kept) >= len(self.axes):
            return Geometry()
        return replace(
            self,
            axes="".join(self.axes[axis] for axis in kept),
            spacing=tuple(self.spacing[axis] for axis in kept),
            directions=self.directions and tuple(self.directions[axis] for axis in kept),
        )

    def standard_order(self, ndim: int) -> list[int]:
        """Return the axes in the order of time, slices, rows and columns, if they are named."""
        if len(self.axes) != ndim or not {*self.axes} <= {*"TZYX"}:
            return [*range(ndim)]
        return sorted(range(ndim), key=lambda axis: "TZYX".index(self.axes[axis]))

    def standardized(self, values: Any, ndim: int) -> tuple[Any, "Geometry"]:
        """Return an array with its first `ndim` axes in the standard order, and its geometry."""
        order = self.standard_order(ndim)
        if order == sorted(order):
            return values, self
        return permuted(values, order), replace(self.select(order), array_shape=())

    def stack_axes(self, ndim: int) -> tuple[str, dict[str, float]]:
        """Return the letters of a result's axes in a TIFF or a store, and their known sizes."""
        axes = "TYX" if self.axes == "TYX" and ndim == 3 else "TZYX"[-ndim:]
        return axes, {
            a: size for a, size in zip(axes, self.spacing, strict=False) if isfinite(size)
        }

    def steps(self, ndim: int) -> np.ndarray | None:
        """Return a row for each of the last `ndim` axes: a voxel's edge in `unit`, if known."""
        sizes = self.spacing[-ndim:]
        if not self.unit or len(sizes) < ndim or not isfinite(prod(sizes)):
            return None
        return np.array(sizes)[:, None] * (self.directions[-ndim:] or np.eye(ndim))

    def voxel_size(self, ndim: int) -> tuple[float, ...] | None:
        """Return the sizes along the last `ndim` axes. An unknown one is the finest known one."""
        sizes = np.array(self.spacing[-ndim:])
        known = np.isfinite(sizes) & (sizes > 0)
        return tuple(np.where(known, sizes, sizes[known].min()).tolist()) if known.any() else None


def permuted(values: Any, order: Sequence[int]) -> Any:
    """Return an array, or None, with its first axes in that order."""
    if values is None or [*order] == sorted(order):
        return values
    return values.transpose([*order, *range(len(order), values.ndim)])


def directions_of(affine: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the unit vector along each of the three axes of an affine."""
    edges = affine[:3, :3].T
    return tuple(edges / np.linalg.norm(edges, axis=1, keepdims=True).clip(min=1e-300))


def find_turn(source: Any, target: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the order and the flips of three axes that lay one grid on another, or None.

    Both have an `affine` and a `grid`. Every corner has to land on its own voxel. But an axis of
    length one may have any depth, and programs straighten a tilted stack about one of its slices.
    """
    ours, theirs = (np.array(directions_of(g.affine)) for g in (source, target))
    order = linear_sum_assignment(abs(theirs @ ours.T), maximize=True)[1]
    flipped, last = np.einsum("ij,ij->i", theirs, ours[order]) < 0, np.array(target.grid) - 1
    if tuple(np.take(source.grid, order)) != tuple(target.grid):
        return None
    corners = np.array([*product([0, 1], repeat=3)])
    index = np.ones((8, 4))
    index[:, order] = (corners ^ flipped) * last
    landed = (index @ (np.linalg.pinv(target.affine) @ source.affine).T)[:, :3]
    fits = (abs(landed - corners * last) < 0.5 + 1e-6).all(axis=1)
    is_tilted = not np.allclose(theirs @ theirs.T, np.eye(3), atol=0.01)
    has_face = any(fits[side].all() for side in np.vstack([corners.T == 0, corners.T == 1]))
    return (order, flipped) if fits.all() or (is_tilted and has_face) else None


def turned(pixels: np.ndarray, order: np.ndarray, flipped: np.ndarray) -> np.ndarray:
    return np.flip(np.moveaxis(pixels, order, range(len(order))), tuple(np.flatnonzero(flipped)))
