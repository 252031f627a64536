"""Keep the features of a video's frames on one scale."""

from dataclasses import replace

import numpy as np

from .._image.raster import Raster

LEVELS = np.linspace(0.01, 0.99, 50)
MAX_DRAWN = 20_000  # Pixels that the quantiles are taken from.


def quantiles(raster: Raster) -> np.ndarray:
    """Return the quantiles of each plane at the `LEVELS`, without dead or saturated areas."""
    kept = raster.grid.kept
    rows = raster.table[kept[np.random.default_rng(0).integers(len(kept), size=MAX_DRAWN)]]
    is_clipped = (rows[:, 0] == rows[:, 0].min()) | (rows[:, 0] == rows[:, 0].max())
    return np.quantile(rows if is_clipped.mean() > 0.5 else rows[~is_clipped], LEVELS, axis=0).T


def match_exposure(raster: Raster, reference: np.ndarray) -> Raster:
    """Give each plane the gain and offset that bring its quantiles nearest to the `reference`.

    A frame is stretched to its own range, so one bright spot would darken all the rest. The line
    through the quantiles has the least absolute deviations, which such a spot or a dead corner
    does not move, and so it undoes flicker and bleaching too.
    """
    if len(reference) != len(raster.planes):  # As for a frame without colour.
        return raster
    planes = raster.planes.copy()
    for plane, own, wanted in zip(planes, quantiles(raster), reference, strict=True):
        gain, offset = _fit_line(wanted, own)
        if gain > 0:
            plane -= offset
            plane /= gain
    return replace(raster, planes=planes)


def _fit_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Return the slope and intercept of least absolute deviations. That line meets two points."""
    i, j = np.nonzero(x[:, None] > x + 1e-3)
    if not len(i):
        return 0, 0
    slope = (y[i] - y[j]) / (x[i] - x[j])
    intercept = y[i] - slope * x[i]
    best = abs(y - slope[:, None] * x - intercept[:, None]).sum(axis=1).argmin()
    return slope[best], intercept[best]
