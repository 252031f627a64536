"""Turn ``--box``, and any strokes that correct it, into strokes."""

import warnings
from dataclasses import replace

import numpy as np

from .._image.box import enclose, read_box
from .._io.strokes import Strokes
from .._supervision.known import Box

_BLACK_AND_WHITE = np.array([[0, 0, 0], [255, 255, 255]], np.uint8)
_USUAL_BACKGROUND = 2


def check_box(box: list[float], shape: tuple[int, ...]) -> Box:
    if len(box) != 2 * len(shape):
        wanted = {2: "TOP LEFT BOTTOM RIGHT", 3: "Z0 Y0 X0 Z1 Y1 X1, in the order of its axes"}
        raise ValueError(
            f"--box has {len(box)} numbers, but the image has the shape {shape}. Give "
            f"{wanted.get(len(shape), 'strokes instead')}."
        )
    return read_box(box, shape, "--box")


def add_box(outside: np.ndarray, strokes: Strokes, background: int | None) -> tuple[Strokes, int]:
    """Give the background's label to each pixel outside the box that has no stroke.

    Return those strokes and that label.
    """
    if not strokes.drawn.any():
        return Strokes(outside.astype(np.int8) - 1, _BLACK_AND_WHITE, "a box", -1), 0
    if background is None:
        background = find_background(outside, strokes)
    kind, unlabeled = f"{strokes.kind} with a box", strokes.unlabeled
    labels = strokes.labels.astype(np.promote_types(strokes.labels.dtype, np.int8))
    if background is None:  # The value for no stroke is free to stand for the background.
        background, unlabeled = unlabeled, min(unlabeled, 0) - 1
        labels[~strokes.drawn] = unlabeled
    labels[outside & ~strokes.drawn] = background
    return replace(strokes, labels=labels, kind=kind, unlabeled=unlabeled), background


def find_background(outside: np.ndarray, strokes: Strokes) -> int | None:
    """Return the label of the background, or None if all strokes are on the object."""
    classes = strokes.classes
    share = np.array([outside[strokes.labels == label].mean() for label in classes])
    # A stroke on the object may slip a little past the box.
    if share.max() > (0.2 if len(classes) > 1 else 0.5):
        return int(classes[share.argmax()])
    if 0 in classes:
        return 0
    if len(classes) == 1 and classes[0] != _USUAL_BACKGROUND:
        return None
    box = enclose(~outside)

    def depth(label: int) -> float:
        at = np.argwhere(strokes.labels == label)
        return float(np.minimum(at - box.start, box.stop - 1 - at).min(axis=1).mean())

    guess = _USUAL_BACKGROUND if _USUAL_BACKGROUND in classes else int(min(classes, key=depth))
    warnings.warn(
        f"All strokes lie inside the box, and the label {guess} is taken for the background. "
        "Draw some of the background outside the box, or name it with --background.",
        stacklevel=2,
    )
    return guess
