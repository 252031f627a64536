"""The sizes past which an image is refused before it is decoded."""

from math import prod
from pathlib import Path

MAX_PIXELS = 300_000_000  # Pixels of an image that is read whole.
MAX_VALUES = 2_000_000_000  # Its values in all channels.
MAX_STREAMED = 200_000_000_000  # Values of an image that is read block by block.
MAX_CHANNELS = 16  # An axis that is no longer may hold channels, if the file does not tell.


class TooLargeError(ValueError):
    """A file is past a size limit."""


def check_image_size(path: Path, shape: tuple[int, ...], streamed: bool = False) -> None:
    """Refuse too many pixels or voxels. A short axis, which may hold channels, does not count."""
    if prod(shape) > (MAX_STREAMED if streamed else MAX_VALUES):
        limit = f"{MAX_STREAMED if streamed else MAX_VALUES:,} values"
        raise too_many_pixels(f"{path} has shape {shape},", limit)
    n_channels = max((n for n in shape if n <= MAX_CHANNELS), default=1) if len(shape) > 2 else 1
    if not streamed and prod(shape) > MAX_PIXELS * n_channels:
        raise too_many_pixels(f"{path} has shape {shape},")


def too_many_pixels(subject: str, limit: str = "") -> TooLargeError:
    return TooLargeError(
        f"{subject} past the limit of {limit or f'{MAX_PIXELS:,} pixels'}. Crop it or scale it "
        "down. train and apply take larger ones as tiled TIFF or OME-Zarr."
    )
