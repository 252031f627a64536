"""Show an image on a finer or coarser grid with the same outer edges, block by block.

The filter is a triangle: linear interpolation, widened where the new grid is coarser.
"""

from functools import reduce

import numpy as np

from .._utils.boxes import Box

Shape = tuple[int, ...]


def sources(box: Box, old: Shape, new: Shape) -> Box:
    """Return the box of the `old` grid that a box of the `new` one is made from."""
    filters = map(_triangle, box, old, new)
    return tuple(slice(int(taps.min()), int(taps.max()) + 1) for taps, _ in filters)


def resample(planes: np.ndarray, box: Box, old: Shape, new: Shape) -> np.ndarray:
    """Return a box of the `new` grid, from the `planes` at its `sources`, along a first axis."""
    for axis in np.flatnonzero(np.not_equal(old, new)).tolist():
        taps, weights = _triangle(box[axis], old[axis], new[axis])
        planes, along = planes.astype(np.float32, copy=False), (-1, *[1] * (len(box) - axis - 1))
        parts = zip((taps - taps.min()).T, weights.T, strict=True)
        planes = reduce(np.add, (planes.take(at, axis + 1) * w.reshape(along) for at, w in parts))
    return planes


def _triangle(wanted: slice, n_old: int, n_new: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the old indices that each new one is a mean of, and their weights."""
    scale, width = n_old / n_new, max(n_old / n_new, 1)
    centre = (np.arange(wanted.start, wanted.stop)[:, None] + 0.5) * scale - 0.5
    taps = np.floor(centre - width).astype(int) + 1 + np.arange(int(np.ceil(2 * width)))
    weights = (1 - abs(taps - centre) / width).clip(min=0).astype(np.float32)
    taps = np.where(weights > 0, taps, centre.round().astype(int))  # Or NaN would spread.
    return taps.clip(0, n_old - 1), weights / weights.sum(axis=1, keepdims=True)
