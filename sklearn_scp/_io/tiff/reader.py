"""Find the image among a TIFF's pages, and read it."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ..._utils.boxes import Box
from .. import lazy
from ..lazy import LazyArray
from ..limits import check_image_size
from ..picture import ChannelAxis, Picture, upright
from . import ome
from .blocks import can_stream, open_blocks
from .colors import decode_with_libtiff, interpret, needs_libtiff, read_palette
from .placement import GDAL_NODATA, has_georeference, read_geometry

_LOSSY = {6, 7, 33007, 34892}  # The codes of JPEG.
_MAYBE_LOSSY = ("WEBP", "JPEGX", "JPEG2000", "JPEG_2000", "APERIO_JP2000", "AVIF")


def read_tiff(path: Path, stream: bool = False, position: int | None = None) -> Picture:
    """Read the largest image or stack, with its axes in the order of ``tifffile.imread``.

    With `stream`, a large one is read block by block, where its kind allows that.
    """
    with _open(path) as tiff:
        parts = _main_series(path, tiff) if position is None else [tiff.series[position]]
        shape, axes, page = parts[0].shape, parts[0].axes, parts[0].keyframe
        if len(parts) > 1:
            shape, axes = (len(parts), *shape), "I" + axes
        names = _channel_names(tiff, parts[0], axes, shape)
        is_large = stream and prod(shape) > lazy.MAX_HELD
        if is_large and (opened := _open_large(tiff, parts, shape, axes)):
            return replace(opened, channel_names=names)
        check_image_size(path, shape)

        if needs_libtiff(page):
            samples, axes = decode_with_libtiff(path, parts, shape, axes)
            pixels, palette, missing = samples, None, None
        else:
            nodata = _nodata(page)
            page.nodata = nodata or 0  # What the empty tiles of a sparse file are filled with.
            arrays = [part.asarray() for part in parts]
            samples = (np.stack(arrays) if len(arrays) > 1 else arrays[0]).reshape(shape)
            missing = _find_nodata(samples, axes, nodata)
            pixels, palette = interpret(samples, axes, page)
        missing = _add_masks(missing, tiff, samples, axes, page)

        # GDAL, and so QGIS, ignores the orientation.
        orientation = None if has_georeference(page) else page.tags.valueof("Orientation")
        pixels = upright(pixels, orientation, axes.index("Y"))
        missing = None if missing is None else upright(missing, orientation, axes.index("Y"))
        picture = Picture(
            pixels,
            _channel_axis(axes, pixels.shape),
            palette,
            lossy=_is_lossy(page, pixels),
            missing=missing,
            bands=_has_bands(page, axes),
            channel_names=names,
            geometry=read_geometry(tiff, parts[0], axes, turned=orientation in (5, 6, 7, 8)),
        )
    return _join_channels(picture, axes)


def read_positions(path: Path) -> dict[int, tuple[str, str]]:
    """Return the well and the field of each image in an OME-TIFF. Other files have none."""
    try:
        with warnings.catch_warnings(action="ignore"), _open(path) as tiff:
            return ome.positions(tiff) if tiff.is_ome else {}
    except Exception:  # Another format, or damage that reading it will report.
        return {}


def _open_large(tiff: Any, parts: list[Any], shape: tuple[int, ...], axes: str) -> Picture | None:
    """Return the picture with NaN for no data, or None if it has to be read whole."""
    page, nodata = parts[0].keyframe, _nodata(parts[0].keyframe)
    has_marks = any(_is_mask(series.keyframe) for series in tiff.series) or (
        has_georeference(page) and EXTRASAMPLE.UNASSALPHA in page.extrasamples
    )
    if has_marks or not can_stream(page) or {*"CS"} <= {*axes}:
        return None
    if (stored := open_blocks(parts, shape, nodata or 0)) is None:
        return None

    def read(box: Box) -> np.ndarray:
        whole = tuple(
            slice(0, n) if a == "S" else p for a, p, n in zip(axes, box, shape, strict=True)
        )
        samples = stored.read(whole)
        missing = _find_nodata(samples, axes, nodata)
        samples = interpret(samples, axes, page)[0] if is_premultiplied else samples
        if missing is not None:
            samples = np.where(missing, np.float32("nan"), samples)
        return samples[
            tuple(p if a == "S" else slice(None) for a, p in zip(axes, box, strict=True))
        ]

    has_palette = page.photometric == PHOTOMETRIC.PALETTE and "C" not in axes
    is_premultiplied = EXTRASAMPLE.ASSOCALPHA in page.extrasamples[-1:]
    is_plain = has_palette or (nodata is None and not is_premultiplied)
    dtype = stored.dtype if nodata is None else np.promote_types(stored.dtype, np.float32)
    return Picture(
        stored if is_plain else LazyArray(shape, dtype, read),
        _channel_axis(axes, shape),
        read_palette(page) if has_palette else None,
        lossy=page.compression in _LOSSY,
        bands=_has_bands(page, axes),
        geometry=read_geometry(tiff, parts[0], axes, turned=False),
    )


def _has_bands(page: Any, axes: str) -> bool:
    return page.photometric == PHOTOMETRIC.MINISBLACK and bool({*axes} & {*"CS"})


def _is_lossy(page: Any, pixels: np.ndarray) -> bool:
    """Some codecs may be lossless. Loss shows as values just beside the few that a mask has."""
    if not getattr(page.compression, "name", "").startswith(_MAYBE_LOSSY):
        return page.compression in _LOSSY
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        return bool((pixels % 1).any())
    used = np.flatnonzero(np.bincount(pixels.ravel()))
    is_numbered = used[-1] < 32 or (used[-1] < len(used) and used[-1] != np.iinfo(pixels.dtype).max)
    return not is_numbered and bool((np.diff(used) <= 2).any())


def _channel_names(tiff: Any, series: Any, axes: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    if (described := ome.image_of(tiff, series)) is not None:
        return ome.read_names(described)
    if tiff.is_imagej and "C" in axes:  # Each plane has a label, and the channels come first.
        labels = (tiff.imagej_metadata.get("Labels") or [])[: shape[axes.index("C")]]
        return tuple("" if label.startswith("c:") else label for label in labels)
    described = series.keyframe.tags.valueof("GDAL_METADATA", "")
    return tuple(re.findall(r'role="description">([^<]*)<', described))


@contextmanager
def _open(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open the file without tifffile's complaints about nodata values, which `_nodata` reads."""

    def is_news(record: logging.LogRecord) -> bool:
        return "GDAL_NODATA" not in record.getMessage()

    logging.getLogger("tifffile").addFilter(is_news)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        logging.getLogger("tifffile").removeFilter(is_news)


def _main_series(path: Path, tiff: tifffile.TiffFile) -> list[Any]:
    """Return the series to read: several if a stack was written page by page."""

    def area(series: Any) -> int:
        return series.keyframe.imagelength * series.keyframe.imagewidth

    images = [series for series in tiff.series if not _is_mask(series.keyframe)] or tiff.series
    images = [series for series in images if not series.keyframe.is_reduced] or images
    if tiff.is_ome:  # Other images may lie in other files.
        images = [tiff.series[own] for own in ome.positions(tiff)] or images
    main = max(images, key=area)
    alike = [s for s in images if (s.shape, s.dtype) == (main.shape, main.dtype)]
    parts = [main] if tiff.is_ome else alike
    if (n_images := sum(area(series) == area(main) for series in images)) > len(parts):
        warnings.warn(
            f"{path} holds {n_images} separate images, and only the first is read. "
            + ("apply takes them all if -o is a folder." if tiff.is_ome else "Save them apart."),
            stacklevel=2,
        )
    return parts


def _is_mask(page: Any) -> bool:
    return page.is_mask or page.photometric == PHOTOMETRIC.MASK


def _nodata(page: Any) -> Any:
    """Return the nodata value in the page's type, or None if no sample can hold it."""
    try:
        value = float(str(page.tags.valueof(GDAL_NODATA)).replace(",", "."))
    except ValueError:
        return None
    if page.dtype.kind == "f":
        largest = float(np.finfo(page.dtype).max)
        return page.dtype.type(np.clip(value, -largest, largest) if np.isfinite(value) else value)
    if page.dtype.kind in "iu" and value.is_integer():
        return int(value) if np.iinfo(page.dtype).min <= value <= np.iinfo(page.dtype).max else None
    return None


def _find_nodata(samples: np.ndarray, axes: str, nodata: Any) -> np.ndarray | None:
    if nodata is None:
        return None
    if np.isnan(nodata):
        return np.isnan(samples)
    if abs(nodata) > 1e30:  # The largest float, which files spell with too few digits.
        return np.isclose(samples, nodata, rtol=1e-5)
    missing = samples == nodata
    # Pure red has a 0 in two bands, and is data all the same.
    if "S" in axes and (nodata == 0 or samples.itemsize == 1):
        return missing.all(axis=axes.index("S"), keepdims=True)
    return missing


def _add_masks(
    missing: np.ndarray | None, tiff: Any, samples: np.ndarray, axes: str, page: Any
) -> np.ndarray | None:
    """Add GDAL's other two ways to mark no data: a page with a mask, and a map's alpha band."""
    plane = tuple(n if axis in "YX" else 1 for axis, n in zip(axes, samples.shape, strict=True))
    marks = [
        series.asarray().reshape(plane)
        for series in tiff.series
        if _is_mask(series.keyframe) and not _is_mask(page) and series.size == prod(plane)
    ]
    if has_georeference(page) and EXTRASAMPLE.UNASSALPHA in page.extrasamples[-1:]:
        alpha = samples.take([-1], axes.index("S"))
        # GDAL calls any fourth band of 8 bits alpha, even infrared.
        if np.mean((alpha == 0) | (alpha == alpha.max())) > 0.9:
            marks.append(alpha)
    for mark in marks:
        missing = mark == 0 if missing is None else missing | (mark == 0)
    return missing


def _channel_axis(axes: str, shape: tuple[int, ...]) -> ChannelAxis:
    long = [axis for axis, n in zip(axes, shape, strict=True) if n > 1]
    for letter in "SC":
        if letter in long:
            return axes.index(letter)
    return "auto" if "Q" in long or (len(long) > 3 and "T" not in long) else None


def _join_channels(picture: Picture, axes: str) -> Picture:
    """Make one axis of channels where a hyperstack has several that each have a colour."""
    if "C" not in axes or picture.pixels.shape[axes.index("C")] == 1:
        return picture
    if picture.palette is not None:  # It only says how to show the first channel.
        return replace(picture, palette=None, bands=True)
    if picture.channel_axis == axes.index("C"):
        return picture
    joined = [axes.index("C"), axes.index("S")]
    pixels = np.moveaxis(picture.pixels, joined, [-2, -1])
    return Picture(
        pixels.reshape(*pixels.shape[:-2], -1),
        -1,
        lossy=picture.lossy,
        bands=True,
        geometry=picture.geometry.select([a for a in range(len(axes)) if a not in joined]),
    )
