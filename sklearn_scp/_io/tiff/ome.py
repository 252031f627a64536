"""What the XML of an OME-TIFF says: its images, and their files, places and channels."""

from math import prod
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
import tifffile

from ..geometry import Geometry
from ..units import convert, ratio, unit_name


def companions(path: Path) -> list[Path]:
    """Return the files that hold the same images as `path`, which is among them."""
    names: set[str | None] = {path.name}
    try:
        with tifffile.TiffFile(path) as tiff:
            if tiff.is_ome:
                root = _root(tiff)
                names |= {n for image in _own_images(tiff).values() for n in _files(image).values()}
                names |= {e.get("MetadataFile") for e in root.findall("{*}BinaryOnly")}
    except Exception:  # Another format, or damage that reading it will report.
        return [path]
    return sorted(file for name in names if name and (file := path.parent / name).is_file())


def positions(tiff: Any) -> dict[int, tuple[str, str]]:
    """Return the well and the field of each image in this file, by the number of its series.

    Without a plate there is no well, and the field is the image's name. A slide's label and its
    overview, which are smaller, do not count.
    """
    placed = {}
    for well in _root(tiff).findall("{*}Plate/{*}Well"):
        row, column = (int(well.get(key, 0)) for key in ("Row", "Column"))
        name = f"{'A' * (row // 26)}{chr(65 + row % 26)}{column + 1}"
        for field, link in enumerate(well.findall("{*}WellSample/{*}ImageRef")):
            placed[link.get("ID")] = name, str(field)
    own = {i: image for i, image in _own_images(tiff).items() if i < len(tiff.series)}
    area = {
        i: tiff.series[i].keyframe.imagelength * tiff.series[i].keyframe.imagewidth for i in own
    }
    return {
        i: placed.get(image.get("ID")) or ("", image.get("Name") or str(i))
        for i, image in own.items()
        if area[i] == max(area.values()) or image.get("ID") in placed
    }


def image_of(tiff: Any, series: Any) -> Element | None:
    """Return the XML of a series, and raise if it names a file that is not there."""
    images = _present_images(tiff)[tiff.series.index(series) :] if tiff.is_ome else []
    if images and (missing := _missing_files(tiff, images[0])):
        raise ValueError(f"a part of it is in {min(missing)}, which is missing. Copy that too")
    return images[0] if images else None


def read_sizes(image: Element) -> tuple[dict[str, float], str]:
    notes = _pixels(image).attrib
    units = {axis: notes.get(f"PhysicalSize{axis}Unit", "µm") for axis in "XYZ"}
    sizes = {
        axis: convert(float(notes[f"PhysicalSize{axis}"]), unit, units["X"])
        for axis, unit in units.items()
        if f"PhysicalSize{axis}" in notes and bool(unit_name(unit)) == bool(unit_name(units["X"]))
    }
    return sizes, units["X"] if sizes else ""


def read_notes(image: Element, unit: str) -> dict[str, Any]:
    """Return the time step and the stage's position, as `Geometry` has them."""
    pixels, stage = _pixels(image), {}
    first = min(pixels.findall("{*}Plane"), key=lambda p: int(p.get("TheZ", 0)), default=None)
    for holder, key in (image.find("{*}StageLabel"), "{}"), (first, "Position{}"):
        for axis, name in zip("XYZ", map(key.format, "XYZ"), strict=True):
            if holder is not None and name in holder.attrib:
                stage[axis] = (
                    float(holder.attrib[name]),
                    holder.get(f"{name}Unit", "reference frame"),
                )
    origins = {a: at * f for a, (at, own) in stage.items() if unit and (f := ratio(own, unit))}
    notes: dict[str, Any] = {"stage": stage, "origins": origins}
    if "TimeIncrement" in pixels.attrib:
        notes["step"] = float(pixels.attrib["TimeIncrement"]), pixels.get("TimeIncrementUnit", "s")
    return notes


def read_names(image: Element) -> tuple[str, ...]:
    return tuple(channel.get("Name", "") for channel in _pixels(image).findall("{*}Channel"))


def describe(
    axes: str, shape: tuple[int, ...], sizes: dict[str, float], geometry: Geometry
) -> dict[str, Any]:
    """Return the metadata from which tifffile writes the XML of a result."""
    notes: dict[str, Any] = {"axes": axes}
    for axis in sorted(sizes.keys() & {*"XYZ"}) if geometry.unit else ():
        notes |= {f"PhysicalSize{axis}": sizes[axis], f"PhysicalSize{axis}Unit": geometry.unit}
    if "step" in geometry.notes and "T" in axes:
        step, unit = geometry.notes["step"]
        notes |= {"TimeIncrement": step, "TimeIncrementUnit": unit_name(unit) or "s"}
    origins = geometry.notes.get("origins", {}).items()
    stage = {axis: (at, geometry.unit) for axis, at in origins if at and geometry.unit}
    planes = shape[: axes.index("Y")]
    for axis, (at, unit) in (stage | geometry.notes.get("stage", {})).items():
        places = np.full(prod(planes), at)
        if axis == "Z" and "Z" in sizes and (factor := ratio(geometry.unit, unit)):
            places += factor * sizes["Z"] * np.indices(planes)[axes.index("Z")].ravel()
        own = {f"Position{axis}": places.tolist(), f"Position{axis}Unit": [unit] * len(places)}
        notes["Plane"] = notes.get("Plane", {}) | own
    return notes


def _root(tiff: Any) -> Element:
    return fromstring(tiff.ome_metadata)


def _pixels(image: Element) -> Element:
    return next(iter(image.findall("{*}Pixels")), image)


def _files(image: Element) -> dict[str | None, str | None]:
    """Return the name of each file that holds planes of the image, by its UUID."""
    found = image.findall("{*}Pixels/{*}TiffData/{*}UUID")
    return {element.text: element.get("FileName") for element in found}


def _missing_files(tiff: Any, image: Element, own: str | None = None) -> list[str]:
    """A file that has been renamed still knows its `own` UUID."""
    own, folder = own or _root(tiff).get("UUID"), Path(tiff.filehandle.dirname)
    names = (name for uuid, name in _files(image).items() if name and uuid != own)
    return [name for name in names if not (folder / name).is_file()]


def _present_images(tiff: Any) -> list[Element]:
    """Return the XML of each of tifffile's series. It passes over images with no file at all."""
    root = _root(tiff)
    return [
        image
        for image in root.findall("{*}Image")
        if len(_missing_files(tiff, image, root.get("UUID", "?"))) < max(len(_files(image)), 1)
    ]


def _own_images(tiff: Any) -> dict[int, Element]:
    """Return those that have planes in this very file, by the number of their series."""
    uuid, name = _root(tiff).get("UUID"), tiff.filehandle.name
    return {
        i: image
        for i, image in enumerate(_present_images(tiff))
        if not (files := _files(image)) or uuid in files or name in files.values()
    }
