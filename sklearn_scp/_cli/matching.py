"""Bring an image to the channels, the axes and the pixel size of a model."""

import warnings

import numpy as np

from .._io.scene import Scene
from .._io.units import convert, ratio
from .model import Model
from .parser.values import Quantity

SAME_SIZE = 1.1  # Pixel sizes within this ratio count as equal.
MAX_RATIO = 20  # Past this, a file's size is more likely to be wrong than to be meant.


def pick_channels(scene: Scene, wanted: list[str]) -> list[int]:
    """Return the channels with these names, or with these numbers from 0."""
    names, n = scene.channel_names, scene.pixels.shape[-1]
    found = [_place(name, names) for name in wanted]
    numbers = {str(c): c for c in range(n)}
    found = [numbers.get(name) if c is None else c for name, c in zip(wanted, found, strict=True)]
    if None in found:
        named = f", named {', '.join(names)}" if names else ""
        missing = wanted[found.index(None)]
        raise ValueError(f"{scene.path} has no channel {missing!r}. It has 0 to {n - 1}{named}.")
    return [c for c in found if c is not None]


def _place(name: str, names: tuple[str, ...]) -> int | None:
    """Return the channel of this name, in any case unless that leaves a choice."""
    alike = [c for c, own in enumerate(names) if own.casefold() == name.casefold()]
    return names.index(name) if name in names else alike[0] if len(alike) == 1 else None


def in_order_of(names: tuple[str, ...], scene: Scene) -> Scene:
    """Return the scene with the channels of these `names`, if it names its own."""
    if not scene.channel_names or not names or names == scene.channel_names:
        return scene
    found = [c for name in names if (c := _place(name, scene.channel_names)) is not None]
    if len({*found}) == len(names):
        return scene.with_channels(found)
    problem = (
        f"{scene.path} has the channels {', '.join(scene.channel_names)}, but the model has "
        f"{', '.join(names)}."
    )
    is_moved = any(
        _place(name, scene.channel_names) not in (None, c) for c, name in enumerate(names)
    )
    if len(names) != len(scene.channel_names) or is_moved:
        raise ValueError(f"{problem} Choose them in that order with --channels.")
    warnings.warn(f"{problem} They are matched by their order.", stacklevel=2)
    return scene


def find_order(scene: Scene, model: Model) -> list[int]:
    """Return the scene's axes as the model is to see them, after those that are cut into frames.

    A model that took its files' own order keeps that, unless its pixel size speaks against it.
    """
    standard = scene.standard_order
    stored = [*standard[: -model.ndim], *sorted(standard[-model.ndim :])]

    def misfit(order: list[int]) -> float:
        ratios = size_ratios(scene.permuted(order), model)
        return 0 if ratios is None else round(float(np.ptp(np.log(ratios))), 3)

    return standard if model.is_standard else min(stored, standard, key=misfit)


def size_ratios(scene: Scene, model: Model) -> np.ndarray | None:
    """Return the image's pixel size over the model's along each axis, if both are known."""
    geometry = scene.geometry
    if not model.pixel_size or geometry.steps(model.ndim) is None:
        return None
    sizes = [convert(size, geometry.unit, model.unit) for size in geometry.spacing[-model.ndim :]]
    return np.divide(sizes, model.pixel_size)


def in_pixels(size: float | Quantity, scene: Scene, model: Model) -> float:
    """Return a length in a voxel's finest sides, or an area or a volume in voxels.

    An image that does not tell its pixel size is taken to have the model's.
    """
    if not isinstance(size, Quantity):
        return size
    steps, unit = scene.geometry.steps(model.ndim), scene.geometry.unit
    if steps is None:
        steps, unit = np.diag(model.pixel_size), model.unit
    if not steps.size:
        raise ValueError(
            f"{scene.path} tells no pixel size. Give sizes in pixels, not {size.unit}."
        )
    if (factor := ratio(unit, size.unit)) is None:
        raise ValueError(f"{size.unit!r} is no known unit. Give sizes in {unit}, or in pixels.")
    if size.power == 1:
        return float(size.value / np.linalg.norm(factor * steps, axis=1).min())
    if size.power != model.ndim:
        raise ValueError(f"The objects are {model.ndim}-D, so give {size.unit}{model.ndim}.")
    return float(size.value / factor**model.ndim / np.sqrt(np.linalg.det(steps @ steps.T)))


def find_zoom(scene: Scene, model: Model) -> np.ndarray | None:
    """Return the image's pixel size over the model's if they differ, and say so."""
    ratios = size_ratios(scene, model)
    if ratios is None or (largest := np.exp(abs(np.log(ratios)).max())) < SAME_SIZE:
        return None
    own, usual = (
        " x ".join(f"{s:.4g}" for s in model.pixel_size * r) for r in (ratios, np.ones(1))
    )
    news = f"{scene.path} has a pixel size of {own} {model.unit}, and the model of {usual}."
    if largest > MAX_RATIO:
        raise ValueError(
            f"{news} That is too far to resample. Mend the file, or pass --no-resample."
        )
    warnings.warn(f"{news} It is classified at the model's size.", stacklevel=2)
    return ratios
