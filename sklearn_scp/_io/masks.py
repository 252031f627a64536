"""Write label images without loss, pictures of them, and maps of probabilities."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from .._utils.boxes import blocks
from .._utils.extras import require
from . import nifti
from .geometry import Geometry
from .lazy import LazyArray
from .names import suffix_of
from .outputs import atomic, is_label_path
from .records import Record
from .tiff import write_tiff
from .zarr import write_zarr

_TIFF = (".tif", ".tiff")
_ANY_ARRAY = (*_TIFF, ".npy", ".zarr", *nifti.SUFFIXES)
_LARGEST_LABEL = {".png": 65535, ".bmp": 255}
_NOWHERE = Geometry()
_N_ROWS = 256  # Of a large array, that are written at a time.

MASK_SUFFIXES = (*_LARGEST_LABEL, *_ANY_ARRAY)


def check_mask_format(path: Path, ndim: int = 2, values: tuple[int, ...] = ()) -> None:
    """Raise unless the format that the name asks for can hold such labels exactly."""
    suffix = suffix_of(path)
    if suffix not in MASK_SUFFIXES:
        reason = "JPEG would change them" if suffix in (".jpg", ".jpeg") else "unknown format"
        raise ValueError(
            f"Cannot write labels to {path}: {reason}. Use .png, .tif, .zarr, .npy or .nii.gz."
        )
    if suffix == ".zarr":
        require("zarr", "files", path)
    if suffix in nifti.SUFFIXES:
        require("nibabel", "files", path)
        if ndim > 3:
            raise ValueError(f"Cannot write volumes over time to {path}. Use .tif or .npy.")
    if suffix in _LARGEST_LABEL:
        if ndim > 2:
            raise ValueError(f"Cannot write a volume to {path}. Use .tif, .npy or .nii.gz.")
        for value in values:
            if not 0 <= value <= _LARGEST_LABEL[suffix]:
                raise ValueError(f"Cannot write the label {value} to {path}. Use .tif or .npy.")


def check_overlay_format(path: Path, ndim: int = 2) -> None:
    allowed = (".png", ".jpg", ".jpeg", ".bmp", *_TIFF) if ndim == 2 else _TIFF
    if suffix_of(path) not in allowed:
        raise ValueError(f"Cannot write this overlay to {path}. Use one of {', '.join(allowed)}.")


def check_probability_format(path: Path, ndim: int = 2) -> None:
    if suffix_of(path) not in _ANY_ARRAY:
        raise ValueError(f"Cannot write probabilities to {path}. Use .tif, .npy or .nii.gz.")
    if is_label_path(path):
        raise ValueError(f"Cannot write probabilities among an image's labels, to {path}.")
    check_mask_format(path, ndim)


def compact(labels: np.ndarray) -> np.ndarray:
    """Return the labels in the smallest integer type that holds them."""
    low, high = int(labels.min()), int(labels.max())
    return labels.astype(np.min_scalar_type(high if low >= 0 else min(low, -1 - high)), copy=False)


def write_mask(
    path: Path,
    labels: Any,
    palette: np.ndarray | None = None,
    geometry: Geometry = _NOWHERE,
    nodata: int | None = None,
    record: Record | None = None,
) -> None:
    """Write labels in the smallest type that holds them, with a palette if given.

    `nodata` is the value of the pixels that were left out, which a GeoTIFF declares. A `LazyArray`
    keeps its type, and is written block by block where the format allows.
    """
    if suffix_of(path) in (*_LARGEST_LABEL, *nifti.SUFFIXES):
        labels = np.asarray(labels)
    if not isinstance(labels, LazyArray):
        check_mask_format(path, labels.ndim, (int(labels.min()), int(labels.max())))
        labels = compact(labels)
    palette = palette[:256] if palette is not None and labels.dtype == np.uint8 else None
    if suffix_of(path) in _ANY_ARRAY:
        _write_array(path, labels, geometry, record, palette=palette, nodata=nodata)
        return
    if better := geometry.placing_suffix:
        warnings.warn(
            f"{path} cannot say where the image lies. Write a {better} to keep that.", stacklevel=2
        )
    image = Image.fromarray(labels)
    if palette is not None:
        if suffix_of(path) == ".bmp":  # Pillow misreads a BMP with just black and white.
            palette = np.pad(palette, [(0, 256 - len(palette)), (0, 0)])
        image.putpalette(palette.tobytes(), "RGBA"[: palette.shape[1]])
    with atomic(path, record) as file:
        image.save(file, suffix_of(path)[1:])


def write_probabilities(path: Path, maps: Any, geometry: Geometry, record: Record | None) -> None:
    """Write a channel for each class, which is the last axis of the float32 `maps`."""
    check_probability_format(path, maps.ndim - 1)
    _write_array(path, maps, geometry, record, channels="C")


def write_picture(path: Path, rgb: Any, geometry: Geometry, record: Record | None) -> None:
    """Write 8-bit colours, such as an overlay."""
    check_overlay_format(path, rgb.ndim - 1)
    suffix = suffix_of(path)
    with atomic(path, record) as file:
        if suffix in _TIFF:
            write_tiff(file, path.name, rgb, geometry, channels="S")
        else:
            image = Image.fromarray(np.asarray(rgb))
            image.save(file, suffix[1:].replace("jpg", "jpeg"), quality=92)


def write_cutout(path: Path, rgb: np.ndarray, alpha: np.ndarray, record: Record | None) -> None:
    """Write a PNG from values of 0 to 1. What is clear is black, and shows nothing of the photo."""
    rgba = (255 * np.dstack([rgb, alpha])).round().clip(0, 255).astype(np.uint8)
    with atomic(path, record) as file:
        Image.fromarray(rgba * (rgba[..., 3:] > 0)).save(file, "png")


def _write_array(
    path: Path,
    values: Any,
    geometry: Geometry,
    record: Record | None,
    channels: str = "",
    **for_tiff: Any,
) -> None:
    suffix = suffix_of(path)
    if suffix == ".zarr":
        write_zarr(path, values, geometry, bool(channels), record)
        return
    with atomic(path, record) as file:
        if suffix in nifti.SUFFIXES:
            nifti.write_nifti(file, path, np.asarray(values), geometry, bool(channels))
        elif suffix in _TIFF:
            write_tiff(file, path.name, values, geometry, channels=channels, **for_tiff)
        elif isinstance(values, LazyArray):
            header = {"descr": values.dtype.str, "fortran_order": False, "shape": values.shape}
            np.lib.format.write_array_header_1_0(file, header)
            for box in blocks(values.shape, [_N_ROWS, *values.shape[-1 - len(channels) :]]):
                file.write(values[box].tobytes())
        else:
            np.save(file, values if channels else geometry.unsqueeze(values), allow_pickle=False)
