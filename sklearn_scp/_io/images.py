"""Read an image or volume in any supported format, which is told by content and not by name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from PIL.BmpImagePlugin import BmpImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from .bitmap import read_bitmap
from .limits import TooLargeError, check_image_size
from .picture import Picture
from .tiff import read_tiff

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".npy")


def read_picture(path: Path) -> Picture:
    """Read the file as it is, keeping the indices of a palette image."""
    with open(path, "rb") as file:
        start = file.read(8)
    read = next((read for magic, read in _READERS.items() if start.startswith(magic)), None)
    if read is None:
        raise ValueError(f"{path} is not a PNG, JPEG, BMP, TIFF or .npy file.")
    try:
        picture = read(path)
    except (TooLargeError, MemoryError):
        raise
    except Exception as error:  # Decoders raise all kinds of errors on a damaged file.
        raise ValueError(f"Cannot read {path}: {error}") from error

    pixels = picture.pixels
    if pixels.dtype.kind not in "biuf" or pixels.ndim not in (2, 3, 4) or not pixels.size:
        raise ValueError(
            f"{path} holds {pixels.dtype} values of shape {pixels.shape}, "
            "but an image is real numbers on 2 to 4 axes."
        )
    return replace(picture, pixels=pixels.astype(pixels.dtype.newbyteorder("="), copy=False))


def read_image(path: Path) -> Picture:
    """Read the file as grey values or channels."""
    return read_picture(path).without_palette()


def read_region(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """Read which pixels to keep: those that are not 0, black or transparent."""
    picture = read_picture(path)
    if picture.lossy:
        raise ValueError(f"{path} is a JPEG, which blurs zero into non-zero. Save it as PNG.")
    keep = picture.pixels != 0
    if keep.shape[:-1] == shape and keep.shape[-1] <= 4:
        if keep.shape[-1] in (2, 4):
            color, opaque = keep[..., :-1].any(axis=-1), keep[..., -1]
            keep = color if opaque.all() else opaque
        else:
            keep = keep.any(axis=-1)
    if keep.shape != shape:
        raise ValueError(f"{path} has shape {keep.shape}, but the image has shape {shape}.")
    if not keep.any():
        raise ValueError(f"{path} is 0 everywhere, which leaves out every pixel.")
    return keep


def _read_npy(path: Path) -> Picture:
    with open(path, "rb") as file:
        major, _ = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    check_image_size(path, shape)
    if dtype.kind not in "biuf":
        raise ValueError(
            f"it holds {'Python objects' if dtype.hasobject else dtype}, not real numbers"
        )
    return Picture(np.load(path, allow_pickle=False), None if len(shape) == 2 else "auto")


_READERS: dict[bytes | tuple[bytes, ...], Callable[[Path], Picture]] = {
    b"\x89PNG": partial(read_bitmap, decoder=PngImageFile),
    b"\xff\xd8\xff": partial(read_bitmap, decoder=JpegImageFile),
    b"BM": partial(read_bitmap, decoder=BmpImageFile),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): read_tiff,
    b"\x93NUMPY": _read_npy,
}
