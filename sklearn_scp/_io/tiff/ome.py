"""What the XML of an OME-TIFF says: the files of an image, its voxel size and its channels."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ..units import convert


def companions(path: Path) -> list[Path]:
    """Return the files that hold the same image as `path`, which is among them."""
    names: set[str | None] = {path.name}
    try:
        with tifffile.TiffFile(path) as tiff:
            if tiff.is_ome:
                own = find_image(tiff, path)[1]
                root = ElementTree.fromstring(tiff.ome_metadata or "")
                names |= _files(own) | {
                    e.get("MetadataFile") for e in root.findall("{*}BinaryOnly")
                }
    except Exception:  # Another format, or damage that reading it will report.
        return [path]
    return sorted(file for name in names if name and (file := path.parent / name).is_file())


def find_image(tiff: Any, path: Path) -> tuple[int | None, ElementTree.Element | None]:
    """Return the number and the XML of the one image that lies in `path`, if there is just one."""
    images = enumerate(_images(tiff))
    own = [(i, pixels) for i, pixels in images if path.name in _files(pixels)]
    return own[0] if len(own) == 1 else (None, None)


def read_sizes(tiff: Any, index: int) -> tuple[dict[str, float], str]:
    notes = next((pixels.attrib for pixels in _images(tiff)[index:]), {})
    units = {axis: notes.get(f"PhysicalSize{axis}Unit", "µm") for axis in "XYZ"}
    sizes = {
        axis: convert(float(notes[f"PhysicalSize{axis}"]), unit, units["X"])
        for axis, unit in units.items()
        if f"PhysicalSize{axis}" in notes
    }
    return sizes, units["X"] if sizes else ""


def read_names(tiff: Any, index: int) -> tuple[str, ...]:
    channels = (c for pixels in _images(tiff)[index:][:1] for c in pixels.findall("{*}Channel"))
    return tuple(channel.get("Name", "") for channel in channels)


def _images(tiff: Any) -> list[ElementTree.Element]:
    return ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")


def _files(pixels: ElementTree.Element | None) -> set[str | None]:
    found = [] if pixels is None else pixels.findall("{*}TiffData/{*}UUID")
    return {element.get("FileName") for element in found}
