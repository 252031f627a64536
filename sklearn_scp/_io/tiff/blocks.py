"""Read any block of a large TIFF, through tifffile's view of it as a Zarr array."""

from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from ..._utils.boxes import Box
from ..._utils.extras import require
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
    """Return these series as one array of that `shape`, if each of their pages is there."""
    if any(page is None for part in parts for page in part.pages):
        return None
    own, dtype = parts[0].shape, parts[0].dtype
    lead = len(shape) - len(own)
    if shape[lead:] != own or prod(shape[:lead]) != len(parts):
        return None
    arrays = [_as_array(part, fill) for part in parts]

    def read(box: Box) -> np.ndarray:
        block = np.empty([part.stop - part.start for part in box], dtype)
        for at, number in np.ndenumerate(np.arange(len(parts)).reshape(shape[:lead])[box[:lead]]):
            block[at] = arrays[number](box[lead:])
        return block

    return LazyArray(shape, dtype, read)


def _as_array(series: Any, fill: Any) -> Any:
    """Samples that are stored as they are may be one strip, of which Zarr would read all."""
    path, dtype = Path(series.parent.filehandle.path), series.parent.byteorder + series.dtype.char
    if (start := series.dataoffset) is not None and series.keyframe.is_memmappable:
        return lambda box: np.memmap(path, dtype, "r", start, series.shape)[box]
    zarr = require("zarr", "files", f"A TIFF as large as {path}")
    return zarr.open_array(series.aszarr(level=0, fillvalue=fill), mode="r").__getitem__
