"""Filters over a voxel's nearest neighbours, for planes of shape (n, depth, height, width).

The kernels take a range of lines, each line being the voxels along the last axis.
"""

from collections.abc import Callable
from math import sqrt
from typing import Any

import numpy as np

from .._utils.kernel import kernel
from .._utils.parts import in_ranges


def by_lines(
    work: Callable[..., Any],
    shape: tuple[int, ...],
    cost: float,
    *arrays: Any,
    most: int | None = None,
) -> list:
    """Call ``work(first, stop, *arrays)`` on the lines of a volume, at `cost` ns a voxel."""
    return in_ranges(work, shape[0] * shape[1], cost * shape[2], *arrays, most=most)


def diffuse(plane: np.ndarray, spacing: np.ndarray, share: float, out: np.ndarray) -> None:
    """One explicit step of diffusion along each axis: ``x += share (x_left - 2 x + x_right)``.

    That blurs, or with a negative `share` sharpens.
    """
    rate = (share / spacing**2 * (np.array(plane.shape) > 1)).astype(np.float32)
    taps = np.column_stack([rate, 1 - 2 * rate, rate])

    def work(first: int, stop: int) -> None:
        _diffuse(first, stop, plane, taps, np.empty(plane.shape[2] + 2, np.float32), out)

    by_lines(work, plane.shape, 1)


def gradient_magnitude(
    planes: np.ndarray, spacing: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """Return the length of the colour gradient, by central differences or one-sided at the ends."""
    out = np.empty(planes.shape[1:], np.float32) if out is None else out
    by_lines(_gradient, out.shape, len(planes), np.ascontiguousarray(planes), spacing, out)
    return out


def block_means(planes: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Average over blocks of voxels. The last along each axis may be smaller."""
    out = np.empty((len(planes), *-(-np.array(planes.shape[1:]) // block)), np.float32)

    def work(first: int, stop: int) -> None:
        _block_means(first, stop, planes, block, np.empty(planes.shape[3], np.float32), out)

    by_lines(work, out.shape[1:], len(planes) * block.prod() / 2)
    return out


@kernel
def _diffuse(
    first: int, stop: int, plane: np.ndarray, taps: np.ndarray, line: np.ndarray, out: np.ndarray
) -> None:
    depth, height, width = plane.shape
    for number in range(first, stop):
        z, y = number // height, number % height
        for x in range(width):
            line[x + 1] = plane[z, y, x]
        for tap in range(9):
            weight = taps[0, tap // 3] * taps[1, tap % 3]
            v, w = (
                min(max(z + tap // 3 - 1, 0), depth - 1),
                min(max(y + tap % 3 - 1, 0), height - 1),
            )
            if weight != 0 and (v != z or w != y):
                for x in range(width):
                    line[x + 1] += weight * (plane[v, w, x] - plane[z, y, x])
        line[0], line[width + 1], rate = line[1], line[width], taps[2, 0]
        for x in range(width):
            out[z, y, x] = line[x + 1] + rate * (line[x] - line[x + 1] + line[x + 2] - line[x + 1])


@kernel
def _gradient(
    first: int, stop: int, planes: np.ndarray, spacing: np.ndarray, out: np.ndarray
) -> None:
    n_planes, depth, height, width = planes.shape
    for number in range(first, stop):
        z, y, last = number // height, number % height, width - 1
        z0, z1, y0, y1 = max(z - 1, 0), min(z + 1, depth - 1), max(y - 1, 0), min(y + 1, height - 1)
        per_z = np.float32(1 / (max(z1 - z0, 1) * spacing[0]))
        per_y = np.float32(1 / (max(y1 - y0, 1) * spacing[1]))
        per_x = np.float32(0.5 / spacing[2])
        for x in range(width):
            out[z, y, x] = 0
        for c in range(n_planes):
            for x in range(width):
                dz = per_z * (planes[c, z1, y, x] - planes[c, z0, y, x])
                dy = per_y * (planes[c, z, y1, x] - planes[c, z, y0, x])
                out[z, y, x] += dz * dz + dy * dy
            for x in range(width - 2):
                dx = per_x * (planes[c, z, y, x + 2] - planes[c, z, y, x])
                out[z, y, x + 1] += dx * dx
            for end in range(2 if last else 0):
                x = end * (last - 1)
                dx = (per_x + per_x) * (planes[c, z, y, x + 1] - planes[c, z, y, x])
                out[z, y, end * last] += dx * dx
        for x in range(width):
            out[z, y, x] = sqrt(out[z, y, x])


@kernel
def _block_means(
    first: int, stop: int, planes: np.ndarray, block: np.ndarray, line: np.ndarray, out: np.ndarray
) -> None:
    n_planes, depth, height, width = planes.shape
    for number in range(first, stop):
        k, j = number // out.shape[2], number % out.shape[2]
        z0, y0 = k * block[0], j * block[1]
        z1, y1 = min(z0 + block[0], depth), min(y0 + block[1], height)
        for c in range(n_planes):
            line[:] = 0
            for z in range(z0, z1):
                for y in range(y0, y1):
                    for x in range(width):
                        line[x] += planes[c, z, y, x]
            for i in range(out.shape[3]):
                x0, x1, total = i * block[2], min((i + 1) * block[2], width), np.float32(0)
                for x in range(x0, x1):
                    total += line[np.uint64(x)]
                out[c, k, j, i] = total / ((z1 - z0) * (y1 - y0) * (x1 - x0))
