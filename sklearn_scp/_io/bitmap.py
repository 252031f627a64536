"""Read PNG, JPEG, BMP, WebP, GIF, AVIF and Netpbm files, through Pillow."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from . import limits
from .picture import Picture, upright

_GUARD = threading.Lock()
_PNG_DEPTH, _BMP_DEPTH = 24, 28  # Where their headers hold the number of bits.
_COMMENT = re.compile(rb"#[^\r\n]*")


def read_bitmap(path: Path, name: str) -> Picture:
    """Read the first frame of a file in the format that Pillow calls `name`."""
    with _open(path, name) as image:
        limits.check_image_size(path, image.size[::-1])
        if getattr(image, "is_animated", False):
            warnings.warn(
                f"{path} is an animation, of which only the first frame is read. "
                "Save it as a TIFF stack to use them all.",
                stacklevel=2,
            )
        is_keyed = "transparency" in image.info and image.mode != "P"
        if name == "PNG" and (is_keyed or _byte_at(path, _PNG_DEPTH) == 16):
            picture = _read_png(path, image)
        elif name == "BMP" and image.mode == "1" and _byte_at(path, _BMP_DEPTH) == 8:
            # Pillow takes any black-and-white palette for one bit a pixel.
            picture = Picture(
                np.atleast_3d(imagecodecs.bmp_decode(path.read_bytes()))[..., 0], None
            )
        elif name == "PPM" and image.mode in ("L", "I", "RGB"):
            picture = _read_netpbm(path, image)
        else:
            picture = _from_pillow(image)
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    return replace(
        picture,
        pixels=upright(picture.pixels, orientation),
        missing=None if picture.missing is None else upright(picture.missing, orientation),
        lossy=name in ("JPEG", "AVIF") or (name == "WEBP" and _is_lossy_webp(path)),
    )


@contextmanager
def _open(path: Path, name: str) -> Iterator[Image.Image]:
    """Open a file under this package's size limit. Pillow's lower one can only be set globally."""
    Image.init()
    if name not in Image.OPEN:
        raise ValueError(f"this Pillow has no {name} reader: pip install --upgrade pillow")
    with _GUARD:
        before, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, limits.MAX_PIXELS
        try:
            with open(path, "rb") as file, Image.OPEN[name][0](file, str(path)) as image:
                yield image
        except Image.DecompressionBombError:
            raise limits.too_many_pixels(f"{path} is") from None
        finally:
            Image.MAX_IMAGE_PIXELS = before


def _from_pillow(image: Image.Image) -> Picture:
    if image.mode == "P":
        indices = np.asarray(image)
        swatches = image.crop((0, 0, len(image.getpalette() or ()) // 3, 1))
        swatches.putdata(range(swatches.width))
        colors = swatches.convert("RGBA" if image.has_transparency_data else "RGB")
        return Picture(indices, None, np.asarray(colors)[0])
    pixels = np.asarray(image.convert({"CMYK": "RGB", "1": "L"}.get(image.mode, image.mode)))
    if image.mode == "L" and "transparency" in image.info:
        return Picture(pixels, None, missing=pixels == image.info["transparency"])
    return Picture(pixels, -1 if pixels.ndim == 3 else None)


def _read_png(path: Path, image: Image.Image) -> Picture:
    """Read through libpng, since Pillow keeps only 8 bits of colour and of a transparent value."""
    pixels = imagecodecs.png_decode(path.read_bytes())
    if pixels.ndim == 3 and len(image.getbands()) == 1:  # One grey is transparent, as for nodata.
        return Picture(pixels[..., 0], None, missing=pixels[..., 1] == 0)
    return Picture(pixels, -1 if pixels.ndim == 3 else None)


def _read_netpbm(path: Path, image: Image.Image) -> Picture:
    """Read the samples as they are. Pillow would rescale labels, and cut colour to 8 bits."""
    content = path.read_bytes()
    start = image.tile[0][2]  # type: ignore[attr-defined]
    white = int(_COMMENT.sub(b"", content[:start]).split()[-1])
    dtype = np.dtype(">u2" if white > 255 else "u1")
    shape = (image.height, image.width, len(image.getbands()))
    if content.startswith((b"P2", b"P3")):
        samples = np.array(_COMMENT.sub(b"", content[start:]).split(), dtype)
    else:
        samples = np.frombuffer(content, dtype, np.prod(shape), start)
    pixels = samples.reshape(shape)
    if image.mode != "RGB":
        return Picture(pixels[..., 0], None)
    if white != (full := np.iinfo(dtype).max):
        pixels = (pixels * np.float32(full / white)).round().astype(dtype)
    return Picture(pixels, -1)


def _byte_at(path: Path, offset: int) -> int:
    with open(path, "rb") as file:
        return file.read(offset + 1)[-1]


def _is_lossy_webp(path: Path) -> bool:
    with open(path, "rb") as file:
        file.seek(12)
        while (chunk := file.read(8)) and not chunk.startswith(b"VP8L"):
            size = int.from_bytes(chunk[4:], "little")
            file.seek(16 if chunk.startswith(b"ANMF") else size + size % 2, 1)
    return not chunk
