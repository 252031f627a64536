"""Shapes as pixels, and regions of pixels as polygons. Each takes the room of its own box."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from scipy import ndimage
from skimage import draw
from skimage.measure import find_contours

from ..geometry import MapGrid

UNNAMED = "object"

Kind = Literal["outline", "area", "line", "point"]
Ring = list[list[float]]  # Corners as x and y. The last is the first.
Polygon = list[Ring]  # The outer ring, and then the holes.


class UnfitError(Exception):
    """A file of shapes is sound, but cannot be used."""


@dataclass(frozen=True, eq=False)
class Shape:
    """The pixels of one shape. Those of one `group` are on the same object.

    Attributes
    ----------
    name : str
    kind : {"outline", "area", "line", "point"}
        An outline is an object as it is. The others are hints: one lies within an area.
    start : ndarray of shape (ndim,)
        The place of the first pixel of `mask`.
    mask : bool ndarray
    group : object
    polygon : list or None
        Of an outline, the corners as they were drawn.
    """

    name: str
    kind: Kind
    start: np.ndarray
    mask: np.ndarray
    group: Any = None
    polygon: Polygon | None = None

    @classmethod
    def of_polygon(
        cls, name: str, kind: Kind, rings: list[np.ndarray], size: np.ndarray, group: Any = None
    ) -> Self:
        """The `rings` have rows and columns. A pixel is inside if its centre is."""
        start, mask = rectangle(rings[0], size)
        if kind == "outline" or not is_rectangle(rings):
            for i, ring in enumerate(rings):
                inside = draw.polygon2mask(mask.shape, ring - start - 0.5)
                mask &= ~inside if i else inside
        if not mask.any():  # It is thinner than a pixel.
            start, mask = line(rings[0], size)
        corners = [ring[:, ::-1].tolist() for ring in rings]
        closed = [ring if ring[0] == ring[-1] else [*ring, ring[0]] for ring in corners]
        return cls(name, kind, start, mask, group, closed)

    @property
    def stop(self) -> np.ndarray:
        return np.asarray(self.start + self.mask.shape)

    @property
    def window(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.start, self.stop))

    def within(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return the mask on another box."""
        mask = np.zeros(stop - start, bool)
        first, last = np.maximum(start, self.start), np.minimum(stop, self.stop)
        if (first < last).all():
            own = self.mask[tuple(map(slice, first - self.start, last - self.start))]
            mask[tuple(map(slice, first - start, last - start))] = own
        return mask


def united(shapes: list[Shape]) -> Shape:
    start, stop = (
        np.min([s.start for s in shapes], axis=0),
        np.max([s.stop for s in shapes], axis=0),
    )
    mask = np.zeros(stop - start, bool)
    for shape in shapes:
        mask[tuple(map(slice, shape.start - start, shape.stop - start))] |= shape.mask
    return Shape(shapes[0].name, shapes[0].kind, start, mask, shapes[0].group)


@dataclass(frozen=True, eq=False)
class Region:
    """An object with its `number`, its pixels, and the polygons if it was `drawn` as those."""

    number: int
    shape: Shape
    drawn: list[Polygon] | None = None

    def polygons(self) -> list[Polygon]:
        """Return those, or else a polygon along the pixels' edges for each connected part."""
        if self.drawn:
            return self.drawn
        parts, start = ndimage.label(self.shape.mask)[0], self.shape.start
        return [
            [*_rings(parts[window] == part, start + [s.start for s in window])]
            for part, window in enumerate(ndimage.find_objects(parts), 1)
        ]


def regions_of(labels: np.ndarray, names: dict[int, str]) -> list[Region]:
    """Only the labels that have `names` are kept."""
    values, codes = np.unique(labels, return_inverse=True)
    windows = ndimage.find_objects(codes.reshape(labels.shape) + 1)
    return [
        Region(n, Shape(names[n], "outline", np.array([s.start for s in at]), labels[at] == n))
        for n, at in zip(values.tolist(), windows, strict=True)
        if n in names
    ]


@dataclass(frozen=True, eq=False)
class Outlined:
    """An image's file and size, its regions, and its place on a map."""

    image: Path
    size: tuple[int, ...]
    regions: list[Region]
    on_map: MapGrid | None = None


def as_points(coordinates: Any) -> np.ndarray:
    """Return the rows and columns of x and y."""
    if not (abs(points := np.array(coordinates, float)[:, [1, 0]]) < 1e9).all():
        raise ValueError("a coordinate is not a number")
    return points


def check_size(stated: list[Any], size: np.ndarray) -> None:
    """Raise if a file's height and width, where it has them, are not those of the image."""
    drawn_on = [int(given or n) for given, n in zip(stated, size, strict=True)]
    if drawn_on != size.tolist():
        raise UnfitError(
            "its shapes were drawn on an image of {} x {} pixels, but this one has {} x {}. Give "
            "that image.".format(*drawn_on, *size)
        )


def is_rectangle(rings: list[np.ndarray]) -> bool:
    """Tell whether a polygon has four sides, all along the axes."""
    corners = np.unique(rings[0], axis=0)
    is_upright = not np.diff(rings[0], axis=0, append=rings[0][:1]).all(axis=1).any()
    return len(rings) == 1 and len(corners) == 4 and is_upright


def rectangle(points: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first pixel and the mask of the rectangle around the points, rounded outward."""
    corners = np.array([np.floor(points.min(axis=0)), np.ceil(points.max(axis=0))])
    start, stop = corners.clip(0, size).astype(int)
    return start, np.ones(stop - start, bool)


def line(points: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps = (
        np.linspace(a, b, 2 + int(min(2 * abs(b - a).max(), 4 * size.sum())))
        for a, b in pairwise(points)
    )
    along = np.vstack([points, *steps])
    along = np.minimum(along[((along >= 0) & (along <= size)).all(axis=1)].astype(int), size - 1)
    if not len(along):
        return np.zeros(2, int), np.zeros((0, 0), bool)
    mask = np.zeros(np.ptp(along, axis=0) + 1, bool)
    mask[tuple((along - along.min(axis=0)).T)] = True
    return along.min(axis=0), mask


def _rings(part: np.ndarray, start: np.ndarray) -> Iterator[Ring]:
    """Yield the outer ring of a connected part, counterclockwise in x and y, and then its holes.

    Marching squares passes through the middle of each pixel edge on the outline. Between two of
    those lies one corner of the grid. With the outside connected across corners, a ring could
    touch itself, which GeoJSON forbids, so each connected piece of the outside gets its own.
    """
    outside = ndimage.label(np.pad(~part, 1, constant_values=True))[0]
    for piece, window in enumerate(ndimage.find_objects(outside), 1):
        enclosed = np.pad(outside[window] == piece, 1, constant_values=piece == 1) != (piece == 1)
        middles = find_contours(enclosed, 0.5)[0]
        before, after = middles[:-1], middles[1:]
        is_turn = (before != after).all(axis=1)
        corners = np.where(before % 1, before, after)[is_turn] - 1.5
        x, y = (corners + start + [s.start for s in window]).round().astype(int).T[::-1]
        ring = np.c_[x, y][
            :: 1 if (x @ np.roll(y, -1) > y @ np.roll(x, -1)) == (piece == 1) else -1
        ]
        yield [*ring.tolist(), ring[0].tolist()]
