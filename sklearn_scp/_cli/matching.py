"""Bring an image to the channels and the pixel size of a model."""

import warnings

import numpy as np

from .._io.geometry import convert
from .._io.scene import Scene
from .model import Model

SAME_SIZE = 1.1  # Pixel sizes within this ratio count as equal.
MAX_RATIO = 20  # Past this, a file's size is more likely to be wrong than to be meant.


def pick_channels(scene: Scene, wanted: list[str]) -> list[int]:
    """Return the channels with these names, or with these numbers from 0."""
    names, n = [name.casefold() for name in scene.channel_names], scene.pixels.shape[-1]
    known = {str(c): c for c in range(n)} | {name: c for c, name in enumerate(names)}
    if missing := [name for name in wanted if name.casefold() not in known]:
        named = f", named {', '.join(scene.channel_names)}" if names else ""
        raise ValueError(f"{scene.path} has no channel {missing[0]!r}. It has 0 to {n - 1}{named}.")
    return [known[name.casefold()] for name in wanted]


def in_order_of(names: tuple[str, ...], scene: Scene) -> Scene:
    """Return the scene with the channels of these `names`, if it names its own."""
    ours, theirs = ([name.casefold() for name in both] for both in (scene.channel_names, names))
    if not ours or not theirs:
        return scene
    if set(theirs) <= set(ours):
        return scene.with_channels([*map(ours.index, theirs)])
    problem = (
        f"{scene.path} has the channels {', '.join(scene.channel_names)}, but the model has "
        f"{', '.join(names)}."
    )
    if len(ours) != len(theirs) or any(n in ours and ours[c] != n for c, n in enumerate(theirs)):
        raise ValueError(f"{problem} Choose them in that order with --channels.")
    warnings.warn(f"{problem} They are matched by their order.", stacklevel=2)
    return scene


def size_ratios(scene: Scene, model: Model) -> np.ndarray | None:
    """Return the image's pixel size over the model's along each axis, if both are known."""
    geometry = scene.geometry
    if not model.pixel_size or geometry.steps(model.ndim) is None:
        return None
    sizes = [convert(size, geometry.unit, model.unit) for size in geometry.spacing[-model.ndim :]]
    return np.divide(sizes, model.pixel_size)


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
