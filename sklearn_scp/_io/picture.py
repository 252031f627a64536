"""The content of an image file, whatever its format."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Picture:
    """Upright pixels at their full depth, with what the file says about them.

    Attributes
    ----------
    pixels : ndarray
        Grey values, channels, or indices into `palette`.
    channel_axis : int, None or "auto"
        ``"auto"`` if the file does not tell.
    palette : uint8 ndarray of shape (n_colors, 3) or (n_colors, 4), or None
    lossy : bool
        Whether compression has changed the values.
    """

    pixels: np.ndarray
    channel_axis: int | Literal["auto"] | None
    palette: np.ndarray | None = None
    lossy: bool = False

    def without_palette(self) -> "Picture":
        """Return the picture with each index replaced by its colour."""
        if self.palette is None:
            return self
        return Picture(self.palette.take(self.pixels, axis=0, mode="clip"), -1, lossy=self.lossy)


def upright(pixels: np.ndarray, orientation: int | None, row_axis: int = 0) -> np.ndarray:
    """Apply an EXIF orientation. The columns are the axis after `row_axis`."""
    if orientation in (3, 4, 6, 7):
        pixels = np.flip(pixels, row_axis)
    if orientation in (2, 3, 7, 8):
        pixels = np.flip(pixels, row_axis + 1)
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(row_axis, row_axis + 1)
    return pixels


def cmyk_to_rgb(inks: np.ndarray, axis: int = -1) -> np.ndarray:
    white = np.iinfo(inks.dtype).max if inks.dtype.kind == "u" else 1
    light = 1 - inks / np.float32(white)
    rgb = light.take([0, 1, 2], axis) * light.take([3], axis) * white
    return (rgb if white == 1 else rgb.round()).astype(inks.dtype)
