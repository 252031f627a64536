"""The axes and the levels of an OME-Zarr image."""

from dataclasses import dataclass
from math import nan
from typing import Any, NamedTuple, Self

import numpy as np

from ..geometry import Geometry
from ..units import FULL_NAMES, convert, unit_name

TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


class Level(NamedTuple):
    """One resolution, with an entry for each axis in each field."""

    shape: tuple[int, ...]
    scale: tuple[float, ...]
    translation: tuple[float, ...]

    def take(self, axes: list[int]) -> "Level":
        return Level._make(tuple(values[axis] for axis in axes) for values in self)


@dataclass(frozen=True)
class Multiscale:
    """An image's `axes` as its metadata lists them, a letter for each, and its levels."""

    axes: list[dict[str, str]]
    letters: str
    levels: list[Level]
    zarr_format: int = 2

    @classmethod
    def read(cls, image: dict[str, Any], arrays: list[Any], first: int) -> Self:
        """Read an entry of ``multiscales``, whose levels from `first` on are the `arrays`."""
        ndim = arrays[0].ndim
        listed = image.get("axes", "tczyx"[-ndim:])
        axes = [dict(axis) if isinstance(axis, dict) else {"name": axis} for axis in listed]
        if len(axes) != ndim:
            raise ValueError(f"it lists {len(axes)} axes for an array that has {ndim}")
        levels = []
        for array, dataset in zip(arrays, image["datasets"][first:], strict=False):
            scale, origin = np.ones(ndim), np.zeros(ndim)
            for holder in (dataset, image):
                for step in holder.get("coordinateTransformations", []):
                    values = np.array(step.get(step["type"], [0] * ndim), float)
                    if values.shape != (ndim,) or not np.isfinite(values).all():
                        raise ValueError(f"its {step['type']} is not a number for each axis")
                    if step["type"] == "scale":
                        scale, origin = scale * values, origin * values
                    else:
                        origin += values
            levels.append(Level(array.shape, tuple(scale.tolist()), tuple(origin.tolist())))
        return cls(axes, _letters(axes), levels, arrays[0].metadata.zarr_format)

    @classmethod
    def of(cls, geometry: Geometry, shape: tuple[int, ...]) -> Self:
        """Describe a result in the standard order, for an image of another format."""
        letters, sizes = geometry.stack_axes(len(shape))
        units = dict.fromkeys(sizes, geometry.unit)
        if "step" in geometry.notes:
            sizes["T"], units["T"] = geometry.notes["step"]
        axes = [{"name": letter.lower(), "type": TYPES[letter]} for letter in letters]
        for axis, letter in zip(axes, letters, strict=True):
            if name := FULL_NAMES.get(unit_name(units.get(letter, ""))):
                axis["unit"] = name
        origins = geometry.notes.get("origins", {})
        scale = tuple(sizes.get(letter, 1.0) for letter in letters)
        return cls(
            axes, letters, [Level(shape, scale, tuple(origins.get(a, 0.0) for a in letters))]
        )

    def geometry(self) -> Geometry:
        """Return that of the first level, with all lengths in the unit of X."""
        unit = unit_name(self.axes[self.letters.index("X")].get("unit", ""))
        spacing: list[float] = []
        origins: dict[str, float] = {}
        notes: dict[str, Any] = {"zarr": self, "origins": origins}
        for axis, letter, _, size, at in zip(self.axes, self.letters, *self.levels[0], strict=True):
            factor = convert(1, axis.get("unit", unit), unit)
            spacing.append(abs(size) * factor if letter in "XYZ" and size else nan)
            if letter in "XYZ":
                origins[letter] = at * factor
            elif letter == "T" and "unit" in axis:
                notes["step"] = size, unit_name(axis["unit"])
        return Geometry(self.letters, tuple(spacing), unit, notes=notes)

    def take(self, kept: list[int]) -> Self:
        axes, letters = [self.axes[a] for a in kept], "".join(self.letters[a] for a in kept)
        levels = [level.take(kept) for level in self.levels]
        return type(self)(axes, letters, levels, self.zarr_format)


def _letters(axes: list[dict[str, str]]) -> str:
    """The type decides. Axes of space go by their names if those are x, y and z, else by place."""
    names = [str(axis["name"]).upper() for axis in axes]
    types = [axis.get("type") or TYPES.get(name) for axis, name in zip(axes, names, strict=True)]
    spatial = [name for name, kind in zip(names, types, strict=True) if kind == "space"]
    if len(spatial) not in (2, 3):
        raise ValueError(f"it has {len(spatial)} axes of the type space, and not two or three")
    usual = [*"ZYX"[-len(spatial) :]]
    space = iter(spatial if sorted(spatial) == sorted(usual) else usual)
    other = "Q" if "channel" in types else "C"  # A custom axis stands in for the channels.
    by_type = {"time": "T", "channel": "C"}
    return "".join(
        next(space) if kind == "space" else by_type.get(kind or "", other) for kind in types
    )
