"""The tables of ``apply``: a row for each class, and a row for each object."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from .._classes.objects import ObjectFinder
from .._io.lazy import LazyArray, blocks, frame_of, zeros
from .._io.scene import Scene
from .classify import BLOCK
from .model import Model

CLASS_COLUMNS = ["image", "frame", "class", "color", "area", "objects", "physical_area", "unit"]
OBJECT_COLUMNS = ["image", "frame", "object", "area", "physical_area", "unit"]

Row = dict[str, str]


def measure_classes(name: str, scene: Scene, labels: Any, model: Model, folder: Path) -> list[Row]:
    """Return each class's area and number of connected regions, in each frame."""
    rows, connected = [], ObjectFinder(np.ones(model.ndim), radius=1, split=False)
    regions = zeros(scene.shape[-model.ndim :], np.int32, folder)
    for at, where in _frames(name, scene, model.ndim):
        frame = frame_of(labels, at)
        for label, value in zip(model.classifier.classes_, model.values, strict=True):
            region = _where_equal(frame, value)
            area = sum(
                np.count_nonzero(region[box]) for box in blocks(frame.shape, BLOCK[model.ndim])
            )
            own = {"class": str(label), "color": model.legend.color(value)}
            own["objects"] = str(connected.find(region, regions, min_size=1))
            rows.append(where | own | _size(int(area), scene, model.ndim))
    return rows


def measure_objects(name: str, scene: Scene, objects: Any, ndim: int) -> list[Row]:
    """Return each object's size, centroid, shape and mean of each channel, in each frame.

    The shape is that of the ellipse or ellipsoid with the same second moments, as in
    `skimage.measure.regionprops`, which would need the whole frame in memory.
    """
    steps, axes = scene.geometry.steps(ndim), scene.geometry.axes[-ndim:].lower()
    steps = np.eye(ndim) if steps is None else steps
    axes = axes if len(axes) == ndim and set(axes) <= set("xyz") else "zyx"[-ndim:]
    channels = scene.channel_names or range(scene.pixels.shape[-1])
    rows = []
    for at, where in _frames(name, scene, ndim):
        sums = _add_up(frame_of(objects, at), frame_of(scene.pixels, at))
        numbers = np.flatnonzero(sums[:, 0])
        area, n_on_edge, means = (
            sums[numbers, 0],
            sums[numbers, 1],
            sums[numbers, 2:] / sums[numbers, :1],
        )
        centroid, products, values = np.split(means, [ndim, ndim + ndim**2], axis=1)
        covariance = products.reshape(-1, ndim, ndim) - centroid[:, :, None] * centroid[:, None]
        variance = np.linalg.eigvalsh(steps.T @ covariance @ steps)[:, -ndim:].clip(min=0)
        columns = {f"centroid_{axis}": centroid[:, a] for a, axis in enumerate(axes)}
        columns["major_axis"], columns["minor_axis"] = 2 * np.sqrt((ndim + 2) * variance.T[[-1, 0]])
        columns["eccentricity"] = np.sqrt(
            1 - (variance[:, 0] + 1e-300) / (variance[:, -1] + 1e-300)
        )
        columns |= {f"mean_{channel}": values[:, c] for c, channel in enumerate(channels)}
        for i, number in enumerate(numbers):
            row = where | {"object": str(number)} | _size(int(area[i]), scene, ndim)
            row |= {column: f"{entries[i]:.8g}" for column, entries in columns.items()}
            rows.append(row | {"touches_edge": str(bool(n_on_edge[i]))})
    return rows


def _add_up(objects: Any, pixels: Any) -> np.ndarray:
    """Return each object's sums of 1, of being on the edge, of x, of x x^T, and of the channels."""
    ndim = objects.ndim
    sums = np.zeros((1, 2 + ndim + ndim**2 + pixels.shape[-1]))
    for box in blocks(objects.shape, BLOCK[ndim]):
        block = objects[box]
        if not (number := block[inside := block > 0].astype(np.intp)).size:
            continue
        x = np.argwhere(inside) + np.array([part.start for part in box], float)
        on_edge = ((x == 0) | (x == np.array(objects.shape) - 1)).any(axis=1)
        products = (a * b for a in x.T for b in x.T)
        terms = chain([None, on_edge], x.T, products, np.nan_to_num(pixels[box][inside].T))
        sums = np.pad(sums, [(0, max(0, number.max() + 1 - len(sums))), (0, 0)])
        for total, term in zip(sums.T, terms, strict=True):
            total += np.bincount(number, term, len(sums))
    return sums


def _frames(name: str, scene: Scene, ndim: int) -> Iterator[tuple[tuple[int, ...], Row]]:
    for number, at in enumerate(np.ndindex(scene.shape[:-ndim])):
        yield at, {"image": name, "frame": str(number) if at else ""}


def _where_equal(labels: Any, value: int) -> LazyArray:
    return LazyArray(labels.shape, bool, lambda box: labels[box] == value)


def _size(area: int, scene: Scene, ndim: int) -> Row:
    """Return the size columns. With its edges as the rows of E, a voxel is ``sqrt(det(E E^T))``."""
    if (steps := scene.geometry.steps(ndim)) is None:
        return {"area": str(area)}
    voxel, unit = np.sqrt(np.linalg.det(steps @ steps.T)), f"{scene.geometry.unit}^{ndim}"
    return {"area": str(area), "physical_area": f"{area * voxel:.8g}", "unit": unit}
