"""Small filters along some of the three last axes of an array. Edges are continued.

Each output depends on its neighbourhood alone, to the last bit, so tiles join without seams. Saved
models rest on these filters: what they compute must not change.
"""

from collections.abc import Callable

import numpy as np

Axes = tuple[int, ...]  # Counted from the end: -3 is depth, and -1 is width.


def part(array: np.ndarray, axis: int, start: int, stop: int | None, step: int = 1) -> np.ndarray:
    return array[(..., slice(start, stop, step), *[slice(None)] * (-1 - axis))]


def pad(array: np.ndarray, axis: int, before: int, after: int) -> np.ndarray:
    first, last = part(array, axis, 0, 1), part(array, axis, -1, None)
    return np.concatenate([first] * before + [array] + [last] * after, axis)


def sweep(array: np.ndarray, axes: Axes, radius: int, combine: Callable) -> np.ndarray:
    """Combine neighbours in pairs until each value covers a square of that `radius`."""
    for axis in axes:
        array = pad(array, axis, radius, radius)
        for _ in range(2 * radius):
            array = combine(part(array, axis, 0, -1), part(array, axis, 1, None))
    return array


def blur(array: np.ndarray, axes: Axes, radius: int = 2) -> np.ndarray:
    """Apply the binomial filter, whose variance is ``radius / 2``."""
    total = sweep(array, axes, radius, np.add)
    return np.multiply(total, 0.25 ** (radius * len(axes)), out=total)


def derivative(array: np.ndarray, axis: int) -> np.ndarray:
    padded = pad(array, axis, 1, 1)
    return (part(padded, axis, 2, None) - part(padded, axis, 0, -2)) / 2


def halve(array: np.ndarray, axes: Axes, combine: Callable | None = None) -> np.ndarray:
    """Merge neighbours two by two, into their mean unless `combine` says otherwise."""
    for axis in axes:
        array = pad(array, axis, 0, 1) if array.shape[axis] % 2 else array
        even, odd = part(array, axis, 0, None, 2), part(array, axis, 1, None, 2)
        array = combine(even, odd) if combine else (even + odd) / 2
    return array


def double(array: np.ndarray, axes: Axes, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `halve` by linear interpolation, to return to that `shape`."""
    for axis in reversed(axes):
        size = list(array.shape)
        size[axis] *= 2
        own, beside = 0.75 * array, 0.25 * pad(array, axis, 1, 1)
        array = np.empty(size, array.dtype)
        np.add(own, part(beside, axis, 0, -2), out=part(array, axis, 0, None, 2))
        np.add(own, part(beside, axis, 2, None), out=part(array, axis, 1, None, 2))
        array = part(array, axis, 0, shape[axis])
    return array


def guided_filter(planes: np.ndarray, guide: np.ndarray, axes: Axes, floor: float) -> np.ndarray:
    """Apply the guided filter (He, Sun and Tang 2013), which smooths but keeps the guide's edges.

    In each window, a plane p is fitted as ``a guide + b``, with ``a = cov(guide, p) / (var(guide) +
    floor)``. The coefficients are computed at half the resolution, and averaged over the windows.
    """
    radius = window_radius(axes)

    def mean(values: np.ndarray) -> np.ndarray:
        return blur(halve(values, axes), axes, radius)

    level, usual = mean(guide), mean(planes)
    slope = (mean(guide * planes) - level * usual) / (abs(mean(guide * guide) - level**2) + floor)
    slope, offset = (
        double(blur(values, axes, radius), axes, guide.shape)
        for values in (slope, usual - slope * level)
    )
    return slope * guide + offset


def window_radius(axes: Axes) -> int:
    """A volume has more neighbours within a radius, and its tiles pay more for their margins."""
    return 4 if len(axes) < 3 else 2
