"""The size past which an image is refused before it is decoded."""

from math import prod
from pathlib import Path

MAX_PIXELS = 200_000_000


class TooLargeError(ValueError):
    """A file is past a size limit."""


def check_image_size(path: Path, shape: tuple[int, ...]) -> None:
    """Refuse too many pixels or voxels. A last axis of up to four channels does not count."""
    spatial = shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape
    if prod(spatial) > MAX_PIXELS:
        raise too_many_pixels(f"{path} has shape {spatial},")


def too_many_pixels(subject: str) -> TooLargeError:
    return TooLargeError(
        f"{subject} past the limit of {MAX_PIXELS:,} pixels. Crop it or scale it down."
    )
