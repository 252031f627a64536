"""Write label images without loss, pictures of them, and maps of probabilities."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image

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


def check_probability_format(path: Path) -> None:
    if suffix_of(path) not in _ANY_ARRAY:
        raise ValueError(f"Cannot write probabilities to {path}. Use .tif, .npy or .nii.gz.")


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
) -> None:
    """Write labels in the smallest type that holds them, with a palette if given.

    `nodata` is the value of the pixels that were left out, which a GeoTIFF declares.
    """
    check_mask_format(path, labels.ndim, (int(labels.min()), int(labels.max())))
    labels = compact(labels)
    palette = palette[:256] if palette is not None and labels.dtype == np.uint8 else None
    if suffix_of(path) in _ANY_ARRAY:
        _write_array(path, labels, geometry, palette=palette, nodata=nodata)
        return
    if geometry.is_placed:
        warnings.warn(
            f"{path} cannot say where the image lies. Write a "
            f"{'.tif' if geometry.affine is None else '.nii.gz'} to keep that.",
            stacklevel=2,
        )
    image = Image.fromarray(labels)
    if palette is not None:
        if suffix_of(path) == ".bmp":  # Pillow misreads a BMP with just black and white.
            palette = np.pad(palette, [(0, 256 - len(palette)), (0, 0)])
        image.putpalette(palette.tobytes(), "RGBA"[: palette.shape[1]])
    with atomic(path) as file:
        image.save(file, suffix_of(path)[1:])


def write_probabilities(path: Path, probabilities: np.ndarray, geometry: Geometry) -> None:
    """Write one float32 channel for each class, which is the last axis of `probabilities`."""
    check_probability_format(path)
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
    *,
    channels: str = "",
    palette: np.ndarray | None = None,
    nodata: int | None = None,
) -> None:
    suffix = suffix_of(path)
    with atomic(path) as file:
        if suffix in nifti.SUFFIXES:
            nifti.write_nifti(file, path, values, geometry, has_channels=bool(channels))
        elif suffix in _TIFF:
            write_tiff(
                file, path.name, values, geometry, channels=channels, palette=palette, nodata=nodata
            )
        else:
            np.save(file, values if channels else geometry.unsqueeze(values), allow_pickle=False)
