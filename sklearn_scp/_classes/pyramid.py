"""Features at doubling scales, each held at the resolution that it needs."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .filters import Axes, double

ISOTROPIC = 1.5  # Axes whose spacings differ by less than this factor are treated alike.


@dataclass(frozen=True)
class Pyramid:
    """The features of a block of pixels.

    Attributes
    ----------
    levels : list of float32 ndarray of shape (n_planes, depth, height, width)
        The first is at full resolution. Their planes, in order, are the features.
    axes : list of tuple
        For each level, the axes along which the next has half the resolution.
    valid : bool ndarray of shape (depth, height, width) or None
        False where pixels are left out.
    """

    levels: list[np.ndarray]
    axes: list[Axes]
    valid: np.ndarray | None

    def take(self, voxels: np.ndarray) -> np.ndarray:
        """Return a row of features for each column of `voxels`. Those left out get NaN."""
        columns, position = [], voxels.astype(np.float32)
        for planes, axes in zip(self.levels, self.axes, strict=True):
            columns.append(_interpolate(planes, position))
            position[list(axes)] = position[list(axes)] / 2 - 0.25
        rows = np.vstack(columns).T
        if self.valid is not None:
            rows[~self.valid[tuple(voxels)]] = np.nan
        return rows

    def project(self, weights: np.ndarray) -> np.ndarray:
        """Return ``weights @ features`` as planes. Only the sums are ever enlarged."""
        ends = np.cumsum([len(planes) for planes in self.levels])
        blocks, total = np.split(weights.astype(np.float32), ends[:-1], axis=1), None
        for block, planes, axes in reversed([*zip(blocks, self.levels, self.axes, strict=True)]):
            own = np.tensordot(block, planes, 1)
            total = own if total is None else np.add(own, double(total, axes, own.shape), out=own)
        return np.asarray(total)


def halving_axes(spacing: np.ndarray, ndim: int, n_levels: int) -> list[Axes]:
    """Return the axes of each level. A coarse axis joins in once the others have caught up."""
    spacing, levels = spacing[-ndim:].astype(float), []
    for _ in range(n_levels):
        finest = spacing < ISOTROPIC * spacing.min()
        levels.append(tuple((np.flatnonzero(finest) - ndim).tolist()))
        spacing[finest] *= 2
    return levels


def _interpolate(planes: np.ndarray, position: np.ndarray) -> np.ndarray:
    shape, flat = planes.shape[1:], planes.reshape(len(planes), -1)
    low = np.floor(position)
    share, total = position - low, np.zeros((len(planes), position.shape[1]), np.float32)
    for corner in product(*((0, 1) if along.any() else (0,) for along in share)):
        beyond = np.array(corner)[:, None]
        index = np.ravel_multi_index(tuple(low.astype(np.intp) + beyond), shape, mode="clip")
        total += flat.take(index, axis=1) * np.where(beyond, share, 1 - share).prod(axis=0)
    return total
