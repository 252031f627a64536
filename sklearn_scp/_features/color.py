"""Colour planes of any image, in the units of L*a*b* lightness (0 to 100)."""

from functools import cache

import numpy as np

from .._utils.kernel import kernel

# Linear sRGB to XYZ, divided by the D65 white point.
_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
) / np.array([[0.95047], [1.0], [1.08883]])
_LEVELS = 65535


def color_planes(channels: np.ndarray, rgb: bool | str = "auto") -> tuple[list[np.ndarray], bool]:
    """Return float32 planes, and whether the first three are L*a*b*.

    `channels` has shape (n_channels, depth, height, width). Three channels are read as sRGB, four
    as sRGB and one more. Any other channel is stretched to its own range. A grey picture saved as
    RGB gives one plane, and an opaque alpha gives none. `rgb` is as in `PixelFeatures`.
    """
    if len(channels) in (2, 4) and channels[-1].min() == channels[-1].max():
        channels = channels[:-1]
    if not rgb or len(channels) not in (3, 4):
        return [*map(_stretch, channels)], False
    red, green, blue = channels[:3]
    if np.array_equal(red, green) and np.array_equal(red, blue):
        return [*map(_stretch, channels[2:])], False
    return [*_lab(channels[:3]), *map(_stretch, channels[3:])], True


def _stretch(channel: np.ndarray) -> np.ndarray:
    low, high = float(channel.min()), float(channel.max())
    shifted = np.subtract(channel, low, dtype=np.float64)
    shifted *= 100 / (high - low) if high > low else 0
    return shifted.astype(np.float32, order="C")


def _lab(rgb: np.ndarray) -> np.ndarray:
    linear = np.empty(rgb.shape, np.float32)
    if rgb.dtype == np.uint8:
        for plane, channel in zip(linear, rgb, strict=True):
            _gamma_table()[:: _LEVELS // 255].take(channel, out=plane, mode="clip")
    else:
        black = min(0.0, float(rgb.min()))
        scale = _LEVELS / _white(float(rgb.max()) - black)
        for plane, channel in zip(linear, rgb, strict=True):
            levels = np.subtract(channel, black, dtype=np.float64) * scale + 0.5
            _gamma_table().take(levels.astype(np.uint16), out=plane, mode="clip")
    red, green, blue = linear.reshape(3, -1)
    _linear_to_lab(red, green, blue, _TO_XYZ.astype(np.float32))
    return linear


def _white(brightest: float) -> float:
    """Guess the value of white from the data, since the type seldom tells it."""
    return next((white for white in (1, 255, _LEVELS) if white / 8 < brightest <= white), brightest)


@cache
def _gamma_table() -> np.ndarray:
    v = np.linspace(0, 1, _LEVELS + 1)
    return np.where(v > 0.04045, ((v + 0.055) / 1.055) ** 2.4, v / 12.92).astype(np.float32)


@kernel
def _linear_to_lab(red: np.ndarray, green: np.ndarray, blue: np.ndarray, m: np.ndarray) -> None:
    for p in range(len(red)):
        r, g, b = red[p], green[p], blue[p]
        x = _compress(m[0, 0] * r + m[0, 1] * g + m[0, 2] * b)
        y = _compress(m[1, 0] * r + m[1, 1] * g + m[1, 2] * b)
        z = _compress(m[2, 0] * r + m[2, 1] * g + m[2, 2] * b)
        red[p], green[p], blue[p] = 116 * y - 16, 500 * (x - y), 200 * (y - z)


@kernel
def _compress(t: float) -> float:
    """CIE's lightness curve. Halley's steps give a cube root that the compiler can vectorize."""
    root = np.sqrt(np.sqrt(t))
    for _ in range(2):
        cube = root * root * root
        root *= (cube + t + t) / (cube + cube + t)
    return root if t > 0.008856 else 7.787 * t + 16 / 116
