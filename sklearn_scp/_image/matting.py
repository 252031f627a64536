"""Soft edges for a mask, by closed-form matting (Levin et al. 2008)."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._utils.boxes import Box, tiles
from .._utils.extras import require

BAND, MIN_BAND = 0.04, 8  # Its reach to each side: per root of the object's area, and in pixels.
CORE = 0.6  # A thin part stays opaque where it is deeper than this share of its half width.
SOFT = 0.4  # An opacity this near to a half is no mere noise.
SIDE = 512  # Of the tiles that are solved at a time.


def soft_matte(rgb: np.ndarray, mask: np.ndarray, stroked: np.ndarray) -> np.ndarray:
    """Return each pixel's opacity. It changes only in a band around the mask's border.

    `rgb` runs from 0 to 1. The `stroked` pixels stay as they are.
    """
    reach = int(max(BAND * np.sqrt(mask.sum()), MIN_BAND))
    depth, is_core = np.add(_depths(mask, reach), _depths(~mask, reach))
    may_change = (is_core == 0) & ~stroked
    alpha = _solve(rgb, mask, may_change & (depth <= reach), reach)
    # Where hair or blur fills the band, that is too narrow.
    is_near_soft = ndimage.maximum_filter(abs(alpha - 0.5) < SOFT, 2 * reach + 1)
    return _solve(rgb, mask, may_change & ((depth <= reach) | is_near_soft), reach)


def _solve(rgb: np.ndarray, mask: np.ndarray, is_open: np.ndarray, reach: int) -> np.ndarray:
    pymatting = require("pymatting", "matting", "A soft matte")
    trimap, alpha = np.where(is_open, 0.5, mask), mask.astype(np.float32)
    for core, tile, inner in _tiles(is_open, 3 * reach):
        if trimap[tile].min() == 0 and trimap[tile].max() == 1 and min(trimap[tile].shape) > 2:
            alpha[core] = pymatting.estimate_alpha_cf(rgb[tile].astype(float), trimap[tile])[inner]
    return alpha


def foreground(rgb: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Return the colours with the background's share taken out of them (Germer et al. 2020)."""
    pymatting, colors = require("pymatting", "matting", "A cut-out"), rgb.astype(np.float32)
    is_mixed = (alpha > 0) & (alpha < 1)
    for core, tile, inner in _tiles(is_mixed, SIDE // 8):
        found = pymatting.estimate_foreground_ml(rgb[tile].astype(np.float32), alpha[tile])[inner]
        colors[core] = np.where(is_mixed[core][..., None], found, rgb[core])
    return colors


def _depths(region: np.ndarray, reach: int) -> np.ndarray:
    """Return each pixel's depth in the region, and whether it is in the middle of its part."""
    depth = ndimage.distance_transform_edt(region).astype(np.float32)
    return np.array([depth, depth > CORE * ndimage.maximum_filter(depth, 6 * reach + 1)])


def _tiles(is_due: np.ndarray, margin: int) -> Iterator[tuple[Box, Box, Box]]:
    found = tiles(is_due.shape, (SIDE, SIDE), (margin, margin))
    return ((tile.core, tile.read, tile.inner) for tile in found if is_due[tile.core].any())
