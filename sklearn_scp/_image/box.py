"""A box or lasso around the object, as strokes on all that lies outside it."""

import warnings
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from .._supervision.known import Box, Supervision

ORDER = "The order is top, left, bottom, right, and not x, y, width, height."


def is_several(box: Any, ndim: int) -> bool:
    """Tell a list of boxes or lassos from one."""
    if isinstance(box, list) and box and isinstance(box[0], Box):
        return True
    if isinstance(box, list | tuple) and len(box) and np.ndim(box[0]) >= ndim:
        return True
    values = np.asarray(box if not isinstance(box, list | tuple) else box[:1])
    return values.ndim == (ndim + 1 if values.dtype == bool else 2) or not values.size


def read_box(box: Any, shape: tuple[int, ...], name: str = "box", may_fill: bool = False) -> Box:
    """Read the corners of a box, which are rounded outward, or a boolean mask.

    If a box `may_fill` the image and does, the outermost pixels are its outside.
    """
    values, size = np.asarray([] if isinstance(box, Box) else box), " x ".join(map(str, shape))
    is_numbers = values.dtype.kind in "iuf" and np.isfinite(values).all()
    if isinstance(box, Box):
        found, is_past = box, False
    elif values.dtype == bool and values.shape == shape:
        found, is_past = enclose(values), False
    elif is_numbers and values.shape == (2 * len(shape),):
        name = f"{name} {' '.join(f'{value:g}' for value in values)}"
        first, last = values.astype(float).round(6).reshape(2, -1)
        start, stop = np.array([np.floor(first), np.ceil(last)]).clip(0, shape).astype(np.int64)
        found, is_past = Box(start, stop * (last > first)), (last >= np.add(shape, 1)).any()
    else:
        corners = "(top, left, bottom, right)" if len(shape) == 2 else "(z0, y0, x0, z1, y1, x1)"
        raise ValueError(
            f"{name} must be {corners}, a boolean mask of shape {shape}, or a list of those."
        )
    if (found.stop <= found.start).any():
        raise ValueError(f"{name} holds no pixel of the image's {size}. {ORDER}")
    if (found.stop - found.start == shape).all() and np.all(found.lasso):
        if not may_fill or min(shape) < 3:
            raise ValueError(f"{name} covers the whole image. Leave some background outside it.")
        found = Box(found.start + 1, found.stop - 1)
    if is_past:
        warnings.warn(f"{name} reaches past the image's {size} pixels. {ORDER}", stacklevel=2)
    return found


def enclose(inside: np.ndarray) -> Box:
    """Return the smallest box around a lasso."""
    axes = range(inside.ndim)
    spans = [np.flatnonzero(inside.any(axis=(*axes[:a], *axes[a + 1 :]))) for a in axes]
    start, stop = np.array([(at[0], at[-1] + 1) if len(at) else (0, 0) for at in spans]).T
    return Box(start, stop, inside[tuple(map(slice, start, stop))])


def middle_of(inside: np.ndarray) -> np.ndarray:
    """Return the part of a box or lasso within an ellipse of half its width."""
    start, stop, *_ = enclose(inside)
    axes: Any = zip(np.indices(inside.shape, sparse=True), start, stop, strict=True)
    return inside & (sum(((2 * at + 1 - a - b) / (b - a)) ** 2 for at, a, b in axes) <= 0.25)


def outside_of(box: Box, shape: tuple[int, ...]) -> np.ndarray:
    inside = np.zeros(shape, bool)
    inside[tuple(map(slice, box.start, box.stop))] = box.lasso
    return ~inside


def add_boxes(known: Supervision, boxes: list[Box], background: Any, unlabeled: Any) -> Supervision:
    """Number the boxes from 1, past the labels that are the `background` or `unlabeled`."""
    if not boxes:
        raise ValueError("box is an empty list. Give at least one box, or None.")
    if background == "auto":
        background = len(boxes) + 1 if unlabeled == 0 else 0
    if any(isinstance(label, str) for label in (background, *known.classes.tolist())):
        raise ValueError("Boxes are numbered from 1, so the labels beside them must be numbers.")
    numbers = (n for n in count(1) if n not in (background, unlabeled))
    numbered = tuple(box._replace(label=n) for box, n in zip(boxes, numbers, strict=False))
    return with_objects(replace(known, background=background, boxes=numbered))


def with_objects(known: Supervision) -> Supervision:
    """Return `known` with the background and the labels of its boxes among its classes."""
    wanted = [known.background, *(box.label for box in known.boxes or ())]
    if isinstance(known.background, str) or not len(new := np.setdiff1d(wanted, known.classes)):
        return with_class(known, known.background)
    classes = np.union1d(known.classes, new)
    codes = np.append(classes.searchsorted(known.classes), -1).astype(np.int32)
    return replace(known, labels=codes[known.labels], classes=classes)


def add_box(known: Supervision, outside: np.ndarray, background: Any) -> Supervision:
    """Give the label `background` to the pixels `outside` that have none."""
    known = with_class(known, background)
    code = known.classes.tolist().index(background)
    labels = np.where(outside.ravel() & (known.labels < 0), np.int32(code), known.labels)
    return replace(known, labels=labels, background=background, is_boxed=True)


def with_class(known: Supervision, label: Any) -> Supervision:
    """Return `known` with `label` among its classes, which stay sorted."""
    given = known.classes.tolist()
    if label in given:
        return known
    if given and isinstance(given[0], str) != isinstance(label, str):
        raise ValueError(
            f"The background's label {label!r} is of another kind than those in y, such as "
            f"{given[0]!r}. Set background to a label of that kind."
        )
    classes = np.array(sorted([*given, label]), object if isinstance(label, str) else None)
    if given and classes.dtype != object:
        classes = classes.astype(np.promote_types(known.classes.dtype, np.min_scalar_type(label)))
    shifted = known.labels + (known.labels >= classes.tolist().index(label))
    return replace(known, labels=shifted, classes=classes)
