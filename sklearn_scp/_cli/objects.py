"""Group boxes, shapes and strokes into objects."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from .._image.box import outside_of
from .._io.shapes import UNNAMED, Shape
from .._io.strokes import Strokes
from .._supervision.known import Box
from .box import find_background

BACKGROUND = ("background", "_background_", "bg")
CELL = 64  # The side of the cells by which shapes are looked up.


@dataclass
class Hinted:
    """One object's name, its finished outlines, the areas that it lies in, and strokes on it."""

    name: str
    outlines: list[Shape] = field(default_factory=list)
    areas: list[Shape] = field(default_factory=list)
    strokes: list[Shape] = field(default_factory=list)


class ShapeIndex:
    """Finds the shapes near another, without a look at all the rest."""

    def __init__(self, shapes: list[Shape]) -> None:
        self._cells = defaultdict(list)
        self._size = {shape: int(shape.mask.sum()) for shape in shapes}
        for shape in shapes:
            for cell in _cells_of(shape):
                self._cells[cell].append(shape)

    def overlapping(self, shape: Shape) -> list[tuple[Shape, float]]:
        """Return those that hold any of the shape, with the share of it. The smallest is first."""
        near = dict.fromkeys(other for cell in _cells_of(shape) for other in self._cells[cell])
        shares = {o: o.within(shape.start, shape.stop)[shape.mask].mean() for o in near}
        return [(o, shares[o]) for o in sorted(near, key=self._size.__getitem__) if shares[o]]


def _cells_of(shape: Shape) -> Iterator[tuple[int, ...]]:
    return product(*map(range, shape.start // CELL, (shape.stop - 1) // CELL + 1))


def box_shapes(boxes: list[Box]) -> list[Shape]:
    return [Shape(UNNAMED, "area", b.start, np.ones(b.stop - b.start, bool)) for b in boxes]


def stroke_shapes(strokes: Strokes, background: int | None, boxes: list[Box]) -> list[Shape]:
    """Return each connected stroke as a shape without a name, unless it is on the `background`."""
    if background is None and strokes.drawn.any():
        outside = np.all([outside_of(box, strokes.labels.shape) for box in boxes], axis=0)
        background = find_background(outside, strokes)
    shapes = []
    for label in strokes.classes:
        parts = ndimage.label(strokes.labels == label, np.ones((3,) * strokes.labels.ndim))[0]
        for part, window in enumerate(ndimage.find_objects(parts), 1):
            start = np.array([along.start for along in window])
            name = BACKGROUND[0] if label == background else UNNAMED
            shapes.append(Shape(name, "point", start, parts[window] == part))
    return shapes


def group_shapes(
    shapes: list[Shape], has_background: bool = True
) -> tuple[list[Hinted], list[Shape]]:
    """Return the objects in the order of their first shapes, and the shapes on the background.

    An outline or an area is an object. A point or a line joins the smallest such of its name that
    holds most of it. Other points are an object each, and other lines one for each name.
    """
    names = BACKGROUND if has_background else ()
    background = [shape for shape in shapes if shape.name.casefold() in names]
    shapes = [shape for shape in shapes if shape.name.casefold() not in names]
    hosts = ShapeIndex([shape for shape in shapes if shape.kind in ("outline", "area")])
    objects: dict[Any, Hinted] = {}
    for shape in shapes:
        host = shape
        if shape.kind in ("line", "point") and shape.group is None:
            holding = (other for other, share in hosts.overlapping(shape) if share > 0.5)
            host = next((other for other in holding if _may_be_one(other, shape)), shape)
        alone = host.name if host.kind == "line" else host
        key = alone if host.group is None else (host.name, host.group)
        found = objects.setdefault(key, Hinted(host.name))
        {"outline": found.outlines, "area": found.areas}.get(shape.kind, found.strokes).append(
            shape
        )
    return [*objects.values()], background


def _may_be_one(first: Shape, second: Shape) -> bool:
    return first.name == second.name or UNNAMED in (first.name, second.name)
