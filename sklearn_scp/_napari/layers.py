"""From napari's layers to the arrays and parameters of an estimator, and back."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._io.limits import MAX_PIXELS

_TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units")
_CHANNEL_BLENDINGS = {"additive", "translucent_no_depth"}  # What napari gives split channels.


@dataclass(frozen=True, eq=False)
class LayerImage:
    """The data of one image layer, or of one for each channel. It is not loaded until `read`.

    Attributes
    ----------
    shape : tuple of int
        The shape of each layer as napari shows it, which leaves out RGB.
    channel_axis : int or None
        The axis of `shape` that holds channels.
    """

    arrays: list[Any]
    shape: tuple[int, ...]
    scale: tuple[float, ...]
    channel_axis: int | None

    def same_as(self, other: "LayerImage") -> bool:
        same_arrays = [*map(id, self.arrays)] == [*map(id, other.arrays)]
        return same_arrays and (self.scale, self.channel_axis) == (other.scale, other.channel_axis)

    def spatial(self, per_axis: tuple[Any, ...]) -> tuple[Any, ...]:
        """Drop the entry of the channel axis."""
        return tuple(value for axis, value in enumerate(per_axis) if axis != self.channel_axis)

    def read(self) -> tuple[np.ndarray, dict[str, Any]]:
        """Return the image, and the parameters that describe it to an estimator."""
        shape, parts = self.spatial(self.shape), [*map(np.asarray, self.arrays)]
        is_rgb = len(parts) == 1 and self.channel_axis is None and parts[0].shape != shape
        if self.channel_axis is not None:
            parts = [np.moveaxis(part, self.channel_axis, len(shape)) for part in parts]
        parts = [part.reshape(*shape, -1) for part in parts]
        image = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        is_grey = image.shape[-1] == 1
        return image[..., 0] if is_grey else image, {
            "channel_axis": None if is_grey else -1,
            "rgb": "auto" if is_rgb else False,
            "spacing": self.spatial(self.scale),
        }

    def read_strokes(self, layer: Any) -> np.ndarray:
        """Return a copy of the strokes, with those painted on any channel in one array."""
        shape = _shape(layer)
        if shape == self.spatial(self.shape):
            return np.array(_data(layer))
        if shape == self.shape:
            return np.asarray(_data(layer)).max(axis=self.channel_axis)
        raise ValueError(
            f"The layer {layer.name!r} has shape {shape}, but the image has {self.shape}. "
            "Select the image in the layer list, and add a new Labels layer."
        )

    def as_shown(self, labels: np.ndarray) -> np.ndarray:
        """Return labels that show on each channel. napari does so itself for a leading axis."""
        if not self.channel_axis:
            return labels
        labels = np.expand_dims(labels, self.channel_axis)
        return labels.repeat(self.shape[self.channel_axis], self.channel_axis)


def read_picture(images: list[Any], channel_axis: int | None, strokes: Any = None) -> LayerImage:
    """Describe the image layers. Strokes that lack their first axis mark it as the channels."""
    shape = _shape(images[0])
    if channel_axis is None and strokes is not None and _shape(strokes) == shape[1:]:
        channel_axis = 0
    scale = tuple(abs(float(size)) for size in images[0].scale)
    picture = LayerImage([*map(_data, images)], shape, scale, channel_axis)
    spatial = picture.spatial(shape)
    if len(spatial) not in (2, 3):
        raise ValueError(
            f"The image has the axes {spatial}, but two or three are needed. Choose the channel "
            "axis, or split a time series into its frames."
        )
    if prod(spatial) > MAX_PIXELS:
        raise ValueError(f"The image is past the limit of {MAX_PIXELS:,} pixels. Crop it.")
    return picture


def read_example(
    strokes: Any, images: list[Any], channel_axis: int | None
) -> tuple[LayerImage, np.ndarray]:
    picture = read_picture(images, channel_axis, strokes)
    return picture, picture.read_strokes(strokes)


def placement(layer: Any, ndim: int) -> dict[str, Any]:
    """Return the arguments that lay a new layer on the last `ndim` axes of `layer`."""
    if ndim == layer.ndim:
        return {name: getattr(layer, name) for name in _TRANSFORMS}
    return {name: getattr(layer, name)[-ndim:] for name in ("scale", "translate", "units")}


def lies_on(strokes: Any, image: Any) -> bool:
    """Tell whether each pixel of the strokes is shown over the same pixel of the image."""
    ndim = strokes.ndim
    for corner in np.vstack([np.zeros(ndim), np.diag(_shape(strokes))]):
        world = image.data_to_world([0] * (image.ndim - ndim) + [*corner])
        if not np.allclose(strokes.world_to_data(world[-ndim:]), corner, atol=0.5):
            return False
    return True


def may_join(image: Any, other: Any) -> bool:
    """Tell whether another layer can be a further channel of the image."""
    return other is not image and _shape(other) == _shape(image) and lies_on(other, image)


def were_split(image: Any, other: Any) -> bool:
    """Tell whether two layers that may join look like channels of one file."""
    blendings = {image.blending, other.blending}
    is_split = "additive" in blendings and blendings <= _CHANNEL_BLENDINGS
    return is_split and image.source.path == other.source.path


def _data(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _shape(layer: Any) -> tuple[int, ...]:
    return tuple(map(int, _data(layer).shape[: layer.ndim]))


def read_boxes(shapes: Any, image: Any, picture: LayerImage) -> tuple[tuple[float, ...], ...]:
    """Return the corners, in the image's pixels, around each shape."""
    if len(shapes.data) and len(picture.spatial(picture.shape)) != 2:
        raise ValueError("A box is for 2-D images. In a volume, paint on the background.")
    worlds = ([shapes.data_to_world(point) for point in shape] for shape in shapes.data)
    return tuple(_corners(world, image, picture) for world in worlds)


def _corners(world: list[Any], image: Any, picture: LayerImage) -> tuple[float, ...]:
    padded = [[0] * (image.ndim - len(point)) + [*point][-image.ndim :] for point in world]
    points = np.array([picture.spatial(image.world_to_data(point)) for point in padded]) + 0.5
    points = points.clip(0, picture.spatial(picture.shape))
    return (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())
