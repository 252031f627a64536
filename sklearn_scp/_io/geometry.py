"""Where an image lies in space, so that its mask can be laid on it."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

Tag = tuple[int, int, int, Any]  # Code, type, count and value, as tifffile takes them.

# GeoTIFF's pixel scale, tie points and transformation, and a satellite's rational polynomials.
PLACING_TAGS = (33550, 33922, 34264, 50844)

_METRES = {"Å": 1e-10, "pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_METRES |= {"in": 0.0254}
_SPELLINGS = dict.fromkeys(["um", "\u03bcm", "\\u00b5m", "micron", "microns", "micrometer"], "µm")
_SPELLINGS |= {"inch": "in", "meter": "m", "nanometer": "nm", "millimeter": "mm"}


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
        ImageJ's origin and frame interval, to hand on likewise.
    affine : ndarray of shape (4, 4), or None
        From indices into `grid` to RAS coordinates.
    grid : tuple of int
        The lengths of the three axes of space, even those of length one.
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
    grid: tuple[int, ...] = ()
    header: Any = None
    array_shape: tuple[int, ...] = ()

    @property
    def placing_suffix(self) -> str | None:
        """The format that keeps the image's place on a map or in a scanner, if it has one."""
        if self.affine is not None:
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
        )

    def voxel_size(self, ndim: int) -> tuple[float, ...] | None:
        """Return the sizes along the last `ndim` axes. An unknown one is the finest known one."""
        sizes = np.array(self.spacing[-ndim:])
        known = np.isfinite(sizes) & (sizes > 0)
        return tuple(np.where(known, sizes, sizes[known].min()).tolist()) if known.any() else None


def unit_name(text: str) -> str:
    return _SPELLINGS.get(text.lower(), text)


def convert(length: float, unit: str, to: str) -> float:
    """Convert a length. Units that are not known are taken to be the same."""
    unit, to = unit_name(unit), unit_name(to)
    known = unit != to and unit in _METRES and to in _METRES
    return length * _METRES[unit] / _METRES[to] if known else length


def reorient(pixels: np.ndarray, source: Geometry, target: Geometry) -> np.ndarray | None:
    """Swap and flip the first three axes to lie on `target`. Return None if that cannot do it."""
    assert source.affine is not None
    assert target.affine is not None
    move = np.linalg.pinv(target.affine) @ source.affine
    turn = move[:3, :3].round()
    order = abs(turn).argmax(axis=1)
    flipped = turn.sum(axis=1) < 0
    if not (
        np.array_equal(abs(turn), np.eye(3)[order])
        and tuple(np.take(source.grid, order)) == target.grid
        and np.allclose(move[:3, :3], turn, atol=0.01)
        and np.allclose(move[:3, 3], flipped * (np.array(target.grid) - 1), atol=0.5)
    ):
        return None
    return np.flip(np.moveaxis(pixels, order, range(3)), tuple(np.flatnonzero(flipped)))
