"""Small, upright 8-bit RGB copies of pictures."""

from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from .render import stretch

FORMATS = "JPEG", "PNG", "TIFF", "WEBP", "BMP", "GIF", "PPM", "AVIF"


def thumbnail(picture: Any, side: int) -> Image.Image:
    """Return a path, a Pillow image or an array within `side` pixels. What is clear turns white."""
    if isinstance(picture, str | PathLike):
        return _read(picture, side)
    if not isinstance(picture, Image.Image):
        picture = _from_array(np.asarray(picture))
    elif picture.mode[0] in "IF":
        picture = _from_array(np.asarray(ImageOps.exif_transpose(picture)))
    picture = ImageOps.exif_transpose(picture)
    picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    picture.thumbnail((side, side))
    if picture.mode == "RGBA":
        picture = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture)
    return picture.convert("RGB")


def is_path(cell: Any) -> bool:
    """Tell whether this is named like a file that `thumbnail` reads."""
    is_text = isinstance(cell, str | PathLike)
    return is_text and Image.registered_extensions().get(Path(cell).suffix.lower()) in FORMATS


def _read(path: str | PathLike[str], side: int) -> Image.Image:
    Image.init()
    try:
        with Image.open(path, formats=[name for name in FORMATS if name in Image.OPEN]) as image:
            image.draft(None, (2 * side, 2 * side))  # A JPEG is then decoded at a smaller size.
            return thumbnail(image, side)
    except MemoryError:
        raise
    except Exception as error:  # Decoders raise all kinds of errors on a damaged file.
        reason = getattr(error, "strerror", None) or str(error).partition(" file ")[0]
        raise ValueError(
            f"Cannot read {fspath(path)} as a picture ({reason}). Save it as PNG or JPEG, or "
            "leave it out."
        ) from error


def _from_array(pixels: np.ndarray) -> Image.Image:
    is_shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4))
    if not (is_shaped and pixels.size and pixels.dtype.kind in "biuf"):
        raise ValueError(
            "A picture is a path, a Pillow image, or numbers of the shape (height, width) or "
            f"(height, width, 1, 3 or 4); got {pixels.dtype} values of the shape {pixels.shape}."
        )
    if pixels.dtype != np.uint8:
        pixels = stretch(np.atleast_3d(pixels)[..., :3])
    return Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels)
