"""Write label images without loss, pictures of them, and maps of probabilities."""

import gzip
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from . import nifti
from .extras import require
from .geometry import Geometry
from .names import suffix_of
from .outputs import atomic
from .render import flatten, label_colors, mask_layer, stroke_layer
from .strokes import Strokes
from .tiff import write_tiff

_TIFF = (".tif", ".tiff")
_ANY_ARRAY = (*_TIFF, ".npy", *nifti.SUFFIXES)
_LARGEST_LABEL = {".png": 65535, ".bmp": 255}
_NOWHERE = Geometry()
_STAMP = "sklearn-scp model "

MASK_SUFFIXES = (*_LARGEST_LABEL, *_ANY_ARRAY)


def check_mask_format(path: Path, ndim: int = 2, values: tuple[int, ...] = ()) -> None:
    """Raise unless the format that the name asks for can hold such labels exactly."""
    suffix = suffix_of(path)
    if suffix not in MASK_SUFFIXES:
        reason = "JPEG would change them" if suffix in (".jpg", ".jpeg") else "unknown format"
        raise ValueError(
            f"Cannot write labels to {path}: {reason}. Use .png, .bmp, .tif, .npy or .nii.gz."
        )
    if suffix in nifti.SUFFIXES:
        require("nibabel", path)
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
    check_mask_format(path, ndim)


def compact(labels: np.ndarray) -> np.ndarray:
    """Return the labels in the smallest integer type that holds them."""
    low, high = int(labels.min()), int(labels.max())
    return labels.astype(np.min_scalar_type(high if low >= 0 else min(low, -1 - high)), copy=False)


def write_mask(
    path: Path,
    labels: np.ndarray,
    palette: np.ndarray | None = None,
    geometry: Geometry = _NOWHERE,
    nodata: int | None = None,
    stamp: str = "",
) -> None:
    """Write labels in the smallest type that holds them, with a palette if given.

    `nodata` is the value of the pixels that were left out, which a GeoTIFF declares. `stamp` is
    16 hexadecimal digits that say what made the mask, for `read_stamp`.
    """
    check_mask_format(path, labels.ndim, (int(labels.min()), int(labels.max())))
    labels = compact(labels)
    palette = palette[:256] if palette is not None and labels.dtype == np.uint8 else None
    software = stamp and f"{_STAMP}{stamp}"
    if suffix_of(path) in _ANY_ARRAY:
        _write_array(path, labels, geometry, palette=palette, nodata=nodata, software=software)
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
    notes = PngInfo()
    if software:
        notes.add_text("Software", software)
    with atomic(path) as file:
        image.save(file, suffix_of(path)[1:], pnginfo=notes)


def read_stamp(path: Path) -> str | None:
    """Return the stamp that a mask was written with. BMP and ``.npy`` have no room for one."""
    with (gzip.open if suffix_of(path) == ".nii.gz" else open)(path, "rb") as file:
        found = re.search(rf"{_STAMP}([0-9a-f]{{16}})".encode(), file.read(2**20))
    return found[1].decode() if found else None


def write_probabilities(path: Path, probabilities: np.ndarray, geometry: Geometry) -> None:
    """Write one float32 channel for each class, which is the last axis of `probabilities`."""
    check_probability_format(path, probabilities.ndim - 1)
    _write_array(path, probabilities.astype(np.float32, copy=False), geometry, channels="C")


def write_overlay(
    path: Path, rgb: np.ndarray, labels: np.ndarray, strokes: Strokes, geometry: Geometry
) -> None:
    """Write the image with its segments tinted and the strokes on top."""
    check_overlay_format(path, labels.ndim)
    classes = np.setdiff1d(np.union1d(strokes.classes, labels), strokes.unlabeled)
    colors = label_colors(len(classes)) if strokes.palette is None else strokes.palette[classes, :3]
    segments, drawn = (
        np.where(values == strokes.unlabeled, -1, np.searchsorted(classes, values))
        for values in (labels, strokes.labels)
    )
    picture = flatten(rgb, mask_layer(segments, colors), stroke_layer(drawn, colors))
    suffix = suffix_of(path)
    with atomic(path) as file:
        if suffix in _TIFF:
            write_tiff(file, path.name, picture, geometry, channels="S")
        else:
            Image.fromarray(picture).save(file, suffix[1:].replace("jpg", "jpeg"), quality=92)


def _write_array(
    path: Path,
    values: np.ndarray,
    geometry: Geometry,
    channels: str = "",
    software: str = "",
    **for_tiff: Any,
) -> None:
    suffix = suffix_of(path)
    with atomic(path) as file:
        if suffix in nifti.SUFFIXES:
            nifti.write_nifti(file, path, values, geometry, bool(channels), software)
        elif suffix in _TIFF:
            write_tiff(
                file, path.name, values, geometry, channels=channels, software=software, **for_tiff
            )
        else:
            np.save(file, values if channels else geometry.unsqueeze(values), allow_pickle=False)
