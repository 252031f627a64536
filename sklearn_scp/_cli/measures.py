"""The tables of ``apply`` and ``segment``: a row for each class, and a row for each object."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import measure_objects
from .._classes.objects import number_objects
from .._io.lazy import frame_of, zeros
from .._io.scene import Scene
from .._io.tables.write import write_rows
from .._io.units import ratio
from .._utils.boxes import BLOCK, blocks
from .._utils.wording import counted
from . import console
from .model import Model

CLASS_COLUMNS = ["image", "frame", "class", "color", "area", "objects", "physical_area", "unit"]
OBJECT_COLUMNS = ["image", "frame", "object", "area", "physical_area", "unit"]
LENGTHS = {"major_axis": 1, "minor_axis": 1, "perimeter": 1, "surface_area": 2}  # And their powers.

Row = dict[str, str]


def tabulate_classes(name: str, scene: Scene, labels: Any, model: Model, folder: Path) -> list[Row]:
    """Return each class's area and number of connected regions, in each frame."""
    rows = []
    regions = zeros(scene.shape[-model.ndim :], np.int32, folder)
    for at, where in _frames(name, scene, model.ndim):
        for label, value in zip(model.classifier.classes_, model.values, strict=True):
            area = 0
            for box in blocks(regions.shape, BLOCK[model.ndim]):
                regions[box] = inside = labels[(*at, *box)] == value
                area += int(np.count_nonzero(inside))
            own = {"class": str(label), "color": model.legend.color(value)}
            own["objects"] = str(number_objects(regions, None, min_size=1))
            rows.append(where | own | _size(area, scene, model.ndim))
    return rows


def tabulate_objects(name: str, scene: Scene, objects: Any, ndim: int) -> list[Row]:
    """Return `measure_objects` of each frame, with the file's names for its axes and channels."""
    steps, axes = scene.geometry.steps(ndim), scene.geometry.axes[-ndim:].lower()
    axes = axes if len(axes) == ndim and set(axes) <= set("xyz") else "zyx"[-ndim:]
    names = {f"centroid_{a}": f"centroid_{b}" for a, b in zip("zyx"[-ndim:], axes, strict=True)}
    for c, channel in enumerate(scene.channel_names):
        names |= {f"{kind}_{c}": f"{kind}_{channel}" for kind in ("mean", "total", "max")}
    rows, unit = [], {} if steps is None else {"unit": f"{scene.geometry.unit}^{ndim}"}
    for at, where in _frames(name, scene, ndim):
        table = measure_objects(frame_of(objects, at), frame_of(scene.pixels, at), steps)
        for record in table.rename(columns=names).to_dict("records"):
            rows.append(where | unit | {key: _as_text(value) for key, value in record.items()})
    return rows


def write_measures(path: Path, first: list[str], parts: list[list[Row]]) -> None:
    rows = _in_one_unit([row for part in parts for row in part])
    if any("well" in row for row in rows):
        first = [first[0], "well", "field", *first[1:]]
    columns = [
        *dict.fromkeys([*first, *(column for part in parts for row in part[:1] for column in row)])
    ]
    write_rows(path, [columns, *([row.get(column, "") for column in columns] for row in rows)])
    console.say(f"Wrote {path}, for {counted(len(parts), 'image')}.")


def _in_one_unit(rows: list[Row]) -> list[Row]:
    """Convert all sizes to the first unit, and leave those blank that cannot be."""
    unit = next((row["unit"] for row in rows if "unit" in row), None)
    converted, unknown = [], []
    for row in rows:
        if unit is None or row.get("unit") == unit:
            converted.append(row)
            continue
        symbol, ndim = unit.rsplit("^", 1)
        factor = ratio(row.get("unit", "").rsplit("^", 1)[0], symbol) or np.nan
        powers = LENGTHS | {"physical_area": int(ndim)}
        sizes = {c: _as_text(float(row[c]) * factor**n) for c, n in powers.items() if row.get(c)}
        converted.append(row | sizes | {"unit": unit if factor > 0 else ""})
        unknown += [row["image"]] * bool(sizes and np.isnan(factor))
    if unknown:
        warnings.warn(
            f"The table is in {unit}, but {counted(len(set(unknown)), 'image')}, such as "
            f"{unknown[0]}, gave no size in a known unit. Those lengths are left blank.",
            stacklevel=2,
        )
    return converted


def _as_text(value: Any) -> str:
    if not isinstance(value, float) or value.is_integer():
        return str(value).removesuffix(".0")
    return "" if np.isnan(value) else f"{value:.8g}"


def _frames(name: str, scene: Scene, ndim: int) -> Iterator[tuple[tuple[int, ...], Row]]:
    for number, at in enumerate(np.ndindex(scene.shape[:-ndim])):
        yield at, {"image": name, "frame": str(number) if at else ""}


def _size(area: int, scene: Scene, ndim: int) -> Row:
    """Return the size columns. With its edges as the rows of E, a voxel is ``sqrt(det(E E^T))``."""
    if (steps := scene.geometry.steps(ndim)) is None:
        return {"area": str(area)}
    voxel, unit = np.sqrt(np.linalg.det(steps @ steps.T)), f"{scene.geometry.unit}^{ndim}"
    return {"area": str(area), "physical_area": f"{area * voxel:.8g}", "unit": unit}
