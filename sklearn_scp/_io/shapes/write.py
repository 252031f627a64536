"""Write the outlines of labelled regions. They follow the pixels' edges, and keep their holes."""

import base64
import io
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.measure import find_contours

from ..outputs import atomic
from ..records import Record

Ring = list[list[int]]  # Corners as x and y. The last is the first.


@dataclass(frozen=True, eq=False)
class Region:
    """The pixels of one label, within the box that begins at the row and column `start`."""

    number: int
    name: str
    start: np.ndarray
    mask: np.ndarray

    def polygons(self) -> list[list[Ring]]:
        """Return the outer ring of each connected part, and then its holes."""
        parts = ndimage.label(self.mask)[0]
        return [
            [*_rings(parts[window] == part, self.start + [s.start for s in window])]
            for part, window in enumerate(ndimage.find_objects(parts), 1)
        ]


@dataclass(frozen=True, eq=False)
class Outlined:
    """An image's file and size, and its regions."""

    image: Path
    size: tuple[int, ...]
    regions: list[Region]

    @classmethod
    def of(cls, image: Path, labels: np.ndarray, names: dict[int, str]) -> Self:
        """Only the labels that have `names` are kept."""
        values, codes = np.unique(labels, return_inverse=True)
        windows = zip(
            values.tolist(), ndimage.find_objects(codes.reshape(labels.shape) + 1), strict=True
        )
        regions = [
            Region(value, names[value], np.array([s.start for s in at]), labels[at] == value)
            for value, at in windows
            if value in names
        ]
        return cls(image, labels.shape, regions)


def check_shape_format(path: Path, ndim: int) -> None:
    if ndim != 2:
        raise ValueError(f"Cannot write the outlines of a volume to {path}. Use .tif or .nii.gz.")


def write_shapes(path: Path, outlined: Outlined, form: str, record: Record | None) -> None:
    """`form` is "geojson" or "labelme"."""
    document: dict[str, Any]
    if form == "geojson":
        document = {"type": "FeatureCollection", "features": [*map(_feature, outlined.regions)]}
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
    _write(path, document, record)


def write_coco(path: Path, images: dict[str, Outlined], record: Record | None = None) -> None:
    """Write the `images` under their file names. An object with holes is run-length encoded."""
    names = sorted({region.name for image in images.values() for region in image.regions})
    listed: list[dict[str, Any]] = []
    annotations: list[dict[str, Any]] = []
    for number, (name, image) in enumerate(images.items(), 1):
        height, width = image.size
        listed.append({"id": number, "file_name": name, "height": height, "width": width})
        for region in image.regions:
            outline: Any = [np.ravel(rings[0][:-1]).tolist() for rings in region.polygons()]
            if _has_holes(region):
                outline = {"size": [height, width], "counts": _run_lengths(region, image.size)}
            annotation = {
                "id": len(annotations) + 1,
                "image_id": number,
                "category_id": names.index(region.name) + 1,
                "segmentation": outline,
                "area": int(region.mask.sum()),
                "bbox": [*region.start[::-1].tolist(), *region.mask.shape[::-1]],
                "iscrowd": 0,
            }
            annotations.append(annotation)
    categories = [{"id": number, "name": name} for number, name in enumerate(names, 1)]
    document = {"info": {}, "images": listed, "annotations": annotations, "categories": categories}
    _write(path, document, record)


def _write(path: Path, document: dict[str, Any], record: Record | None) -> None:
    with atomic(path, record) as file:
        file.write(json.dumps(document).encode() + b"\n")


def _feature(region: Region) -> dict[str, Any]:
    first, *others = polygons = region.polygons()
    geometry = {
        "type": "MultiPolygon" if others else "Polygon",
        "coordinates": polygons if others else first,
    }
    properties = {
        "objectType": "annotation",
        "name": str(region.number),
        "classification": {"name": region.name},
    }
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _labelme_shapes(region: Region) -> Iterator[dict[str, Any]]:
    """labelme's polygons have no holes, so a region with any becomes a mask."""
    shared = {"label": region.name, "group_id": region.number, "description": "", "flags": {}}
    if not _has_holes(region):
        for (ring,) in region.polygons():
            yield shared | {"shape_type": "polygon", "points": ring[:-1], "mask": None}
        return
    Image.fromarray(region.mask.astype(np.uint8)).save(png := io.BytesIO(), "png")
    corners = np.array([region.start, region.start + region.mask.shape - 1])[:, ::-1].tolist()
    mask = base64.b64encode(png.getvalue()).decode()
    yield shared | {"shape_type": "mask", "points": corners, "mask": mask}


def _has_holes(region: Region) -> bool:
    return bool((ndimage.binary_fill_holes(region.mask) != region.mask).any())


def _run_lengths(region: Region, size: tuple[int, ...]) -> list[int]:
    """Return the lengths of the runs outside and inside, down one column after another."""
    column, row = np.nonzero(np.diff(np.pad(region.mask.T, [(0, 0), (1, 1)])))
    flat = (column + region.start[1]) * size[0] + row + region.start[0]
    return np.diff([0, *flat, size[0] * size[1]]).tolist()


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
