"""Read an image together with its strokes, and agree on which axis holds the channels."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from .images import read_image, read_picture
from .picture import Picture
from .strokes import Strokes, read_strokes


def read_scene(
    image_path: Path, strokes_path: Path, channel_axis: int | Literal["auto"] | None = "auto"
) -> tuple[np.ndarray, Strokes]:
    """Return the image with a last axis of channels, which has length 1 if grey, and its strokes.

    With ``"auto"`` the file says which axis holds the channels, or else the strokes' shape does.
    """
    image, drawn = read_image(image_path), read_picture(strokes_path)
    if channel_axis != "auto":
        image = replace(image, channel_axis=channel_axis)
    layouts = channels_last(image_path, image)

    marks = drawn.pixels.shape
    has_colors = drawn.channel_axis in (-1, len(marks) - 1, "auto") and marks[-1] <= 4
    for spatial in [marks[:-1], marks] if has_colors else [marks]:
        for pixels in layouts:
            if pixels.shape[:-1] == spatial:
                return pixels, read_strokes(strokes_path, drawn, pixels)

    shape = (layouts[0] if len(layouts) == 1 else image.pixels[..., None]).shape[:-1]
    hint = ""
    if marks[:2] == shape[::-1] != shape:
        hint = " One of them is rotated; EXIF rotation is applied to both."
    elif len(shape) > 2 or (len(marks) > 2 and not has_colors):
        hint = " Set --channel-axis, to none for a grey volume."
    raise ValueError(
        f"{strokes_path} has shape {marks}, which does not fit {image_path} with "
        f"shape {shape}.{hint}"
    )


def channels_last(path: Path, image: Picture) -> list[np.ndarray]:
    """Return each possible view of the image with its channels last, the likeliest first."""
    pixels, axis = image.pixels, image.channel_axis
    if axis == "auto":
        shortest_first = sorted(range(pixels.ndim), key=lambda a: (pixels.shape[a], -a))
        views = [np.moveaxis(pixels, a, -1) for a in shortest_first]
        return views if pixels.ndim == 4 else [pixels[..., None], *views]
    if axis is None and pixels.ndim < 4:
        return [pixels[..., None]]
    if axis is not None and pixels.ndim > 2 and -pixels.ndim <= axis < pixels.ndim:
        return [np.moveaxis(pixels, axis, -1)]
    raise ValueError(f"--channel-axis {axis} does not fit {path} with shape {pixels.shape}.")
