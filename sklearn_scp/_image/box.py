"""A box or lasso around the object, as strokes on all that lies outside it."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._supervision.known import Supervision

ORDER = "The order is top, left, bottom, right, and not x, y, width, height."


def outside_of(box: Any, shape: tuple[int, ...], name: str = "box") -> np.ndarray:
    """Return which pixels lie outside the corners of a box, or outside a boolean mask."""
    values, size = np.asarray(box), " x ".join(map(str, shape))
    if values.dtype == bool and values.shape == shape:
        outside = ~values
    elif (
        values.dtype.kind in "iuf"
        and values.shape == (2 * len(shape),)
        and np.isfinite(values).all()
    ):
        name = f"{name} {' '.join(f'{value:g}' for value in values)}"
        start, stop = values.round().clip(min=0).astype(np.int64).reshape(2, -1)
        outside = np.ones(shape, bool)
        outside[tuple(map(slice, start, stop))] = False
        if (stop > shape).any() and outside.any() and not outside.all():
            warnings.warn(f"{name} reaches past the image's {size} pixels. {ORDER}", stacklevel=2)
    else:
        corners = "(top, left, bottom, right)" if len(shape) == 2 else "(z0, y0, x0, z1, y1, x1)"
        raise ValueError(f"{name} must be {corners}, or a boolean mask of shape {shape}.")
    if outside.all():
        raise ValueError(f"{name} holds no pixel of the image's {size}. {ORDER}")
    if not outside.any():
        raise ValueError(f"{name} covers the whole image. Leave some background outside it.")
    return outside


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
