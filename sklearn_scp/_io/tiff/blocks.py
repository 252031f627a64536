"""Read any block of a large TIFF, by decoding only the tiles or strips that it meets."""

from collections.abc import Callable
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from ..._utils.boxes import Box
from ..lazy import LazyArray
from .colors import needs_libtiff


def can_stream(page: Any) -> bool:
    """Tell whether the samples are the pixels, with nothing to convert or to turn."""
    plain = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.PALETTE)
    is_upright = page.tags.valueof("Orientation", 1) == 1
    return (
        page.photometric in plain
        and is_upright
        and page.imagedepth == 1
        and not needs_libtiff(page)
    )


def open_blocks(parts: list[Any], shape: tuple[int, ...], fill: Any) -> LazyArray | None:
    """Return the pages of these series as one array of that `shape`, if each of them is there."""
    key, pages = parts[0].keyframe, [page for part in parts for page in part.pages]
    lead = len(shape) - len(key.shape)
    if len(pages) == 1 and key.is_memmappable and (start := parts[0].dataoffset) is not None:
        # A large stack of ImageJ describes only its first page, which the others follow.
        return LazyArray(shape, key.dtype, _reader(key, start, shape))
    if (
        any(page is None for page in pages)
        or len(pages) != prod(shape[:lead])
        or shape[lead:] != key.shape
    ):
        return None
    readers = [
        _reader(page, page.dataoffsets[0], key.shape)
        if page.keyframe.is_memmappable
        else partial(_read_segments, _path_of(page), page, page.keyframe.decode, fill)
        for page in pages
    ]

    def read(box: Box) -> np.ndarray:
        block = np.empty([part.stop - part.start for part in box], key.dtype)
        numbers = np.arange(len(pages)).reshape(shape[:lead])[box[:lead]]
        for at, number in np.ndenumerate(numbers):
            block[at] = readers[number](box[lead:])
        return block

    return LazyArray(shape, key.dtype, read)


def _path_of(page: Any) -> Path:
    return Path(page.parent.filehandle.path)


def _reader(page: Any, start: int, shape: tuple[int, ...]) -> Callable[[Box], np.ndarray]:
    """Return what reads samples that are stored as they are."""
    path, dtype = _path_of(page), page.keyframe.dtype
    stored = page.parent.byteorder + dtype.char
    return lambda box: np.array(np.memmap(path, stored, "r", start, shape)[box], dtype)


def _read_segments(path: Path, page: Any, decode: Any, fill: Any, box: Box) -> np.ndarray:
    key, offsets, counts = page.keyframe, page.dataoffsets, page.databytecounts
    out = np.full([part.stop - part.start for part in box], fill, key.dtype)
    sides = (key.tilelength, key.tilewidth) if key.is_tiled else (key.rowsperstrip, key.imagewidth)
    steps = [{"Y": sides[0], "X": sides[1]}.get(axis, 1) for axis in key.axes]
    if key.axes.endswith("S"):  # Each segment holds all the samples of its pixels.
        steps[-1] = key.shape[-1]
    grid = [-(-n // step) for n, step in zip(key.shape, steps, strict=True)]
    met = [range(p.start // step, -(-p.stop // step)) for p, step in zip(box, steps, strict=True)]
    with open(path, "rb") as file:
        for cell in product(*met):
            if not counts[index := int(np.ravel_multi_index(cell, grid))]:
                continue
            file.seek(offsets[index])
            segment = decode(file.read(counts[index]), index, jpegtables=key.jpegtables)[0]
            segment = (
                segment[0]
                if key.axes.endswith("S")
                else segment[..., 0].reshape(*[1] * (len(steps) - 2), *segment.shape[1:3])
            )
            starts = np.multiply(cell, steps)
            low = np.maximum(starts, [part.start for part in box])
            high = np.minimum(starts + steps, [part.stop for part in box])
            first = [part.start for part in box]
            out[tuple(map(slice, low - first, high - first))] = segment[
                tuple(map(slice, low - starts, high - starts))
            ]
    return out
