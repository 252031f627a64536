"""Measure the range of a channel, undisturbed by hot pixels, and stretch the channel to it."""

from typing import Any

import numpy as np

from .._utils.arrays import summaries
from .._utils.parts import in_parts

TAIL = 0.001  # The share of the pixels at each end that may be outliers.
FAR = 3  # Distance of an outlier from the bulk, in ranges of the bulk.
REACH = 1000  # Past this, outliers grow only by their logarithm. Tiny objects stay below it.
NOISE_RANGE = 20  # In standard deviations. Among several channels, none is stretched further.


def neighbor_pairs(
    channels: np.ndarray, mask: np.ndarray | None = None, n_samples: int = 8000
) -> np.ndarray:
    """Sample pixels on a grid, each with its neighbour along the last axis, where both have data.

    Returns an array of shape (2, n_channels, n_samples).
    """
    shape = channels.shape[1:]
    step = max(1, round((np.prod(shape) / n_samples) ** (1 / max(1, sum(n > 1 for n in shape)))))
    rows = (..., *[slice(None, None, step)] * (len(shape) - 1))
    left: Any = (*rows, slice(0, -1, step))
    right: Any = (*rows, slice(1, None, step))
    pairs: np.ndarray = np.array([channels[left], channels[right]], np.float64).reshape(
        2, len(channels), -1
    )
    if mask is not None:
        pairs = pairs[..., (mask[left] & mask[right]).ravel()]
    return pairs[..., np.isfinite(pairs).all(axis=(0, 1))] if channels.dtype.kind == "f" else pairs


def usual_range(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of each channel's bulk. A value counts only if a neighbour shares it."""
    n_outliers = int(TAIL * pairs.shape[-1])
    low = np.partition(np.maximum(*pairs), n_outliers)[:, n_outliers]
    high = np.partition(np.minimum(*pairs), -1 - n_outliers)[:, -1 - n_outliers]
    return np.minimum(low, high), high


def robust_limits(channels: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return each channel's least and greatest value, or its bulk's where those lie far off."""
    ends = (summaries(lambda part: (part.min(), part.max()), channel) for channel in channels)
    limits = np.array([(values.min(), values.max()) for values in ends], np.float64)
    if not pairs.size:
        return limits
    bulk = np.column_stack(usual_range(pairs))
    width = np.diff(bulk)
    return np.where((width > 0) & (abs(limits - bulk) > FAR * width), bulk, limits)


def stretch(channels: np.ndarray) -> list[np.ndarray]:
    """Map each channel's range to 0..100, as float32. Outliers lie past that, within reason."""
    pairs = neighbor_pairs(channels)
    limits = robust_limits(channels, pairs)
    widths = np.diff(limits)[:, 0]
    if len(channels) > 1 and pairs.size:  # A channel that holds only noise must not drown the rest.
        noise = np.median(abs(pairs[0] - pairs[1]), axis=1) / 0.954
        widths = np.maximum(widths, NOISE_RANGE * noise)
    return [*map(_stretch, channels, limits[:, 0], widths)]


def _stretch(channel: np.ndarray, low: float, width: float) -> np.ndarray:
    source, out = channel.reshape(-1), np.empty(channel.size, np.float32)

    def convert(part: slice) -> None:
        shifted = np.subtract(source[part], low, dtype=np.float64)
        shifted *= 100 / width if width else 0
        if max(-shifted.min(), shifted.max()) > REACH:
            far = abs(shifted) > REACH
            shifted[far] = np.sign(shifted[far]) * (REACH + 50 * np.log(abs(shifted[far]) / REACH))
        out[part] = shifted

    in_parts(convert, len(out), 4)
    return out.reshape(channel.shape)
