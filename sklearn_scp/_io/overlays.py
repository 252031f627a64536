"""Pictures of a result over its image, to check it by eye."""

from itertools import product
from typing import Any

import numpy as np

from .._image.render import composite, flatten, label_colors, mask_layer, stroke_layer, to_rgb
from .._utils.boxes import Box, blocks
from .lazy import LazyArray, frame_of
from .scene import Scene
from .strokes import Strokes

MAX_SIDE = 4096  # A larger plane is shown by every n-th pixel.
N_COLORS = 9  # That objects take in turn.


def tinted(rgb: np.ndarray, labels: np.ndarray, strokes: Strokes) -> np.ndarray:
    """Return the image with its segments tinted and the strokes on top."""
    classes = np.setdiff1d(np.union1d(strokes.classes, labels), strokes.unlabeled)
    colors = label_colors(len(classes)) if strokes.palette is None else strokes.palette[classes, :3]
    segments, drawn = (
        np.where(values == strokes.unlabeled, -1, np.searchsorted(classes, values))
        for values in (labels, strokes.labels)
    )
    return flatten(rgb, mask_layer(segments, colors), stroke_layer(drawn, colors))


def shrinkage(shape: tuple[int, ...]) -> int:
    return -(-max(shape[-2:]) // MAX_SIDE)


def outlined(
    scene: Scene, labels: Any, colors: dict[int, np.ndarray] | None, blank: int | None
) -> LazyArray:
    """Return each plane with outlines: of the labels in `colors`, or else of numbered objects.

    Pixels with the label `blank` have no data, and no say in the contrast.
    """
    step = shrinkage(labels.shape)
    shape = (*labels.shape[:-2], *(-(-n // step) for n in labels.shape[-2:]), 3)

    def draw(at: tuple[int, ...]) -> np.ndarray:
        image, own = (_every(frame_of(array, at), step) for array in (scene.pixels, labels))
        if blank is not None and 0 < np.count_nonzero(own == blank) < own.size:
            image[own == blank] = image[own != blank].min(axis=0)
        if colors is None:
            codes, table = own.astype(int) - 1, np.resize(label_colors(N_COLORS), (own.max(), 3))
        else:
            codes = np.select([own == label for label in colors], range(len(colors)), -1)
            table = np.array([*colors.values()])
        is_photo = image.shape[-1] in (3, 4) and not scene.bands
        return flatten(
            to_rgb(image, -1) if is_photo else composite(image), mask_layer(codes, table, tint=0)
        )

    def read(box: Box) -> np.ndarray:
        lead = [range(part.start, part.stop) for part in box[:-3]]
        planes = [draw(at)[box[-3:]] for at in product(*lead)]
        return np.reshape(planes, [part.stop - part.start for part in box])

    return LazyArray(shape, np.uint8, read)


def _every(plane: Any, step: int) -> np.ndarray:
    """Return a copy of every `step`-th row and column."""
    small = np.empty((*(-(-n // step) for n in plane.shape[:2]), *plane.shape[2:]), plane.dtype)
    for box in blocks(small.shape[:2], [1 + 2048 // step] * 2):
        small[box] = plane[tuple(slice(step * p.start, step * p.stop) for p in box)][::step, ::step]
    return small
