"""The content of an image file, whatever its format."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .geometry import Geometry
from .lazy import LazyArray

ChannelAxis = int | Literal["auto"] | None


@dataclass(frozen=True)
class Picture:
    """Upright pixels at their full depth, with what the file says about them.

    Attributes
    ----------
    pixels : ndarray or LazyArray
        Grey values, channels, or indices into `palette`.
    channel_axis : int, None or "auto"
        ``"auto"`` if the file does not tell.
    palette : uint8 ndarray of shape (n_colors, 3) or (n_colors, 4), or None
    lossy : bool
        Whether compression has changed the values.
    missing : bool ndarray that broadcasts to `pixels`, or None
        Where the file says that it has no data.
    bands : bool
        Whether the file says that the channels are measurements, and not red, green and blue.
    geometry : Geometry
    channel_names : tuple of str
    is_inverted : bool
        Whether the values were turned around, as the file shows the lowest as white.
    """

    pixels: Any
    channel_axis: ChannelAxis
    palette: np.ndarray | None = None
    lossy: bool = False
    missing: np.ndarray | None = None
    bands: bool = False
    geometry: Geometry = field(default_factory=Geometry)
    channel_names: tuple[str, ...] = ()
    is_inverted: bool = False

    def without_palette(self) -> "Picture":
        """Return the picture with each index replaced by its colour."""
        if self.palette is None:
            return self
        return replace(
            self,
            pixels=_look_up(self.palette, self.pixels),
            channel_axis=-1,
            palette=None,
            missing=None if self.missing is None else self.missing[..., None],
        )


def _look_up(palette: np.ndarray, indices: Any) -> Any:
    if not isinstance(indices, LazyArray):
        return palette.take(indices, axis=0, mode="clip")
    shape = *indices.shape, palette.shape[1]
    return LazyArray(
        shape, palette.dtype, lambda box: _look_up(palette[:, box[-1]], indices[box[:-1]])
    )


def upright(pixels: np.ndarray, orientation: int | None, row_axis: int = 0) -> np.ndarray:
    """Apply an EXIF orientation. The columns are the axis after `row_axis`."""
    if orientation in (3, 4, 6, 7):
        pixels = np.flip(pixels, row_axis)
    if orientation in (2, 3, 7, 8):
        pixels = np.flip(pixels, row_axis + 1)
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(row_axis, row_axis + 1)
    return pixels
