"""Show an image on a finer or coarser grid, block by block."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .lazy import Box, LazyArray


def resampled(pixels: Any, shape: Sequence[int]) -> LazyArray:
    """Return `pixels` with that `shape` before their last axis, and the same outer edges.

    The filter is a triangle: linear interpolation, widened where the new grid is coarser.
    """

    def read(box: Box) -> np.ndarray:
        filters = [*map(_triangle, box, pixels.shape, shape)]
        source = [slice(taps.min(), taps.max() + 1) for taps, _ in filters]
        block = pixels[(*source, box[-1])].astype(np.float32)
        for axis, (taps, weights) in enumerate(filters):
            along = (-1, *[1] * (block.ndim - axis - 1))
            parts = zip((taps - taps.min()).T, weights.T, strict=True)
            block = sum(block.take(at, axis) * weight.reshape(along) for at, weight in parts)
        return block

    return LazyArray((*shape, pixels.shape[-1]), np.float32, read)


def _triangle(wanted: slice, n_old: int, n_new: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the old indices that each new one is a mean of, and their weights."""
    scale = n_old / n_new
    centre, width = (
        (np.arange(wanted.start, wanted.stop)[:, None] + 0.5) * scale - 0.5,
        max(scale, 1),
    )
    taps = np.floor(centre - width).astype(int) + 1 + np.arange(int(np.ceil(2 * width)))
    weights = (1 - abs(taps - centre) / width).clip(min=0).astype(np.float32)
    taps = np.where(weights > 0, taps, centre.round().astype(int))  # Or NaN would spread.
    return taps.clip(0, n_old - 1), weights / weights.sum(axis=1, keepdims=True)
