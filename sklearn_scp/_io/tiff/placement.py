"""Read a TIFF's voxel size and georeference, and write them with a result."""

from math import nan, prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ..._utils.boxes import blocks
from ..geometry import PLACING_TAGS, Geometry, directions_of
from ..lazy import LazyArray
from ..units import convert, unit_name
from . import ome
from .maps import ground_edges, read_map_grid

GDAL_NODATA = 42113
_GEO_KEYS = (34735, 34736, 34737)
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
_IMAGEJ_NOTES = ("xorigin", "yorigin", "zorigin", "finterval", "tunit")
_TILE, _MAX_PAGE = 512, 30_000_000  # The side of a tile, and the values of a page without tiles.

Sizes = tuple[dict[str, float], str]  # By the letter of the axis, and their unit.


def has_georeference(page: Any) -> bool:
    return any(code in page.tags for code in PLACING_TAGS)


def is_georeferenced(path: Path) -> bool:
    """Tell from the header whether this is a GeoTIFF."""
    try:
        with tifffile.TiffFile(path) as tiff:
            return has_georeference(tiff.pages.first)
    except Exception:  # Another format, or damage that reading it will report.
        return False


def read_geometry(tiff: Any, series: Any, axes: str, turned: bool) -> Geometry:
    """Read what the file says of `axes`. If `turned`, its rows have become the columns."""
    page = series.keyframe
    codes = [*PLACING_TAGS, *_GEO_KEYS] + [_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT] * (
        not turned
    )
    tags = [tag for tag in map(page.tags.get, codes) if tag is not None]
    place, described = read_map_grid(page), ome.image_of(tiff, series)
    edges = None if place is None else place.affine
    notes = {k: v for k, v in (tiff.imagej_metadata or {}).items() if k in _IMAGEJ_NOTES}
    if "finterval" in notes:
        notes["step"] = notes["finterval"], notes.get("tunit", "s")
    if described is not None:
        sizes, unit = ome.read_sizes(described)
        notes |= ome.read_notes(described, unit)
    elif tiff.is_imagej:
        sizes, unit = _imagej_sizes(page, tiff.imagej_metadata)
    elif tiff.is_lsm:
        sizes, unit = {a: 1e6 * tiff.lsm_metadata[f"VoxelSize{a}"] for a in "XYZ"}, "µm"
    elif place is not None:
        on_ground = ground_edges(page, place)
        edges, unit = (place.affine, "") if on_ground is None else (on_ground, "m")
        sizes = dict(zip("YX", np.linalg.norm(edges[:2, :2], axis=0).tolist(), strict=True))
    elif has_georeference(page):
        sizes, unit = {}, ""
    else:  # Dots per inch are for printing, so they give only the shape of a pixel.
        sizes, unit = _resolution_sizes(page), ""
    if turned:
        sizes |= {"X": sizes.get("Y", nan), "Y": sizes.get("X", nan)}
    named = axes.replace("I", "Z") if tiff.is_imagej else axes
    along = dict(zip("YXZ", directions_of(edges), strict=True)) if edges is not None else {}
    return Geometry(
        named,
        tuple(size if (size := sizes.get(axis, nan)) > 0 else nan for axis in named),
        unit_name(unit),
        flavor="ome" if tiff.is_ome else "imagej" if tiff.is_imagej else None,
        notes=notes,
        tags=tuple((tag.code, tag.dtype, tag.count, _stored_value(tiff, tag)) for tag in tags),
        directions=tuple(along.get(axis, along["Z"]) for axis in named) if place else (),
        on_map=place,
    )


def _resolution_sizes(page: Any) -> dict[str, float]:
    x, y = (page.tags.valueof(code, (0, 0)) for code in (_X_RESOLUTION, _Y_RESOLUTION))
    return {"X": x[1] / x[0], "Y": y[1] / y[0]} if x[0] and y[0] else {}


def _imagej_sizes(page: Any, notes: dict[str, Any]) -> Sizes:
    sizes, unit = _resolution_sizes(page), str(notes.get("unit", ""))
    # ImageJ leaves out a depth of one unit. Inches and centimetres come from a printer's dots.
    if "spacing" in notes or unit not in ("", "inch", "cm"):
        sizes["Z"] = abs(float(notes.get("spacing", 1)))
    units = {axis: str(notes.get(f"{axis.lower()}unit", unit)) for axis in sizes}
    sizes = {axis: convert(size, units[axis], unit) for axis, size in sizes.items()}
    return sizes, "" if unit.startswith("pixel") else unit


def _stored_value(tiff: Any, tag: Any) -> Any:
    """Text is kept as bytes, since GeoKeys point into it and tifffile writes only ASCII strings."""
    if not isinstance(tag.value, str):
        return tag.value
    tiff.filehandle.seek(tag.valueoffset)
    return tiff.filehandle.read(tag.count)


def write_tiff(
    file: BinaryIO,
    name: str,
    pixels: Any,
    geometry: Geometry,
    *,
    channels: str = "",
    palette: np.ndarray | None = None,
    nodata: float | None = None,
) -> None:
    """Write a result that lies on its image. `name` is the file's, and may ask for OME.

    With `channels`, `pixels` has a last axis of "S" for RGB, or of "C" for planes of any kind.
    """
    ndim = pixels.ndim - len(channels)
    pixels, geometry = geometry.standardized(pixels, ndim)
    options: dict[str, Any] = {"photometric": "rgb" if channels == "S" else "minisblack"}
    if palette is not None:
        colormap = np.zeros((3, 256), np.uint16)
        colormap[:, : len(palette)] = palette[:, :3].T.astype(np.uint16) * 257
        options = {"photometric": "palette", "colormap": colormap}

    tags = {tag[0]: tag for tag in geometry.tags}
    if _X_RESOLUTION in tags and _Y_RESOLUTION in tags:
        options["resolution"] = tags[_X_RESOLUTION][3], tags[_Y_RESOLUTION][3]
        options["resolutionunit"] = tags[_RESOLUTION_UNIT][3] if _RESOLUTION_UNIT in tags else None
    extra: list[Any] = [tags[code] for code in (*PLACING_TAGS, *_GEO_KEYS) if code in tags]
    if extra and nodata is not None:
        extra.append((GDAL_NODATA, tifffile.DATATYPE.ASCII, 0, str(nodata)))

    axes, sizes = geometry.stack_axes(ndim)
    if channels == "C" and extra:  # QGIS wants the bands in one page.
        pixels, options["planarconfig"] = np.moveaxis(pixels, -1, -3), "separate"
    elif channels == "C":
        pixels, axes = np.moveaxis(pixels, -1, -3), axes.replace("Y", "CY")
    else:
        axes += channels

    is_ome = geometry.flavor == "ome" or name.lower().endswith((".ome.tif", ".ome.tiff"))
    plane = pixels.shape[-2 - (channels == "S") :]
    is_tiled = isinstance(pixels, LazyArray) and (prod(plane) > _MAX_PAGE or bool(extra))
    is_ome |= is_tiled and bool(geometry.unit)  # ImageJ's own format has no tiles.
    if extra or not (is_ome or geometry.flavor or geometry.unit or channels == "C"):
        pixels = pixels if channels else geometry.unsqueeze(pixels)
    elif is_ome or pixels.dtype.char not in "BHhf":  # ImageJ's own format has only these types.
        options |= {"ome": True, "metadata": ome.describe(axes, pixels.shape, sizes, geometry)}
    else:
        options |= _imagej_options(axes, sizes, geometry)
    if isinstance(lazy := pixels, LazyArray):
        sides = (_TILE, _TILE, *plane[2:]) if is_tiled else plane
        pixels = (
            lazy[box].reshape([p.stop - p.start for p in box[-len(sides) :]])
            for box in blocks(lazy.shape, sides)
        )
        options |= {
            "shape": lazy.shape,
            "dtype": lazy.dtype,
            "tile": sides[:2] if is_tiled else None,
        }
        options["bigtiff"] = lazy.size * lazy.dtype.itemsize > 2**31 and "imagej" not in options
    tifffile.imwrite(file, pixels, compression="zlib", extratags=extra, **options)


def _imagej_options(axes: str, sizes: dict[str, float], geometry: Geometry) -> dict[str, Any]:
    notes = geometry.notes | {"axes": axes} | ({"unit": geometry.unit} if geometry.unit else {})
    if "step" in notes and "finterval" not in notes:
        notes["finterval"], notes["tunit"] = geometry.notes["step"]
    for key in notes.keys() & {"unit", "tunit"}:  # The description holds only ASCII.
        notes[key] = str(notes[key]).replace("µ", "u").encode("ascii", "backslashreplace").decode()
    notes = {key: value for key, value in notes.items() if key in (*_IMAGEJ_NOTES, "axes", "unit")}
    if "Z" in sizes:
        notes["spacing"] = sizes["Z"]
    options = {"imagej": True, "metadata": notes}
    if "X" in sizes and "Y" in sizes:
        options["resolution"] = 1 / sizes["X"], 1 / sizes["Y"]
    return options
