"""Read the shapes in a file of labelme, GeoJSON or COCO."""

import base64
import io
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ..geometry import MapGrid
from .coco import CocoFile, is_coco
from .degrees import WGS84, Degrees
from .shape import (
    UNNAMED,
    Kind,
    Shape,
    UnfitError,
    as_points,
    check_size,
    is_rectangle,
    line,
    rectangle,
)

SUFFIXES = (".json", ".geojson")


def read_shapes(
    path: Path, size: tuple[int, ...], image: str = "", on_map: MapGrid | None = None
) -> list[Shape]:
    """Return the shapes on an image of that `size`, in the order of the file.

    A COCO file knows the `image` by that name.
    """
    whole = np.array(size)
    coco = CocoFile.read(path) if is_coco(path) else None
    try:
        if coco:
            shapes = [*coco.shapes(image, whole)]
        elif isinstance(document := json.loads(path.read_bytes()), dict) and "shapes" in document:
            shapes = [*_labelme(document, whole)]
        else:
            shapes = [*_geojson(document, whole, path, on_map)]
    except UnfitError as error:
        raise ValueError(f"{path}: {error}") from None
    except (AttributeError, LookupError, OSError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is neither a file of labelme nor GeoJSON nor COCO, or is damaged "
            f"({type(error).__name__}: {error}). Save it again."
        ) from None
    for number, shape in enumerate(shapes, 1):
        if not shape.mask.any():
            raise ValueError(
                f"{path}: shape {number}, {shape.name!r}, holds no pixel of the image's {size[0]} "
                f"x {size[1]}. Coordinates have to be x and y in pixels, of this image."
            )
    return shapes


def _labelme(document: dict[str, Any], size: np.ndarray) -> Iterator[Shape]:
    check_size([document.get("imageHeight"), document.get("imageWidth")], size)
    for shape in document["shapes"]:
        points, form = as_points(shape["points"]), shape.get("shape_type") or "polygon"
        name, group = str(shape.get("label") or UNNAMED).strip(), shape.get("group_id")
        match form:
            case _ if name == "__ignore__":
                pass
            case "point" | "points":
                yield from (Shape(name, "point", *line(p[None], size), group) for p in points)
            case "line" | "linestrip":
                yield Shape(name, "line", *line(points, size), group)
            case "rectangle":
                yield Shape(name, "area", *rectangle(points, size), group)
            case "polygon":
                yield Shape.of_polygon(name, "outline", [points], size, group)
            case "oriented_rectangle" | "rotation":
                yield Shape.of_polygon(name, "area", [points], size, group)
            case "circle":
                turn = np.linspace(0, 2 * np.pi, 90)
                ring = np.linalg.norm(points[1] - points[0]) * np.c_[np.sin(turn), np.cos(turn)]
                yield Shape.of_polygon(name, "area", [points[0] + ring], size, group)
            case "mask":
                start = points[0].astype(int).clip(min=0)
                picture = Image.open(io.BytesIO(base64.b64decode(shape["mask"])))
                rows, columns = (size - start).clip(min=0)
                mask = np.array(picture.convert("L"))[:rows, :columns] > 0
                yield Shape(name, "outline", start, mask, group)
            case _:
                raise UnfitError(f"the shape {name!r} is a {form}. Draw a rectangle or a polygon.")


def _geojson(
    document: Any, size: np.ndarray, path: Path, on_map: MapGrid | None
) -> Iterator[Shape]:
    notes = document if isinstance(document, dict) else {}
    if notes:
        document = document["features"] if document["type"] == "FeatureCollection" else [document]
    features = [
        (feature.get("properties") or {}, geometry)
        for feature in document
        if (geometry := feature["geometry"] if feature["type"] == "Feature" else feature)
    ]
    if not (points := [p for _, each in features for _, rings in _parts(each) for p in rings]):
        return
    crs = (notes.get("crs") or {}).get("properties", {}).get("name")
    is_qupath = all("objectType" in known for known, _ in features)
    convert = _to_pixels(
        np.vstack(points), size, on_map and Degrees(on_map, path, crs or WGS84), is_qupath
    )
    for number, (known, geometry) in enumerate(features):
        if (name := _name(known)).endswith("*"):  # As QuPath marks the classes that it ignores.
            continue
        is_whole = geometry["type"] == "Polygon"
        is_ours = "record" in notes and str(known.get("name")).isdecimal()
        for form, given in _parts(geometry):
            rings = [as_points(convert(ring)) for ring in given]
            if form != "Polygon":
                yield Shape(name, "point" if form == "Point" else "line", *line(rings[0], size))
                continue
            is_box = is_rectangle(given) or is_rectangle(rings) or geometry.get("isEllipse")
            kind: Kind = "area" if is_box and is_whole and not is_ours else "outline"
            yield Shape.of_polygon(name, kind, rings, size, None if is_whole else ("part", number))


def _to_pixels(
    points: np.ndarray, size: np.ndarray, degrees: Degrees | None, is_qupath: bool
) -> Callable[[np.ndarray], np.ndarray]:
    """On a map, the points are degrees, unless they cannot be or QuPath has written them."""

    def fit(points: np.ndarray) -> bool:
        """Tell whether most lie near the image, and not all within one pixel."""
        is_near = (abs(as_points(points) / size - 0.5) < 1.5).all(axis=1)
        return is_near.mean() >= 0.5 and not 0 < np.ptp(points, axis=0).max() < 1

    are_degrees = (abs(points) <= [180, 90]).all() or bool(degrees and degrees.crs != WGS84)
    if degrees and are_degrees and not is_qupath:
        if fit(degrees.to_pixels(points).clip(-1e8, 1e8)):
            return degrees.to_pixels
        raise UnfitError("its longitudes and latitudes do not lie on the map. Give that map.")
    if fit(points):
        return np.asarray
    raise UnfitError(
        f"it holds no pixel coordinates of the image's {size[0]} x {size[1]}. They have to be x "
        "and y in pixels, or longitude and latitude on a GeoTIFF."
    )


def _name(known: dict[str, Any]) -> str:
    names = [known.get(key) for key in ("classification", "label", "class", "name")]
    if isinstance(names[0], dict):
        names[0] = names[0].get("name") or ": ".join(names[0].get("names", []))
    return str(next((name for name in names if name not in (None, "")), UNNAMED)).strip()


def _parts(geometry: Any) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Yield each point, line and polygon, with its rings of x and y."""
    if (form := geometry["type"]) == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _parts(part)
        return
    for part in geometry["coordinates"] if form.startswith("Multi") else [geometry["coordinates"]]:
        rings = {"Point": [[part]], "LineString": [part], "Polygon": part}
        form = form.removeprefix("Multi")
        yield form, [as_points(ring)[:, ::-1] for ring in rings[form]]
