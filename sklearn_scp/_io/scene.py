"""Bring an image into one layout, and read the files that lie on it in the same layout."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.boxes import Box
from .geometry import Geometry, find_turn, permuted, turned
from .images import read_image, read_picture
from .lazy import LazyArray, take_channels, with_one_last_axis, without_short_axes
from .marked import find_marked
from .picture import ChannelAxis, Picture
from .records import is_sealed
from .strokes import Strokes, read_strokes
from .strokes.numbered import read_numbers, refuse_numbers


@dataclass(frozen=True)
class Scene:
    """An image with a last axis of channels, and no other axis of length one.

    Before that come two or three axes of space. If there are four, the first is time. The other
    attributes are those of `Picture`, but for the `parts` of a large image that `pixels` joins,
    and the `order` of the file's axes here if they have been `permuted`.
    """

    path: Path
    pixels: Any
    missing: np.ndarray | None
    bands: bool
    geometry: Geometry
    channel_names: tuple[str, ...] = ()
    is_inverted: bool = False
    parts: tuple[Box, ...] = ()
    order: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1]

    @cached_property
    def valid(self) -> np.ndarray | None:
        """Where every channel has data, or None if that is everywhere.

        An image that is read block by block has NaN there instead.
        """
        if isinstance(self.pixels, LazyArray):
            return None
        valid = np.True_ if self.missing is None else ~self.missing.any(axis=-1)
        if self.pixels.dtype.kind == "f":
            finite = np.isfinite(self.pixels).all(axis=-1)
            if n_undeclared := np.count_nonzero(valid & ~finite):
                warnings.warn(
                    f"{self.path}: {n_undeclared:,} pixels are NaN or infinite, and are left out.",
                    stacklevel=2,
                )
            valid = valid & finite
        if not valid.any():
            raise ValueError(f"{self.path} has no pixel with data in every channel.")
        return None if valid.all() else np.asarray(valid)

    def for_display(self) -> "Scene":
        """Give the pixels without data the darkest value, so that they do not set the contrast."""
        if self.valid is None:
            return self
        darkest = self.pixels[self.valid].min(axis=0)
        return replace(self, pixels=np.where(self.valid[..., None], self.pixels, darkest))

    def without_spare_channels(self, n_channels: int) -> "Scene":
        """Drop an opaque alpha, and the copies of grey saved as RGB, down to `n_channels`."""
        pixels, n_kept = self.pixels, self.pixels.shape[-1]
        if isinstance(pixels, LazyArray) and n_channels < n_kept:  # Its middle stands for it.
            sides = (*[1] * (pixels.ndim - 3), 1024, 1024)
            pixels = pixels[
                tuple(slice(n // 2, n // 2 + s) for n, s in zip(self.shape, sides, strict=True))
            ]
        if n_channels < n_kept in (2, 4) and not self.bands:
            alpha = pixels[..., -1] if self.valid is None else pixels[self.valid, -1]
            n_kept -= bool(alpha.min() == alpha.max())
        if n_channels < n_kept == 3 and (pixels[..., 1:3] == pixels[..., :1]).all():
            n_kept = 1
        return self.with_channels([*range(n_kept)])

    @property
    def standard_order(self) -> list[int]:
        return self.geometry.standard_order(len(self.shape))

    def permuted(self, order: list[int]) -> "Scene":
        """Return the scene to compute on. A result has to be turned back before it is written."""
        if order == sorted(order):
            return self
        pixels, missing = permuted(self.pixels, order), permuted(self.missing, order)
        geometry = self.geometry.select(order)
        return replace(self, pixels=pixels, missing=missing, geometry=geometry, order=(*order,))

    def with_channels(self, channels: list[int]) -> "Scene":
        if channels == [*range(self.pixels.shape[-1])]:
            return self
        return replace(
            self,
            pixels=take_channels(self.pixels, channels),
            missing=None if self.missing is None else self.missing[..., channels],
            channel_names=self.channel_names and tuple(self.channel_names[c] for c in channels),
        )


def read_layouts(
    path: Path,
    channel_axis: ChannelAxis = "auto",
    stream: bool = False,
    position: int | None = None,
) -> list[Scene]:
    """Return each way to read the image's axes, the likeliest first.

    With ``"auto"`` there is only one if the file says which axis holds the channels.
    """
    picture = read_image(path, stream, position)
    shape = picture.pixels.shape
    axis = picture.channel_axis if channel_axis == "auto" else channel_axis
    long = [a for a, n in enumerate(shape) if n > 1]
    options: list[int | None]
    if axis == "auto":
        options = [*sorted(long, key=lambda a: (shape[a], -a))] if len(long) > 2 else []
        options.insert(0 if len(long) < 4 else len(options), None)
        if len(shape) == 3 and len(long) == 2 and 1 < shape[-1] <= 4:  # One row in colour.
            options.append(2)
    elif axis is None:
        options = [None]
    else:
        options = [axis % len(shape)] if len(shape) > 2 and -len(shape) <= axis < len(shape) else []
    scenes = [_arrange(path, picture, option) for option in options]
    if not (scenes := [scene for scene in scenes if len(scene.shape) <= 4]):
        raise ValueError(f"--channel-axis {axis} does not fit {path} with shape {shape}.")
    return scenes


def read_alone(path: Path, channel_axis: ChannelAxis = "auto") -> Scene:
    """Read an image that has no strokes to go by."""
    return likeliest_layout(read_layouts(path, channel_axis))


def likeliest_layout(layouts: list[Scene]) -> Scene:
    """Take up to four planes for channels, and more for a volume."""
    flat = (scene for scene in layouts if len(scene.shape) == 2 and scene.pixels.shape[-1] <= 4)
    return next(flat, layouts[0])


def read_scene(
    image_path: Path,
    strokes_path: Path,
    channel_axis: ChannelAxis = "auto",
    unlabeled: int | None = None,
    to_train: bool = False,
    numbered: bool = False,
) -> tuple[Scene, Strokes]:
    """Read an image and its strokes, whose shape settles what the image's file leaves open.

    Strokes `to_train` on may be whole masks, and of a large image only their surroundings are read.
    In a `numbered` mask each object has its own label.
    """
    layouts = read_layouts(image_path, channel_axis, stream=to_train)
    drawn = read_layer(strokes_path, layouts[0], stream=isinstance(layouts[0].pixels, LazyArray))
    marks = drawn.pixels.shape
    has_colors = drawn.channel_axis in (-1, len(marks) - 1, "auto") and marks[-1] <= 4
    has_colors = len(marks) > 2 and (has_colors or marks[-1] == 1)
    for spatial in [marks[:-1], marks] if has_colors else [marks]:
        for scene in layouts:
            if scene.shape == squeezed(spatial):
                shape = scene.shape + tuple(n for n in marks[len(spatial) :] if n > 1)
                if isinstance(scene.pixels, LazyArray):
                    scene, drawn = _near_strokes(scene, drawn, shape)
                else:
                    missing = (
                        drawn.missing if drawn.missing is None else drawn.missing.reshape(shape)
                    )
                    drawn = replace(drawn, pixels=drawn.pixels.reshape(shape), missing=missing)
                    scene = replace(scene, geometry=replace(scene.geometry, array_shape=spatial))
                if numbered:
                    numbers = read_numbers(strokes_path, drawn, scene.pixels, unlabeled)
                    return scene, Strokes(numbers, None, "numbered objects", -1)
                if to_train and unlabeled != 0:
                    refuse_numbers(strokes_path, drawn, scene.pixels)
                return scene, read_strokes(strokes_path, drawn, scene.pixels, unlabeled, to_train)

    shape = max((scene.shape for scene in layouts), key=len)
    hint = ""
    if marks[:2] == shape[::-1] != shape:
        hint = " One of them is rotated; EXIF rotation is applied to both."
    elif marks == shape[::-1]:
        hint = " Its axes are in reverse order. Save it in the image's format."
    elif len(shape) > 2 or (len(marks) > 2 and not has_colors):
        hint = " Set --channel-axis, to none for a grey volume."
    raise ValueError(
        f"{strokes_path} has shape {marks}, which does not fit {image_path} with "
        f"shape {shape}.{hint}"
    )


def _near_strokes(scene: Scene, drawn: Picture, shape: tuple[int, ...]) -> tuple[Scene, Picture]:
    """Return the parts of a large image around its strokes, joined along the first axis."""
    marks = without_short_axes(drawn.pixels)
    boxes = find_marked(
        marks, scene.shape, scene.geometry.axes.startswith("T") or len(scene.shape) > 3
    )

    def gather(array: Any) -> np.ndarray:
        return np.concatenate([array[box] for box in boxes])

    missing = None if drawn.missing is None else gather(drawn.missing.reshape(shape))
    pixels = gather(scene.pixels)
    gaps = np.isnan(pixels) if pixels.dtype.kind == "f" else None
    scene = replace(scene, pixels=pixels, missing=gaps, parts=tuple(boxes))
    return scene, replace(drawn, pixels=gather(marks), missing=missing)


def read_layer(path: Path, scene: Scene, stream: bool = False) -> Picture:
    """Read strokes, a region or a mask, turned to lie on the image if both say where they lie."""
    layer = read_picture(path, stream)
    turn = _find_turn(path, layer.geometry, scene) or _match_letters(path, layer, scene)
    if turn and isinstance(layer.pixels, LazyArray):
        layer = read_picture(path)
    pixels = layer.pixels
    missing = None if layer.missing is None else np.broadcast_to(layer.missing, pixels.shape)
    if turn:
        pixels, missing = turned(pixels, *turn), None if missing is None else turned(missing, *turn)
    return replace(layer, pixels=pixels, missing=missing)


def _find_turn(path: Path, own: Geometry, scene: Scene) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the order and the flips of a layer's first axes, or None to leave it as it is."""
    image = scene.geometry
    if own.on_map and image.on_map:
        codes = {own.on_map.code, image.on_map.code} - {None}
        if len(codes) > 1 or not (turn := find_turn(own.on_map, image.on_map)):
            raise ValueError(
                f"{path} does not lie on {scene.path} by their georeferences. Bring it to the "
                "image's grid, with gdalwarp for example, or save it without a georeference."
            )
        (rows, columns, _), flipped, lead = *turn, own.axes.index("Y")
        order = np.array([*range(lead), lead + rows, lead + columns])
        flipped = np.array([*[False] * lead, *flipped[:2]])
        return (order, flipped) if flipped.any() or rows else None
    if own.affine is None or image.affine is None:
        return None
    if turn := find_turn(own, image):
        return turn
    # NIfTI counts columns, rows and slices, and DICOM the other way around.
    order = np.arange(3)[:: 1 if (own.header is None) == (image.header is None) else -1]
    if tuple(np.take(own.grid, order)) != image.grid:
        return None
    if own.is_placed and image.is_placed:
        warnings.warn(
            f"{path} does not lie on {scene.path} by their affines, so it is matched voxel by "
            "voxel. Resample it if it was drawn on another scan.",
            stacklevel=2,
        )
    return order, np.zeros(3, bool)


def _match_letters(path: Path, layer: Picture, scene: Scene) -> tuple[Any, np.ndarray] | None:
    """Return the turn that gives a layer the image's order of axes, where the formats differ.

    A layer that also fits as it is stays so, as other programs often keep the array's order.
    """
    own, image, shape = layer.geometry, scene.geometry, layer.pixels.shape
    long = [axis for axis, n in enumerate(shape) if n > 1 and axis != layer.channel_axis]
    are_placed = own.affine is not None and image.affine is not None
    if are_placed or not (own.axes and image.axes) or len(long) != len(scene.shape):
        return None
    standard = np.take(long, own.select(long).standard_order(len(long)))
    order = np.arange(len(shape))
    order[long] = standard[np.argsort(scene.standard_order)]
    if order[long].tolist() == long or tuple(np.take(shape, order[long])) != scene.shape:
        return None
    if tuple(np.take(shape, long)) == scene.shape and not is_sealed(path):
        warnings.warn(
            f"{path} and {scene.path} name their axes in different orders, but are matched voxel "
            "by voxel as their shapes agree. If that is wrong, save both in one format.",
            stacklevel=2,
        )
        return None
    return order, np.zeros(len(shape), bool)


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(shape[axis] for axis in long_axes(shape))


def long_axes(shape: tuple[int, ...]) -> list[int]:
    """Return the axes longer than one, and as many of the last others as make two."""
    ranked = sorted(range(len(shape)), key=lambda axis: (shape[axis] > 1, axis), reverse=True)
    return sorted(ranked[: max(2, sum(n > 1 for n in shape))])


def _arrange(path: Path, picture: Picture, channel_axis: int | None) -> Scene:
    shape, geometry = picture.pixels.shape, picture.geometry
    spatial = [axis for axis in range(len(shape)) if axis != channel_axis]
    kept = [spatial[i] for i in long_axes(tuple(shape[axis] for axis in spatial))]
    if len(kept) == 4:
        kept.sort(key=lambda axis: geometry.axes[axis : axis + 1] != "T")
    order = kept + [axis for axis in range(len(shape)) if axis not in kept]

    def arrange(values: Any) -> Any:
        if isinstance(values, LazyArray):
            return with_one_last_axis(values.transpose(order), len(kept))
        return np.broadcast_to(values, shape).transpose(order).reshape(*np.take(shape, kept), -1)

    pixels = arrange(picture.pixels)
    if geometry.affine is not None and prod(geometry.grid) != prod(pixels.shape[:-1]):
        geometry = replace(geometry, affine=None, header=None)  # --channel-axis overrules the file.
    missing = None if picture.missing is None else arrange(picture.missing)
    names = picture.channel_names
    is_named = all(names) and len(set(names)) == len(names) == pixels.shape[-1]
    return Scene(
        path,
        pixels,
        missing,
        picture.bands,
        geometry.select(kept),
        names if is_named else (),
        picture.is_inverted,
    )
