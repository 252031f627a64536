"""Read the shapes in a file of labelme or in GeoJSON."""

import base64
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
from PIL import Image
from skimage import draw

SUFFIXES = (".json", ".geojson")
UNNAMED = "object"

Kind = Literal["area", "line", "point"]


@dataclass(frozen=True, eq=False)
class Shape:
    """The pixels of one shape. Those of one `group` are on the same object.

    Attributes
    ----------
    name : str
    kind : {"area", "line", "point"}
    start : ndarray of shape (2,)
        The row and column of the first pixel of `mask`.
    mask : bool ndarray
    group : object
    """

    name: str
    kind: Kind
    start: np.ndarray
    mask: np.ndarray
    group: Any = None

    @property
    def window(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.start, self.start + self.mask.shape))


def read_shapes(path: Path, size: tuple[int, ...]) -> list[Shape]:
    """Return the shapes on an image of that `size`, in the order of the file."""
    try:
        document = json.loads(path.read_bytes())
        is_labelme = isinstance(document, dict) and "shapes" in document
        shapes = [*(_labelme if is_labelme else _geojson)(document, np.array(size))]
    except _UnfitError as error:
        raise ValueError(f"{path}: {error}") from None
    except (AttributeError, LookupError, OSError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is neither a file of labelme nor GeoJSON, or is damaged "
            f"({type(error).__name__}: {error}). Save it again."
        ) from None
    for number, shape in enumerate(shapes, 1):
        if not shape.mask.any():
            raise ValueError(
                f"{path}: shape {number}, {shape.name!r}, holds no pixel of the image's {size[0]} "
                f"x {size[1]}. Coordinates have to be x and y in pixels, of this image."
            )
    return shapes


class _UnfitError(Exception):
    """The file is sound, but cannot be used."""


def _labelme(document: dict[str, Any], size: np.ndarray) -> Iterator[Shape]:
    drawn_on = [
        int(document.get(key) or n)
        for key, n in zip(("imageHeight", "imageWidth"), size, strict=True)
    ]
    if drawn_on != size.tolist():
        raise _UnfitError(
            "its shapes were drawn on an image of {} x {} pixels, but this one has {} x {}. Give "
            "that image.".format(*drawn_on, *size)
        )
    for shape in document["shapes"]:
        points, form = _points(shape["points"]), shape.get("shape_type") or "polygon"
        name, group = str(shape.get("label") or UNNAMED).strip(), shape.get("group_id")
        match form:
            case "point" | "points":
                yield from (Shape(name, "point", *_line(p[None], size), group) for p in points)
            case "line" | "linestrip":
                yield Shape(name, "line", *_line(points, size), group)
            case "rectangle":
                yield Shape(name, "area", *_rectangle(points, size), group)
            case "polygon" | "oriented_rectangle" | "rotation":
                yield Shape(name, "area", *_polygon([points], size), group)
            case "circle":
                turn = np.linspace(0, 2 * np.pi, 90)
                ring = np.linalg.norm(points[1] - points[0]) * np.c_[np.sin(turn), np.cos(turn)]
                yield Shape(name, "area", *_polygon([points[0] + ring], size), group)
            case "mask":
                start = points[0].astype(int).clip(min=0)
                mask = np.array(
                    Image.open(io.BytesIO(base64.b64decode(shape["mask"]))).convert("L")
                )
                rows, columns = (size - start).clip(min=0)
                yield Shape(name, "area", start, mask[:rows, :columns] > 0, group)
            case _:
                raise _UnfitError(f"the shape {name!r} is a {form}. Draw a rectangle or a polygon.")


def _geojson(document: Any, size: np.ndarray) -> Iterator[Shape]:
    if isinstance(document, dict):
        document = document["features"] if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(document):
        known = feature.get("properties") or {}
        names = [known.get(key) for key in ("classification", "label", "class", "name")]
        if isinstance(names[0], dict):
            names[0] = names[0].get("name") or ": ".join(names[0].get("names", []))
        name = str(next((name for name in names if name not in (None, "")), UNNAMED)).strip()
        if geometry := feature["geometry"] if feature["type"] == "Feature" else feature:
            for kind, start, mask in _geometry(geometry, size):
                is_parted = kind == "area" and geometry["type"] != "Polygon"
                yield Shape(name, kind, start, mask, number if is_parted else None)


def _geometry(geometry: Any, size: np.ndarray) -> Iterator[tuple[Kind, np.ndarray, np.ndarray]]:
    form = geometry["type"]
    if form == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _geometry(part, size)
        return
    for part in geometry["coordinates"] if form.startswith("Multi") else [geometry["coordinates"]]:
        match form.removeprefix("Multi"):
            case "Point":
                yield "point", *_line(_points([part]), size)
            case "LineString":
                yield "line", *_line(_points(part), size)
            case "Polygon":
                yield "area", *_polygon([*map(_points, part)], size)
            case _:
                raise ValueError(f"no geometry is called {form!r}")


def _points(coordinates: Any) -> np.ndarray:
    """Return rows and columns."""
    if not (abs(points := np.array(coordinates, float)[:, [1, 0]]) < 1e9).all():
        raise ValueError("a coordinate is not a number")
    return points


def _rectangle(points: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first pixel and the mask of the rectangle around the points, rounded outward."""
    corners = np.array([np.floor(points.min(axis=0)), np.ceil(points.max(axis=0))])
    start, stop = corners.clip(0, size).astype(int)
    return start, np.ones(stop - start, bool)


def _polygon(rings: list[np.ndarray], size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rings after the first are holes."""
    start, mask = _rectangle(rings[0], size)
    if len(rings) > 1 or len(rings[0]) > 5 or np.diff(rings[0], axis=0).all(axis=1).any():
        for i, ring in enumerate(rings):
            inside = draw.polygon2mask(mask.shape, ring - start - 0.5)
            mask &= ~inside if i else inside
    return start, mask


def _line(points: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
