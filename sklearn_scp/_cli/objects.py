"""Turn boxes, shapes and strokes into the hints for numbered objects."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from .._image.box import enclose, outside_of
from .._io.names import suffix_of
from .._io.shapes import SUFFIXES, Shape, read_shapes
from .._io.shapes.read import UNNAMED
from .._io.strokes import Strokes
from .box import check_box, find_background

BACKGROUND = ("background", "_background_", "bg")


@dataclass
class Hinted:
    """One object's name, the areas that it lies in, and the strokes on it."""

    name: str
    areas: list[Shape] = field(default_factory=list)
    strokes: list[Shape] = field(default_factory=list)


def read_hints(
    size: tuple[int, ...],
    corners: list[float],
    path: Path | None,
    drawn: Strokes,
    label: int | None,
) -> list[Shape]:
    """Return the boxes, and the shapes in `path` or the strokes with that background `label`."""
    if len(size) != 2:
        raise ValueError(f"Boxes and shapes take a 2-D image, but this one has shape {size}.")
    boxes = [check_box(corners[i : i + 4], size) for i in range(0, len(corners), 4)]
    shapes = [Shape(UNNAMED, "area", b.start, np.ones(b.stop - b.start, bool)) for b in boxes]
    if path and suffix_of(path) in SUFFIXES:
        if label is not None:
            raise ValueError(
                f'Leave out --background, and name those shapes "background" in {path}.'
            )
        return shapes + read_shapes(path, size)
    if label is None and drawn.drawn.any():
        outside = np.all([outside_of(box, size) for box in boxes], axis=0)
        label = find_background(outside, drawn)
    return shapes + _as_shapes(drawn, label)


def group_shapes(shapes: list[Shape]) -> tuple[list[Hinted], list[Shape]]:
    """Return the objects in the order of their first shapes, and the shapes on the background.

    An area is an object. A point or a line joins the smallest area of its name that holds most of
    it. Other points are an object each, and other lines one for each name.
    """
    background = [shape for shape in shapes if shape.name.casefold() in BACKGROUND]
    shapes = [shape for shape in shapes if shape not in background]
    areas = sorted((shape for shape in shapes if shape.kind == "area"), key=lambda s: s.mask.sum())
    objects: dict[Any, Hinted] = {}
    for shape in shapes:
        host = shape
        if shape.kind != "area" and shape.group is None:
            host = next((area for area in areas if _holds(area, shape)), shape)
        key = host.name if host.kind == "line" else host
        found = objects.setdefault(
            key if host.group is None else (host.name, host.group), Hinted(host.name)
        )
        (found.areas if shape.kind == "area" else found.strokes).append(shape)
    return [*objects.values()], background


def _as_shapes(strokes: Strokes, background: int | None) -> list[Shape]:
    """Return each connected stroke as a shape without a name, unless it is on the `background`."""
    shapes = []
    for label in strokes.classes:
        parts = ndimage.label(strokes.labels == label, np.ones((3, 3)))[0]
        for part, window in enumerate(ndimage.find_objects(parts), 1):
            start = np.array([along.start for along in window])
            name = BACKGROUND[0] if label == background else UNNAMED
            shapes.append(Shape(name, "point", start, parts[window] == part))
    return shapes


def as_hints(
    objects: list[Hinted], background: list[Shape], size: tuple[int, ...]
) -> tuple[np.ndarray, list[Any], np.ndarray]:
    """Return `y` and `box` for the segmenter, and the number from 1 of each of its labels.

    Its labels start with the objects that have a box.
    """
    order = sorted(range(len(objects)), key=lambda i: not objects[i].areas)
    y, boxes = np.full(size, -1, np.int32), []
    for label, shapes in enumerate([background, *(objects[i].strokes for i in order)]):
        for shape in shapes:
            y[shape.window][shape.mask] = label
    for areas in filter(None, (objects[i].areas for i in order)):
        inside = np.zeros(size, bool)
        for area in areas:
            inside[area.window] |= area.mask
        box = enclose(inside)
        boxes.append((*box.start, *box.stop) if np.all(box.lasso) else inside)
    return y, boxes, np.array([0, *(i + 1 for i in order)])


def _holds(area: Shape, stroke: Shape) -> bool:
    at = np.argwhere(stroke.mask) + stroke.start - area.start
    within = at[((at >= 0) & (at < area.mask.shape)).all(axis=1)]
    is_named = stroke.name in (area.name, UNNAMED) or area.name == UNNAMED
    return is_named and 2 * int(area.mask[tuple(within.T)].sum()) > len(at)
