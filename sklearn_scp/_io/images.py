"""Read an image or volume in any supported format, which is told by content and not by name."""

import gzip
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from .._utils.boxes import Box
from . import dicom, lazy, nifti
from .bitmap import read_bitmap
from .lazy import LazyArray
from .limits import TooLargeError, check_image_size
from .names import why_not_read
from .outputs import is_store
from .picture import Picture
from .tiff import companions, read_tiff
from .zarr import read_zarr

FORMATS = "PNG, JPEG, BMP, TIFF, OME-Zarr, WebP, GIF, AVIF, PGM, PPM, NIfTI, DICOM or .npy"


def read_picture(path: Path, stream: bool = False, position: int | None = None) -> Picture:
    """Read the file as it is, keeping the indices of a palette image.

    A folder is a Zarr store or a DICOM series. With `stream`, a large TIFF or store is only opened.
    `position` picks one of the images in an OME-TIFF.
    """
    read = find_reader(path)
    if read is None:
        problem = why_not_read(path) or f"is not a {FORMATS} file. Convert it, to TIFF for example."
        raise ValueError(f"{path} {problem}")
    try:
        picture = read_tiff(path, stream, position) if read is read_tiff else read(path)
        if isinstance(picture.pixels, LazyArray):
            stream = stream and picture.pixels.size > lazy.MAX_HELD
            check_image_size(path, picture.pixels.shape, stream)
            pixels = picture.pixels if stream else np.asarray(picture.pixels)
            picture = replace(picture, pixels=pixels)
    except (TooLargeError, MemoryError, ImportError):
        raise
    except Exception as error:  # Decoders raise all kinds of errors on a damaged file.
        raise ValueError(f"Cannot read {path}: {error}") from error

    pixels = picture.pixels
    n_axes = sum(n > 1 for n in pixels.shape)
    if pixels.dtype.kind not in "biuf" or pixels.ndim < 2 or n_axes > 5 or not pixels.size:
        raise ValueError(
            f"{path} holds {pixels.dtype} values of shape {pixels.shape}, "
            "but an image is real numbers on 2 to 5 axes."
        )
    if isinstance(pixels, LazyArray):
        return replace(
            picture,
            pixels=LazyArray(pixels.shape, pixels.dtype, partial(_read_block, path, pixels)),
        )
    return replace(picture, pixels=pixels.astype(pixels.dtype.newbyteorder("="), copy=False))


def _read_block(path: Path, pixels: LazyArray, box: Box) -> np.ndarray:
    try:
        return pixels.read(box)
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"Cannot read {path}: {error}") from error


def read_image(path: Path, stream: bool = False, position: int | None = None) -> Picture:
    """Read the file as grey values or channels."""
    return read_picture(path, stream, position).without_palette()


def files_of(path: Path) -> list[Path]:
    """Return all the files that hold the image at `path`."""
    if is_store(path):
        own = (file for file in path.rglob("*") if "labels" not in file.relative_to(path).parts[:1])
        return sorted(filter(Path.is_file, own))
    return [*dicom.dicom_files(path)] if path.is_dir() else companions(path)


def is_one_image(path: Path) -> bool:
    """Tell a file or a Zarr store from a folder of files."""
    return not path.is_dir() or is_store(path)


def find_reader(path: Path) -> Callable[[Path], Picture] | None:
    if path.is_dir():
        return read_zarr if is_store(path) else dicom.read_dicom
    with open(path, "rb") as file:
        start = file.read(352)
    if start.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as unzipped:
                return nifti.read_nifti if re.match(nifti.MAGIC, unzipped.read(352)) else None
        except Exception:
            return None
    return next((read for magic, read in _READERS.items() if re.match(magic, start)), None)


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


_READERS: dict[bytes, Callable[[Path], Picture]] = {
    rb"\x89PNG": partial(read_bitmap, name="PNG"),
    rb"\xff\xd8\xff": partial(read_bitmap, name="JPEG"),
    rb"\x93NUMPY": _read_npy,
    dicom.MAGIC: dicom.read_dicom,  # Before TIFF, whose header a DICOM file may also carry.
    rb"II[*+]\0|MM\0[*+]": read_tiff,
    rb"BM": partial(read_bitmap, name="BMP"),
    rb"GIF8[79]a": partial(read_bitmap, name="GIF"),
    rb"(?s)RIFF.{4}WEBP": partial(read_bitmap, name="WEBP"),
    rb"(?s).{4}ftyp(.{4}){0,8}avi[fs]": partial(read_bitmap, name="AVIF"),
    rb"P[1-6f]\s": partial(read_bitmap, name="PPM"),
    nifti.MAGIC: nifti.read_nifti,
}
