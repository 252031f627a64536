"""Tell whether the grey between black and white is a label, or the ground that holds none."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

DARKEST_GREY, LIGHTEST_GREY = 52, 230  # Of 255. Values outside these are labels.
DOUBT = 0.25  # A border is negligible below this share of the next longer one.


@dataclass(frozen=True)
class Verdict:
    """The grey in question, whether it is the ground, and whether the picture leaves no doubt."""

    grey: int
    is_ground: bool
    is_sure: bool


def judge_grey(values: np.ndarray) -> Verdict | None:
    """Judge the commonest middle grey, or return None if the values are nothing like a trimap.

    The ground is what lies between the others: in a trimap white hardly touches black, and in an
    index image it hardly touches grey.
    """
    levels, counts = np.unique(values, return_counts=True)
    white = 255 if levels[-1] <= 255 else 65535
    middle = (levels >= DARKEST_GREY * (white // 255)) & (levels < LIGHTEST_GREY * (white // 255))
    if len(levels) < 2 or not middle.any():
        return None
    grey = int(levels[middle][counts[middle].argmax()])
    only_ends = set(levels.tolist()) <= {0, grey, white}
    if levels[0] != 0 or levels[-1] != white:
        share = counts[levels == grey][0] / values.size
        sure = levels[0] != 0 or share < 0.15 or share > 0.85
        return Verdict(grey, share > 0.5, sure) if only_ends else None

    is_black, is_grey, is_white = (values == level for level in (0, grey, white))
    direct, inner = _border(is_black, is_white), _border(is_grey, is_white)
    outer = _border(is_black, is_grey)
    if not only_ends:
        return Verdict(grey, False, is_sure=inner <= direct)
    if direct < min(inner, outer):
        return Verdict(grey, True, is_sure=direct < DOUBT * min(inner, outer))
    return Verdict(grey, False, is_sure=min(inner, outer) < DOUBT * direct)


def sharpen(values: np.ndarray) -> np.ndarray | None:
    """Return the black, grey and white that soft edges or JPEG have blurred, if that is all."""
    counts = np.bincount(values.ravel(), minlength=256)
    grey = DARKEST_GREY + int(counts[DARKEST_GREY:LIGHTEST_GREY].argmax())
    off = abs(np.arange(256)[:, None] - [0, grey, 255]).min(axis=1)
    # A soft brush passes through every grey, and does not dwell on one.
    dwells = counts[grey - 8 : grey + 9].sum() > 0.5 * counts[DARKEST_GREY:LIGHTEST_GREY].sum()
    if not dwells or counts[off <= 8].sum() < 0.8 * values.size:
        return None
    # The blur between black and white is grey too, but thin.
    middle = (values > grey // 2) & (values < (grey + 255) // 2)
    ground = ndimage.maximum_filter(
        ndimage.minimum_filter(abs(values - np.int16(grey)) <= 16, 3), 7
    )
    return np.where(middle & ground, grey, 255 * (values > grey)).astype(np.uint8)


def _border(first: np.ndarray, second: np.ndarray) -> int:
    """Count the pairs of neighbours with a pixel in each region."""
    views = ((np.moveaxis(first, a, 0), np.moveaxis(second, a, 0)) for a in range(first.ndim))
    return sum(int(np.count_nonzero(a[1:] & b[:-1] | a[:-1] & b[1:])) for a, b in views)
