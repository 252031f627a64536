"""Read TIFF images and stacks."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tifffile
from PIL.TiffImagePlugin import TiffImageFile

from .bitmap import from_pillow
from .limits import check_image_size
from .picture import Picture, cmyk_to_rgb, upright


def read_tiff(path: Path) -> Picture:
    """Read the first image or stack, with its axes in the order of ``tifffile.imread``."""
    with tifffile.TiffFile(path) as tiff:
        series = list(tiff.series)
        if any(other.shape != series[0].shape for other in series):
            series = series[:1]  # The others are thumbnails or the like.
        shape, axes = series[0].shape, series[0].axes
        if len(series) > 1:  # A stack that was written page by page.
            shape, axes = (len(series), *shape), "I" + axes
        check_image_size(path, shape)

        page = series[0].keyframe
        if _has_codecs(page):
            pixels = np.stack([part.asarray() for part in series]).reshape(shape)
            picture = _interpret(pixels, axes, page)
        else:
            frames = [frame.index for part in series for frame in part.pages if frame is not None]
            picture = _read_with_pillow(path, frames, shape, axes, page)
        return replace(picture, lossy=page.compression == tifffile.COMPRESSION.JPEG)


def _has_codecs(page: Any) -> bool:
    """Tell whether tifffile can decode the page. LZW and JPEG take the optional imagecodecs."""
    try:
        page.asarray()
    except (ValueError, ImportError, NotImplementedError):
        if page.compression == tifffile.COMPRESSION.NONE:
            raise
        return False
    return True


def _channel_axis(axes: str) -> int | Literal["auto"] | None:
    for letter in "SC":
        if letter in axes:
            return axes.index(letter)
    return "auto" if "Q" in axes or len(axes) > 3 else None


def _interpret(pixels: np.ndarray, axes: str, page: Any) -> Picture:
    kind, palette = page.photometric, None
    if kind == tifffile.PHOTOMETRIC.PALETTE:
        colors = page.colormap.T
        palette = (colors >> 8 if colors.max() > 255 else colors).astype(np.uint8)
    elif kind == tifffile.PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4:
        pixels = cmyk_to_rgb(pixels, axes.index("S"))
    elif kind == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
        pixels = ~pixels
    pixels = upright(pixels, page.tags.valueof("Orientation"), axes.index("Y"))
    return Picture(pixels, _channel_axis(axes), palette)


def _read_with_pillow(
    path: Path, frames: list[Any], shape: tuple[int, ...], axes: str, page: Any
) -> Picture:
    """Decode page by page. Pillow applies the orientation and the colour model itself."""
    deep = page.samplesperpixel > 1 and page.bitspersample > 8
    plain = page.planarconfig == 1 and page.photometric == tifffile.PHOTOMETRIC.RGB
    if deep and not (plain and page.bitspersample == 16):
        raise ValueError("its compression needs another package: pip install imagecodecs")

    pictures = []
    with TiffImageFile(path) as image:
        for frame in frames:
            image.seek(frame)
            pictures.append(from_pillow(image))
    pixels = np.stack([picture.pixels for picture in pictures])
    if deep:
        pixels = pixels.astype(np.uint16) << 8 | np.stack([_low_bytes(path, i) for i in frames])

    stack_axes = axes[: axes.index("Y")].replace("S", "")
    pixels = pixels.reshape(shape[: len(stack_axes)] + pixels.shape[1:])
    axes = stack_axes + "YXS"[: pictures[0].pixels.ndim]
    return Picture(pixels, _channel_axis(axes), pictures[0].palette)


def _low_bytes(path: Path, frame: int) -> np.ndarray:
    """Return the bytes that Pillow drops from 16-bit colour, by naming the wrong byte order."""
    with TiffImageFile(path) as image:
        image.seek(frame)
        tile: Any = image.tile[0]
        layout, *options = tile[3]
        swapped = layout[:-1] + ("B" if sys.byteorder == "little" else "L")
        make = getattr(tile, "_make", tuple)  # Older versions of Pillow use a plain tuple.
        image.tile = [make([*tile[:3], (swapped, *options)])]  # type: ignore[list-item]
        return np.asarray(image)
