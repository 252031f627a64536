"""Read which pixels of an image to keep."""

import warnings
from pathlib import Path

import numpy as np

from .picture import Picture
from .scene import Scene, read_layer, squeezed


def read_region(path: Path, scene: Scene, drawn: np.ndarray | None = None) -> np.ndarray:
    """Return the pixels that are not 0, black, transparent or without data.

    Where a file's values say the opposite of its looks, the looks count, unless they would leave
    out all the pixels that are `drawn` on.
    """
    picture = read_layer(path, scene)
    if picture.lossy:
        raise ValueError(
            f"{path} has lossy compression, as JPEG does, which blurs zero into non-zero. "
            "Save it as PNG."
        )
    if scene.parts:
        raise ValueError(
            f"{scene.path} is too large for --mask in train. Leave that out, or crop it."
        )
    keep = _visible(picture, scene.shape)
    if squeezed(keep.shape) != scene.shape:
        raise ValueError(f"{path} has shape {keep.shape}, but the image has shape {scene.shape}.")
    keep = keep.reshape(scene.shape)

    if picture.palette is not None and drawn is not None and not keep[drawn].any():
        by_index = picture.pixels.reshape(scene.shape) != 0
        if by_index[drawn].any():
            warnings.warn(
                f"{path} is black under all the strokes, so its black part is the one kept.",
                stacklevel=2,
            )
            keep = by_index
    if not keep.any():
        raise ValueError(f"{path} is 0 or black everywhere, which leaves out every pixel.")
    return keep


def _visible(picture: Picture, shape: tuple[int, ...]) -> np.ndarray:
    pixels = picture.pixels
    present = np.array(True) if picture.missing is None else ~picture.missing
    if picture.palette is not None:
        return (
            _visible_entries(picture.palette, np.unique(pixels)).take(pixels, mode="clip") & present
        )
    keep = (np.nan_to_num(pixels) != 0) & present
    if keep.ndim > 2 and squeezed(keep.shape[:-1]) == shape and keep.shape[-1] <= 4:
        if keep.shape[-1] in (2, 4):
            color, opaque = keep[..., :-1].any(axis=-1), keep[..., -1]
            return color if opaque.all() else opaque
        return keep.any(axis=-1)
    # Black strokes of a brush on a transparent ground.
    return present if np.ndim(present) and not present.all() and not keep.any() else keep


def _visible_entries(palette: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Tell for each entry of a palette whether it keeps a pixel, given the `indices` in use."""
    used = indices.clip(max=len(palette) - 1)
    if palette.shape[1] == 4 and not palette[used, 3].all():
        return palette[:, 3] > 0
    light = palette[:, :3].max(axis=1)
    # A program that reduces a picture to a palette may leave its black a little off.
    darkest = light[used].min()
    if darkest < 32 and darkest < light[used].max():
        return light > darkest
    if len(used) == 1 and light[used[0]] == 255:
        return light > 0
    return np.arange(len(palette)) > 0  # Labels in colours, none of which says "nothing".
