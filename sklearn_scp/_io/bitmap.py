"""Read PNG, JPEG and BMP files, through Pillow."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from .limits import check_image_size
from .picture import Picture, upright

_RGB, _GREY_ALPHA, _RGBA = 2, 4, 6  # PNG's colour types.


def read_bitmap(path: Path, decoder: type[Image.Image]) -> Picture:
    """Read with one of Pillow's file classes, which leave the size limit to the caller."""
    with decoder(path) as image:  # type: ignore[call-arg]
        check_image_size(path, image.size[::-1])
        picture = from_pillow(image)
        if image.format == "PNG" and (deep := _read_deep_png(path, image)) is not None:
            picture = Picture(deep, -1)
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    return replace(
        picture, pixels=upright(picture.pixels, orientation), lossy=image.format == "JPEG"
    )


def from_pillow(image: Image.Image) -> Picture:
    if image.mode == "P":
        indices = np.asarray(image)
        swatches = image.crop((0, 0, len(image.getpalette() or ()) // 3, 1))
        swatches.putdata(range(swatches.width))
        colors = swatches.convert("RGBA" if image.has_transparency_data else "RGB")
        return Picture(indices, None, np.asarray(colors)[0])
    if image.mode == "PA" or (image.mode == "RGB" and image.has_transparency_data):
        image = image.convert("RGBA")
    elif image.mode in ("CMYK", "YCbCr"):
        image = image.convert("RGB")
    elif image.mode == "1":
        image = image.convert("L")
    pixels = np.asarray(image)
    return Picture(pixels, -1 if pixels.ndim == 3 else None)


def _read_deep_png(path: Path, image: Image.Image) -> np.ndarray | None:
    """Return all 16 bits of a PNG with several channels, or None for any other PNG.

    Pillow keeps only the high byte of these. Told that the samples are little-endian, its decoder
    returns the low byte instead.
    """
    with open(path, "rb") as file:
        depth, color_type, interlaced = struct.unpack("24xBB2xB4x", file.read(33))
        if depth != 16 or color_type not in (_RGB, _GREY_ALPHA, _RGBA):
            return None
        stream = bytearray()
        while len(header := file.read(8)) == 8 and header[4:] != b"IEND":
            chunk = file.read(int.from_bytes(header[:4]) + 4)
            if header[4:] == b"IDAT":
                stream += chunk[:-4]

    def decode(layout: str) -> np.ndarray:
        mode = layout.partition(";")[0]
        return np.asarray(
            Image.frombytes(mode, image.size, bytes(stream), "zip", layout, interlaced)
        )

    if color_type == _GREY_ALPHA:
        return decode("RGBA").view(">u2")
    return np.asarray(image).astype(np.uint16) << 8 | decode(f"{image.mode};16L")
