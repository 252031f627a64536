"""Colour planes of any image, in the units of L*a*b* lightness (0 to 100)."""

from functools import cache
from math import sqrt

import numpy as np

from .._utils.kernel import kernel
from .._utils.parts import in_parts
from .contrast import neighbor_pairs, robust_limits, stretch, usual_range

# Linear sRGB to XYZ, divided by the D65 white point.
_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
) / np.array([[0.95047], [1.0], [1.08883]])
_LEVELS = 65535
# Ratios of the widest channel's range to the narrowest one's.
_HARMLESS_IMBALANCE, _USUAL_CAST, _STRONGEST_CAST = 2.0, 4.0, 8.0
_LEAST_CORRELATION = 0.3  # Of the fine detail in two channels of a photo.


def color_planes(channels: np.ndarray, rgb: bool | str = "auto") -> tuple[list[np.ndarray], bool]:
    """Return float32 planes, and whether the first three are L*a*b*.

    `channels` has shape (n_channels, depth, height, width). If `rgb`, three channels are read as
    sRGB, and four as sRGB and one more. Any other channel is stretched to its own range. A grey
    picture saved as RGB gives one plane, and an opaque alpha gives none.
    """
    if len(channels) in (2, 4) and channels[-1].min() == channels[-1].max():
        channels = channels[:-1]
    if len(channels) not in (3, 4) or not (looks_like_rgb(channels) if rgb == "auto" else rgb):
        return stretch(channels), False
    red, green, blue = channels[:3]
    is_grey = np.array_equal(red[:, ::32], green[:, ::32])  # A few rows rule out nearly any photo.
    if is_grey and np.array_equal(red, green) and np.array_equal(red, blue):
        return stretch(channels[2:]), False
    return [*_lab(channels[:3]), *(stretch(channels[3:]) if len(channels) == 4 else ())], True


def looks_like_rgb(channels: np.ndarray, mask: np.ndarray | None = None) -> bool:
    """Tell a colour picture from three or four measurements, such as stains or a satellite's bands.

    The channels come first, and may hold NaN. Taking measurements for colours does harm where one
    is much dimmer than another. A photo's dim channel still shows the bright one's edges.
    """
    if len(channels) not in (3, 4):
        return False
    pairs = neighbor_pairs(channels, mask, 2000)
    if pairs.shape[-1] < 100:
        return True
    low, high = usual_range(pairs)
    if len(channels) == 4 and np.isin(pairs[0, 3], [low[3], high[3]]).mean() < 0.5:
        return False  # Alpha is mostly opaque or transparent.
    spread = (high - low)[:3]
    bright, dim = spread.argmax(), np.where(spread > 0, spread, np.inf).argmin()
    imbalance = spread[bright] / spread[dim] if spread[dim] else 1
    if imbalance <= _HARMLESS_IMBALANCE:
        return True
    is_8_bit = high.max() <= 255 or not (pairs % 257).any()
    if is_8_bit and imbalance <= _USUAL_CAST:
        return True
    if not is_8_bit and imbalance > _STRONGEST_CAST:
        return False
    first, second = (np.subtract(*pairs[:, c].clip(low[c], high[c])) for c in (bright, dim))
    return bool(first @ second >= _LEAST_CORRELATION * np.sqrt((first @ first) * (second @ second)))


def _lab(rgb: np.ndarray) -> np.ndarray:
    lab, table = np.empty(rgb.shape, np.float32), _gamma_table()
    source, target = rgb.reshape(3, -1), lab.reshape(3, -1)
    if rgb.dtype == np.uint8:
        table = table[:: _LEVELS // 255].copy()
    else:
        limits = robust_limits(rgb, neighbor_pairs(rgb))
        black = min(0.0, limits.min())
        scale = _LEVELS / _white(limits.max() - black)

    def convert(part: slice) -> None:
        levels = source[:, part]
        if rgb.dtype != np.uint8:
            levels = np.subtract(levels, black, dtype=float) * scale + 0.5
            levels = levels.clip(0, _LEVELS).astype(np.uint16)
        for channel, linear in zip(levels, target[:, part], strict=True):
            table.take(channel, out=linear, mode="wrap")
        red, green, blue = target[:, part]
        _linear_to_lab(red, green, blue, _TO_XYZ.astype(np.float32))

    in_parts(convert, source.shape[1], 8)
    return lab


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
        red[p] = np.float32(116) * y - np.float32(16)
        green[p], blue[p] = np.float32(500) * (x - y), np.float32(200) * (y - z)


@kernel
def _compress(t: np.float32) -> np.float32:
    """CIE's lightness curve. Halley's steps give a cube root that the compiler can vectorize."""
    root = np.float32(sqrt(sqrt(t)))
    for _ in range(2):
        cube = root * root * root
        root *= (cube + t + t) / (cube + cube + t)
    return root if t > np.float32(0.008856) else np.float32(7.787) * t + np.float32(16 / 116)
