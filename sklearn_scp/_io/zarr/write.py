"""Write a result that lies on its image, as a store of its own or among the image's labels."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.boxes import Box, blocks
from ..._utils.extras import require
from ..geometry import Geometry, permuted
from ..lazy import LazyArray
from ..outputs import atomic_folder, is_label_path, is_store, lock_on
from ..records import Record
from .layout import Level, Multiscale
from .read import notes_of, read_zarr

CHUNK = 512


def write_zarr(
    path: Path, values: Any, geometry: Geometry, has_channels: bool, record: Record | None
) -> None:
    """Write a mask as a label image, or maps with a last axis of channels, with coarser levels."""
    zarr, is_label = require("zarr", "files", path), is_label_path(path)
    values, layout = _lay_out(path, values, geometry, has_channels)
    if is_label and not is_store(path.parent):
        _describe(zarr.open_group(path.parent, mode="a", zarr_format=layout.zarr_format), labels=[])

    # zarr writes from threads of its own, which a signal does not stop. So wait for each call in
    # yet another, or they would make the draft anew after it has been removed.
    with atomic_folder(path) as draft, ThreadPoolExecutor(1) as pool:

        def call(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
            return pool.submit(function, *args, **kwargs).result()

        group = call(zarr.open_group, draft, mode="w", zarr_format=layout.zarr_format)
        sides = [CHUNK if letter in "YX" else 1 for letter in layout.letters]
        options: dict[str, Any] = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
        if layout.zarr_format == 3:
            options = {"dimension_names": [axis["name"] for axis in layout.axes]}
        for number, (shape, _, _) in enumerate(layout.levels):
            options |= {"dtype": values.dtype, "chunks": tuple(map(min, sides, shape))}
            level = call(group.create_array, str(number), shape=shape, **options)
            for box in blocks(shape, [4 * side if side > 1 else 1 for side in sides]):
                call(level.__setitem__, box, _sample(values, shape, box))
            values = level
        notes = _notes(layout)
        if not has_channels:
            source = {"source": {"image": "../../"}} if is_label else {}
            notes["image-label"] = source | ({"version": "0.4"} if layout.zarr_format == 2 else {})
        call(_describe, group, **notes)
        if record:
            call(group.update_attributes, {"record": str(record)})
    if is_label:
        labels = zarr.open_group(path.parent, mode="r+", use_consolidated=False)
        _describe(labels, labels=[*dict.fromkeys([*notes_of(labels).get("labels", []), path.name])])
    _consolidate_above(path)


def _consolidate_above(path: Path) -> None:
    """Bring any consolidated metadata up to date, or readers would not see the new group."""
    zarr = require("zarr", "files", path)
    for above in takewhile(is_store, path.absolute().parents):
        if zarr.open_group(above, mode="r").metadata.consolidated_metadata is not None:
            with lock_on(above), warnings.catch_warnings(action="ignore"):
                zarr.consolidate_metadata(above)


def mirror_groups(source: Path, target: Path, image: str) -> None:
    """Make the groups above an `image` of a plate in another store, which is then a plate too."""
    zarr = require("zarr", "files", source)
    for above in reversed(Path(image).parents):
        own = zarr.open_group(source / above, mode="r") if is_store(source / above) else None
        version = zarr.open_group(source, mode="r").metadata.zarr_format
        notes = dict(own.attrs) if own is not None else {}
        mirror = zarr.open_group(target / above, mode="a", zarr_format=version)
        if any(mirror.attrs.get(name) != value for name, value in notes.items()):
            mirror.update_attributes(dict(mirror.attrs) | notes)


def _lay_out(
    path: Path, values: Any, geometry: Geometry, has_channels: bool
) -> tuple[Any, Multiscale]:
    """Return the values on the axes that the store is to have, and those axes and its levels.

    A label image has all those of its image. Another result lacks the image's channels, and those
    axes of length one that tell no offset.
    """
    ndim = values.ndim - has_channels
    layout: Any = geometry.notes.get("zarr")
    if is_label_path(path):
        layout = read_zarr(path.parent.parent).geometry.notes["zarr"]
    if layout is None or not geometry.axes or not {*geometry.axes} <= {*layout.letters} - {"C"}:
        if layout is not None and is_label_path(path):
            raise ValueError(f"{path} is among the labels of another image. Choose another place.")
        values, geometry = geometry.standardized(values, ndim)
        layout = Multiscale.of(geometry, values.shape[:ndim])
        geometry = replace(geometry, axes=layout.letters)
    letters = geometry.axes + "C" * has_channels

    def fit(level: Level) -> Level:
        lengths = zip(layout.letters, level.shape, strict=True)
        return level._replace(shape=tuple(n if a in geometry.axes else 1 for a, n in lengths))

    layout = replace(layout, levels=[*map(fit, layout.levels)])
    if not is_label_path(path):
        told = zip(layout.letters, layout.levels[0].translation, strict=True)
        kept = [i for i, (a, at) in enumerate(told) if a in geometry.axes or (at and a != "C")]
        layout = _with_channels(layout.take(kept), values.shape[-1] if has_channels else 0)
        layout = replace(layout, levels=_halvings(layout.levels[0], layout.letters))

    present = [i for i, letter in enumerate(layout.letters) if letter in letters]
    values = permuted(values, [letters.index(layout.letters[i]) for i in present])
    if tuple(layout.levels[0].shape[i] for i in present) != values.shape:
        raise ValueError(f"{path} is among the labels of another image. Choose another place.")

    def read(box: Box) -> np.ndarray:
        return np.reshape(values[tuple(box[i] for i in present)], [p.stop - p.start for p in box])

    return LazyArray(layout.levels[0].shape, values.dtype, read), layout


def _with_channels(layout: Multiscale, n_channels: int) -> Multiscale:
    if not n_channels:
        return layout
    at, first = int(layout.letters.startswith("T")), layout.levels[0]
    more = zip(first, (n_channels, 1.0, 0.0), strict=True)
    return Multiscale(
        [*layout.axes[:at], {"name": "c", "type": "channel"}, *layout.axes[at:]],
        f"{layout.letters[:at]}C{layout.letters[at:]}",
        [Level._make((*values[:at], value, *values[at:]) for values, value in more)],
        layout.zarr_format,
    )


def _halvings(level: Level, letters: str) -> list[Level]:
    """Return the level, and those with every second row and column until one is small."""
    step = np.where([letter in "YX" for letter in letters], 2, 1)
    if max(np.array(level.shape)[step > 1]) <= 2 * CHUNK:
        return [level]
    shape, scale = -(-np.array(level.shape) // step), step * level.scale
    coarser = Level(tuple(shape.tolist()), tuple(scale.tolist()), level.translation)
    return [level, *_halvings(coarser, letters)]


def _sample(finer: Any, shape: tuple[int, ...], box: Box) -> np.ndarray:
    """Return a box of a level of that `shape`, from the nearest voxels of a finer one."""
    picks = []
    for part, n, m in zip(box, shape, finer.shape, strict=True):
        step = round(m / n) if abs(round(m / n) * n - m) < round(m / n) else m / n
        picks.append((np.arange(part.start, part.stop) * step).astype(int).clip(max=m - 1))
    block = np.asarray(finer[tuple(slice(int(at[0]), int(at[-1]) + 1) for at in picks)])
    return block if shape == finer.shape else block[np.ix_(*(at - at[0] for at in picks))]


def _notes(layout: Multiscale) -> dict[str, Any]:
    datasets = []
    for number, (_, scale, translation) in enumerate(layout.levels):
        steps = [{"type": "scale", "scale": [*scale]}]
        steps += [{"type": "translation", "translation": [*translation]}] * any(translation)
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    kinds = ({"T": "time", "C": "channel"}.get(letter, "space") for letter in layout.letters)
    axes = [{"type": kind} | axis for kind, axis in zip(kinds, layout.axes, strict=True)]
    version = {"version": "0.4"} if layout.zarr_format == 2 else {}
    return {"multiscales": [{"axes": axes, "datasets": datasets} | version]}


def _describe(group: Any, **notes: Any) -> None:
    """Add to a group's attributes, which version 0.5 keeps under one key."""
    if group.metadata.zarr_format == 3:
        notes = {"ome": {"version": "0.5"} | group.attrs.get("ome", {}) | notes}
    group.update_attributes(dict(group.attrs) | notes)
