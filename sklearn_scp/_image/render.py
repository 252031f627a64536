"""Turn images and labels into 8-bit colours, for the overlay file and the plots alike."""

import numpy as np
from scipy import ndimage

TINT = 0.35

# Okabe and Ito's colours, which stay apart for colour-blind viewers, and two more.
_COLORS = ["e69f00", "0072b2", "009e73", "cc79a7", "f0e442", "56b4e9", "d55e00", "7b3fe4", "8c564b"]
# Of channels, by their number: grey, magenta and green, or red, green, blue and their complements.
_HUES = {1: np.ones(3), 2: np.array([1, 0, 1, 0, 1, 0]), 6: np.vstack([np.eye(3), 1 - np.eye(3)])}


def label_colors(n_colors: int) -> np.ndarray:
    """Return uint8 RGB rows. The first ones do not depend on how many are asked for."""
    first = np.array([list(bytes.fromhex(color)) for color in _COLORS])
    further = 40 + np.arange(n_colors)[:, None] * [131, 83, 47] % 211
    return np.vstack([first, further])[:n_colors].astype(np.uint8)


def to_rgb(image: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """Return uint8 RGB. Anything but 8-bit colour is stretched to its range."""
    channels = image[..., None] if channel_axis is None else np.moveaxis(image, channel_axis, -1)
    n_channels = channels.shape[-1]
    if n_channels <= 2:
        return stretch(channels[..., :1]).repeat(3, axis=-1)
    return channels[..., :3] if image.dtype == np.uint8 else stretch(channels[..., :3])


def composite(channels: np.ndarray) -> np.ndarray:
    """Return uint8 RGB in which each of the last axis's channels has its own range and hue."""
    n = channels.shape[-1]
    hues = np.resize(_HUES.get(n, _HUES[6]), (n, 3))
    planes = np.stack([stretch(plane) for plane in np.moveaxis(channels, -1, 0)], axis=-1)
    return stretch(planes @ hues.astype(np.float32))


def stretch(values: np.ndarray) -> np.ndarray:
    """Map the finite range of the values to 0..255."""
    finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    scaled = np.subtract(values, low, dtype=np.float64) * (255 / (high - low) if high > low else 0)
    return np.nan_to_num(scaled, copy=False).clip(0, 255).round().astype(np.uint8)


def stroke_layer(codes: np.ndarray, colors: np.ndarray) -> np.ndarray:
    """Return uint8 RGBA: opaque ``colors[code]``, and transparent where the code is -1."""
    table = np.zeros((len(colors) + 1, 4), np.uint8)
    table[:-1, :3], table[:-1, 3] = colors, 255
    return table.take(codes, axis=0)


def mask_layer(codes: np.ndarray, colors: np.ndarray, tint: float = TINT) -> np.ndarray:
    """Return uint8 RGBA that tints each segment and outlines it, slice by slice."""
    width = 2 * (1 + max(codes.shape[-2:]) // 1000) + 1
    window = (1,) * (codes.ndim - 2) + (width, width)
    inside = ndimage.maximum_filter(codes, window) == ndimage.minimum_filter(codes, window)
    layer = stroke_layer(codes, colors)
    layer[..., 3][inside & (codes >= 0)] = round(255 * tint)
    return layer


def flatten(rgb: np.ndarray, *layers: np.ndarray) -> np.ndarray:
    """Lay RGBA layers over an RGB image."""
    for layer in layers:
        alpha = layer[..., 3:].astype(np.uint16)
        rgb = ((layer[..., :3] * alpha + rgb * (255 - alpha) + 127) // 255).astype(np.uint8)
    return rgb
