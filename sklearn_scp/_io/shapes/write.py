"""Write the outlines of regions as GeoJSON or for labelme. They keep their holes."""

import base64
import io
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ..outputs import atomic
from ..records import Record
from .degrees import Degrees
from .shape import Outlined, Region, Ring


def check_shape_format(path: Path, ndim: int) -> None:
    if ndim != 2:
        raise ValueError(f"Cannot write the outlines of a volume to {path}. Use .tif or .nii.gz.")


def write_shapes(path: Path, outlined: Outlined, form: str, record: Record | None) -> None:
    """`form` is "geojson" or "labelme"."""
    document: dict[str, Any]
    if form == "geojson":
        degrees = Degrees(outlined.on_map, path) if outlined.on_map else None
        features = [_feature(region, degrees) for region in outlined.regions]
        document = {"type": "FeatureCollection", "features": features}
    else:
        document = {
            "version": "5.4.0",  # The first with masks.
            "flags": {},
            "shapes": [shape for region in outlined.regions for shape in _labelme_shapes(region)],
            "imagePath": Path(os.path.relpath(outlined.image, path.parent)).as_posix(),
            "imageData": None,
            "imageHeight": outlined.size[0],
            "imageWidth": outlined.size[1],
        }
    with atomic(path, record) as file:
        file.write(json.dumps(document).encode() + b"\n")


def _feature(region: Region, degrees: Degrees | None) -> dict[str, Any]:
    """In pixels it is an annotation of QuPath. On a map its class is plain text, for a GIS."""
    first, *others = polygons = [
        [_placed(ring, degrees, is_hole=i > 0) for i, ring in enumerate(polygon)]
        for polygon in region.polygons()
    ]
    geometry = {
        "type": "MultiPolygon" if others else "Polygon",
        "coordinates": polygons if others else first,
    }
    properties: dict[str, Any] = {"name": str(region.number)}
    properties |= {"classification": {"name": region.shape.name}}
    properties |= {"class": region.shape.name} if degrees else {"objectType": "annotation"}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _placed(ring: Ring, degrees: Degrees | None, is_hole: bool) -> Ring:
    """An outer ring runs counterclockwise, and a hole clockwise."""
    points = degrees.of(np.array(ring, float)) if degrees else np.array(ring)
    x, y = (points - points[0]).T
    return points[:: 1 if (x @ np.roll(y, -1) > y @ np.roll(x, -1)) != is_hole else -1].tolist()


def _labelme_shapes(region: Region) -> Iterator[dict[str, Any]]:
    """labelme's polygons have no holes, so a region with any becomes a mask."""
    shape, polygons = region.shape, region.polygons()
    shared = {"label": shape.name, "group_id": region.number, "description": "", "flags": {}}
    if all(len(rings) == 1 for rings in polygons):
        for (ring,) in polygons:
            yield shared | {"shape_type": "polygon", "points": ring[:-1], "mask": None}
        return
    Image.fromarray(shape.mask.astype(np.uint8)).save(png := io.BytesIO(), "png")
    corners = np.array([shape.start, shape.stop - 1])[:, ::-1].tolist()
    mask = base64.b64encode(png.getvalue()).decode()
    yield shared | {"shape_type": "mask", "points": corners, "mask": mask}
