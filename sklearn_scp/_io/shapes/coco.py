"""Read and write COCO, in which one file holds the objects of many images."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, Self

import numpy as np

from ..._utils.files import digest
from ..outputs import atomic
from ..records import Record
from .shape import (
    Outlined,
    Region,
    Shape,
    UnfitError,
    as_points,
    check_size,
    is_rectangle,
    rectangle,
)

N_IDS = 1_000_000  # That a category's name is hashed to.

Json = dict[str, Any]


class Entry(NamedTuple):
    """An image as COCO lists it, and its annotations.

    A new annotation has no ids yet, and the ``name`` of its category.
    """

    image: Json
    annotations: list[Json]

    @classmethod
    def of(cls, name: str, outlined: Outlined, given: "Entry | None", record: str) -> Self:
        """Keep all that was `given`, and add the outlines that it lacks. Region i is its i-th."""
        height, width = outlined.size
        image = (given.image if given else {"file_name": name}) | {"height": height, "width": width}
        if not given:
            found = [{"name": r.shape.name} | _measures(r, outlined.size) for r in outlined.regions]
            return cls(image | {"record": record}, found)
        annotations = [*given.annotations]
        for region in outlined.regions:
            if region.shape.group is None:  # An outline that was kept still has its group.
                own, found_now = annotations[region.number - 1], _measures(region, outlined.size)
                outline = {key: found_now[key] for key in ("segmentation", "area")}
                annotations[region.number - 1] = found_now | own | outline
        return cls(image | {"record": record}, annotations)


@dataclass(frozen=True, eq=False)
class CocoFile:
    path: Path
    document: Json

    @classmethod
    def read(cls, path: Path) -> "CocoFile":
        if (found := _read(path.absolute(), _state(path))) is None:
            raise ValueError(f"{path} is no COCO file.")
        return found

    @property
    def names(self) -> list[str]:
        return [*self._entries]

    def entry(self, name: str) -> Entry | None:
        """Return the image at this path. Either path may have more folders at its start."""
        if name in self._entries:
            return self._entries[name]
        alike = [
            entry
            for own, entry in self._by_file_name[PurePosixPath(name).name]
            if f"/{own}".endswith(f"/{name}") or f"/{name}".endswith(f"/{own}")
        ]
        return alike[0] if len(alike) == 1 else None

    def shapes(self, name: str, size: np.ndarray) -> Iterator[Shape]:
        """Yield the outline or else the box of each annotation, with its place as the group."""
        if (entry := self.entry(name)) is None:
            raise UnfitError(f"it lists no single image named {name}.")
        check_size([entry.image.get("height"), entry.image.get("width")], size)
        for group, annotation in enumerate(entry.annotations):
            category = self.categories.get(
                annotation["category_id"], str(annotation["category_id"])
            )
            if isinstance(given := annotation.get("segmentation") or [], dict):
                check_size(given["size"], size)
                yield Shape(category, "outline", *_decoded(given["counts"], size), group)
                continue
            rings = [as_points(np.reshape(ring, (-1, 2))) for ring in given if len(ring)]
            # Tools for detection repeat the box as a polygon.
            if not rings or (is_rectangle(rings) and "record" not in entry.image):
                corners = as_points(np.reshape(annotation["bbox"], (2, 2))).cumsum(axis=0)
                yield Shape(category, "area", *rectangle(corners, size), group)
            else:
                yield from (Shape.of_polygon(category, "outline", [r], size, group) for r in rings)

    @cached_property
    def categories(self) -> dict[Any, str]:
        return {each["id"]: str(each["name"]) for each in self.document.get("categories", [])}

    @cached_property
    def _entries(self) -> dict[str, Entry]:
        found = defaultdict(list)
        for annotation in self.document["annotations"]:
            found[annotation["image_id"]].append(annotation)
        return {
            image["file_name"].replace("\\", "/"): Entry(image, found[image["id"]])
            for image in self.document["images"]
        }

    @cached_property
    def _by_file_name(self) -> dict[str, list[tuple[str, Entry]]]:
        found = defaultdict(list)
        for name, entry in self._entries.items():
            found[PurePosixPath(name).name].append((name, entry))
        return found


def is_coco(path: Path | None) -> bool:
    is_json = path is not None and path.suffix.lower() == ".json" and path.is_file()
    return is_json and _read(path.absolute(), _state(path)) is not None  # type: ignore[union-attr, arg-type]


def _state(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_ctime_ns


@lru_cache(maxsize=4)
def _read(path: Path, state: tuple[int, ...]) -> CocoFile | None:
    """Parse a file once for all its images. Whatever else it is, another reader tells."""
    try:
        found = CocoFile(path, json.loads(path.read_bytes()))
        return found if found.names is not None and found.categories is not None else None
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        return None


def write_coco(path: Path, entries: list[Entry], source: CocoFile | None = None) -> None:
    """Write the `source` with these entries in the place of its own, or else a new file."""
    document = _updated(source.document, entries) if source else _numbered(entries, path)
    document.pop("record", None)
    with atomic(path, Record(*[digest()] * 3)) as file:  # Each image has a record of its own.
        file.write(json.dumps(document).encode() + b"\n")


def _updated(document: Json, entries: list[Entry]) -> Json:
    images = {entry.image["id"]: entry.image for entry in entries}
    new = {entry.image["id"]: iter(entry.annotations) for entry in entries}
    return document | {
        "images": [images.get(image["id"], image) for image in document["images"]],
        "annotations": [
            next(new[old["image_id"]]) if old["image_id"] in new else old
            for old in document["annotations"]
        ],
    }


def _numbered(entries: list[Entry], path: Path) -> Json:
    """A category keeps its id in the file at `path`, or else gets one that its name alone gives."""
    before = CocoFile.read(path).categories if is_coco(path) else {}
    ids = {name: number for number, name in before.items()}
    for name in sorted({a["name"] for entry in entries for a in entry.annotations if "name" in a}):
        free = (n for n in count(1 + zlib.crc32(name.encode()) % N_IDS) if n not in ids.values())
        ids.setdefault(name, next(free))
    images, annotations = [], list[Json]()
    for number, entry in enumerate(entries, 1):
        images.append({"id": 0} | entry.image | {"id": number})
        for own in map(dict, entry.annotations):
            category = ids[own.pop("name")] if "name" in own else own["category_id"]
            place = {"id": len(annotations) + 1, "image_id": number, "category_id": category}
            annotations.append(place | own | place)
    categories = [{"id": number, "name": name} for name, number in ids.items()]
    return {"info": {}, "images": images, "annotations": annotations, "categories": categories}


def _measures(region: Region, size: tuple[int, ...]) -> Json:
    """COCO's polygons have no holes, so an object with any is run-length encoded."""
    shape, polygons = region.shape, region.polygons()
    outline: Any = [np.ravel(rings[0][:-1]).tolist() for rings in polygons]
    if any(len(rings) > 1 for rings in polygons):
        outline = {"size": [*size], "counts": _run_lengths(shape, size)}
    box = [*shape.start[::-1].tolist(), *shape.mask.shape[::-1]]
    return {"segmentation": outline, "area": int(shape.mask.sum()), "bbox": box, "iscrowd": 0}


def _run_lengths(shape: Shape, size: tuple[int, ...]) -> list[int]:
    """Return the lengths of the runs outside and inside, down one column after another."""
    column, row = np.nonzero(np.diff(np.pad(shape.mask.T, [(0, 0), (1, 1)])))
    flat = (column + shape.start[1]) * size[0] + row + shape.start[0]
    return np.diff([0, *flat, size[0] * size[1]]).tolist()


def _decoded(counts: list[int] | str, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first pixel and the mask of such runs, without a mask of the whole image."""
    ends = np.cumsum(_unpacked(counts) if isinstance(counts, str) else counts, dtype=np.int64)
    if not len(ends) or ends[-1] != size.prod() or (np.diff(ends) < 0).any():
        raise ValueError("its run lengths do not add up to the image")
    flat = np.concatenate([[], *map(np.arange, ends[:-1:2], ends[1::2])]).astype(np.int64)
    if not len(pixels := np.column_stack(np.divmod(flat, size[0])[::-1])):
        return np.zeros(2, int), np.zeros((0, 0), bool)
    mask = np.zeros(np.ptp(pixels, axis=0) + 1, bool)
    mask[tuple((pixels - pixels.min(axis=0)).T)] = True
    return pixels.min(axis=0), mask


def _unpacked(text: str) -> list[int]:
    """Each character has five bits of a signed number, and a sixth if more follow.

    From the fourth on, a number is the difference from the one before the last.
    """
    counts: list[int] = []
    value = shift = 0
    for code in (ord(character) - 48 for character in text):
        value, shift = value | (code & 31) << shift, shift + 5
        if not code & 32:
            value -= (1 << shift) if code & 16 else 0
            counts.append(value + (counts[-2] if len(counts) > 2 else 0))
            value = shift = 0
    return counts
