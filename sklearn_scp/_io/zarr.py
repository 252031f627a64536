"""Read and write OME-Zarr 0.4 and 0.5, through the zarr package."""

from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from .extras import require
from .geometry import Geometry
from .lazy import LazyArray, blocks
from .outputs import atomic_folder
from .picture import Picture
from .records import Record
from .units import FULL_NAMES, convert, unit_name

CHUNK = 512
_TYPES = {"T": "time", "C": "channel"}


def read_zarr(path: Path) -> Picture:
    """Open the finest level of the first image, or a plain array, without reading it."""
    node = require("zarr", path).open(path, mode="r")
    if hasattr(node, "shape"):
        return Picture(_lazy(node), None if node.ndim == 2 else "auto")
    if "bioformats2raw.layout" in _notes(node) and "plate" not in _notes(node):
        if "1" in node:
            raise ValueError(f"it holds several images. Name one, such as {path / '0'}")
        node = node["0"]
    notes = _notes(node)
    if "multiscales" not in notes:
        raise ValueError("it is a plate or a group, and no image. Name an image's folder in it")
    image = notes["multiscales"][0]
    array = node[image["datasets"][0]["path"]]
    geometry = _read_geometry(image, array.ndim)
    channel_axis = geometry.axes.index("C") if "C" in geometry.axes else None
    shown = notes.get("omero", {}).get("channels", [])
    names = tuple(str(channel.get("label", "")) for channel in shown)
    colors = [str(channel.get("color", "")).upper() for channel in shown]
    bands = channel_axis is not None and colors != ["FF0000", "00FF00", "0000FF"]
    geometry.notes["zarr_format"] = array.metadata.zarr_format
    return Picture(_lazy(array), channel_axis, bands=bands, geometry=geometry, channel_names=names)


def _notes(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _lazy(array: Any) -> LazyArray:
    return LazyArray(array.shape, array.dtype, array.__getitem__)


def _read_geometry(image: dict[str, Any], ndim: int) -> Geometry:
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx"[-ndim:])]
    kinds = {kind: letter for letter, kind in _TYPES.items()}
    letters = "".join(kinds.get(a.get("type", ""), a["name"][:1].upper()) for a in axes)
    scale, origin = np.ones(ndim), np.zeros(ndim)
    for holder in (image["datasets"][0], image):
        for step in holder.get("coordinateTransformations", []):
            scale = scale * step.get("scale", 1)
            origin = origin * step.get("scale", 1) + step.get("translation", 0)
    unit = unit_name(axes[-1].get("unit", ""))
    factors = [convert(1, axis.get("unit", unit), unit) for axis in axes]
    spacing = [
        size if a in "XYZ" else nan for a, size in zip(letters, scale * factors, strict=True)
    ]
    origins = dict(zip(letters, (origin * factors).tolist(), strict=True))
    return Geometry(letters, tuple(map(float, spacing)), unit, notes={"origins": origins})


def write_zarr(
    path: Path, values: Any, geometry: Geometry, has_channels: bool, record: Record | None
) -> None:
    """Write a result with coarser levels, in the version of its image or else in 0.4."""
    zarr = require("zarr", path)
    axes, sizes = geometry.stack_axes(values.ndim - has_channels)
    if has_channels:
        at = int(axes.startswith("T"))
        values, axes = np.moveaxis(values, -1, at), f"{axes[:at]}C{axes[at:]}"
    unit = {"unit": FULL_NAMES[geometry.unit]} if geometry.unit in FULL_NAMES else {}
    described = [
        {"name": a.lower(), "type": _TYPES.get(a, "space")} | (unit if a in sizes else {})
        for a in axes
    ]
    origin = [geometry.notes.get("origins", {}).get(a, 0.0) if a != "C" else 0.0 for a in axes]
    zarr_format = geometry.notes.get("zarr_format", 2)
    layout: dict[str, Any] = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    if zarr_format == 3:
        layout = {"dimension_names": [*axes.lower()]}

    with atomic_folder(path) as draft:
        group, step = zarr.open_group(draft, mode="w", zarr_format=zarr_format), 1
        datasets: list[dict[str, Any]] = []
        while not datasets or max(values.shape[-2:]) > 2 * CHUNK:
            values = _copy(values, group, str(len(datasets)), min(step, 2), layout)
            scale = [sizes.get(a, 1.0) * (step if a in "YX" else 1) for a in axes]
            steps = [{"type": "scale", "scale": scale}]
            steps += [{"type": "translation", "translation": origin}] * any(origin)
            datasets.append({"path": str(len(datasets)), "coordinateTransformations": steps})
            step *= 2
        image = {"axes": described, "datasets": datasets}
        notes: dict[str, Any] = {"multiscales": [image | {"version": "0.4"}]}
        if zarr_format == 3:
            notes = {"ome": {"version": "0.5", "multiscales": [image]}}
        group.attrs.update(notes | ({"record": str(record)} if record else {}))


def _copy(source: Any, group: Any, name: str, step: int, layout: dict[str, Any]) -> Any:
    """Return a new array with every `step`-th row and column."""
    shape = (*source.shape[:-2], *(-(-n // step) for n in source.shape[-2:]))
    chunks = (*[1] * (len(shape) - 2), *(min(n, CHUNK) for n in shape[-2:]))
    target = group.create_array(name, shape=shape, dtype=source.dtype, chunks=chunks, **layout)
    for box in blocks(shape, [4 * CHUNK] * 2):
        wide = (slice(step * part.start, step * part.stop) for part in box[-2:])
        target[box] = source[(*box[:-2], *wide)][..., ::step, ::step]
    return target
