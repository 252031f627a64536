"""The filter bank: brightness, shape, texture and local rank, at scales that double."""

from functools import reduce
from itertools import combinations

import numpy as np

from .filters import Axes, blur, derivative, halve, pad, sweep, window_radius

# What counts as next to nothing, where a fifth of the image's range is 1.
FLAT_ENERGY, FLAT_GRADIENT, FLAT_RANGE = 0.003, 0.03, 0.1


def filter_bank(planes: np.ndarray, n_detailed: int, axes: list[Axes]) -> list[np.ndarray]:
    """Return the levels of a `Pyramid`. Only the first `n_detailed` planes get every filter."""
    fine, levels = blur(planes, axes[0], 1), []
    context = None
    for along in axes:
        coarse = blur(fine, along)
        detailed, smooth = fine[:n_detailed], coarse[:n_detailed]
        gradient = [derivative(detailed, axis) for axis in along]
        energy = blur(reduce(np.add, map(np.square, gradient)), along) + FLAT_ENERGY
        features = [fine, fine - coarse, np.log(energy), (detailed - smooth) / np.sqrt(energy)]
        features += _curvatures(detailed, gradient, along)
        if context is None:
            context = _Context(detailed, gradient, along)
        else:
            features += context.widen(smooth, along)
        levels.append(np.concatenate(features))
        fine = halve(coarse, along)
    return levels


def count_features(n_planes: int, n_detailed: int, n_levels: int) -> int:
    return n_levels * (2 * n_planes + 4 * n_detailed) + (n_levels - 1) * 5 * n_detailed


def valley_weights(
    n_planes: int, n_detailed: int, n_levels: int, plane: int, is_dark: bool
) -> np.ndarray:
    """Return the weights on the features that give the depth of thin dark or bright lines.

    That is an extreme eigenvalue of the plane's Hessian, on the two finest levels. The first holds
    most of the noise, and counts less.
    """
    first = 2 * n_planes + (2 if is_dark else 3) * n_detailed + plane
    weights = np.zeros(count_features(n_planes, n_detailed, n_levels))
    weights[[first, first + 2 * n_planes + 4 * n_detailed]] = 0.25, 0.75
    return weights if is_dark else -weights


def reach(axes: list[Axes]) -> tuple[np.ndarray, np.ndarray]:
    """Return how far the pixels that a result depends on lie, and the coarsest level's step.

    Both are given along each axis, and the first covers the guided filter too.
    """
    halved = np.array([np.isin(range(-3, 0), along) for along in axes])
    steps = 2 ** (halved.cumsum(axis=0) - halved)
    filters = 1 + (2 * steps * halved).sum(axis=0) + steps[-1] * halved[-1]
    enlarging, guided = 2 * (steps[-1] - 1), halved[0] * (4 * window_radius(axes[0]) + 3)
    return filters + enlarging + guided, np.maximum(steps[-1], 1 + halved[0])


def _curvatures(planes: np.ndarray, gradient: list[np.ndarray], axes: Axes) -> list[np.ndarray]:
    """Return the greatest and the least eigenvalue of the Hessian, or in 3-D their like."""
    bends = [np.diff(pad(planes, axis, 1, 1), 2, axis) for axis in axes]
    twists = [derivative(gradient[i], axes[j]) for i, j in combinations(range(len(axes)), 2)]
    mean, spread = sum(bends) / len(axes), _anisotropy(bends, twists)
    return [mean + spread, mean - spread]


class _Context:
    """The finest level's texture and extremes, gathered over ever wider surroundings."""

    def __init__(self, planes: np.ndarray, gradient: list[np.ndarray], axes: Axes) -> None:
        squares = [g * g for g in gradient]
        products = [a * b for a, b in combinations(gradient, 2)]
        self.n_axes, self.axes = len(axes), axes
        self.moments = blur(np.stack([np.sqrt(sum(squares)), *squares, *products]), axes, 1)
        self.low = self.high = planes

    def widen(self, smooth: np.ndarray, axes: Axes) -> list[np.ndarray]:
        """Go up a level. Return roughness, coherence, and `smooth` against the extremes."""
        self.moments = blur(halve(self.moments, self.axes), axes)
        self.low = sweep(halve(self.low, self.axes, np.minimum), axes, 1, np.minimum)
        self.high = sweep(halve(self.high, self.axes, np.maximum), axes, 1, np.maximum)
        self.axes = axes
        roughness, *tensor = self.moments
        squares, products = tensor[: self.n_axes], tensor[self.n_axes :]
        return [
            np.log(roughness + FLAT_GRADIENT),
            _anisotropy(squares, products) / (sum(squares) + FLAT_ENERGY),
            smooth - self.low,
            self.high - smooth,
            (smooth - self.low) / (self.high - self.low + FLAT_RANGE),
        ]


def _anisotropy(diagonal: list[np.ndarray], others: list[np.ndarray]) -> np.ndarray:
    """Return the spread of a symmetric tensor's eigenvalues: in 2-D, half their difference."""
    mean = sum(diagonal) / len(diagonal)
    return np.sqrt(sum((d - mean) ** 2 for d in diagonal) / 2 + sum(o * o for o in others))
