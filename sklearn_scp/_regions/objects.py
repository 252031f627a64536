"""Several objects on one background: each is cut out by itself, and they share out the pixels."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from .._graph.nodes import Assignment
from .._image.grid import Grid
from .._supervision.known import Box, Supervision
from . import constants
from .shortlist import SharedAssignment
from .windows import Window, whole

MIN_MARGIN = 8  # Pixels around a box.
SURE = 0.9  # Past this probability, objects count as equally sure.

# From a window of the image and two-class strokes on it to the object's probability there.
Solver = Callable[[Window, Supervision], np.ndarray]


def cut_objects(grid: Grid, known: Supervision, solve: Solver) -> Assignment:
    """Give each pixel to the object that is surest of it, or to the background.

    Where objects are equally sure, that of the smaller box lies on top.
    """
    background, labels = known.classes.tolist().index(known.background), known.labels
    owner, sure = np.full(grid.shape, background, np.int32), np.zeros(grid.shape, np.float32)
    for code, window, inside in _places(grid, known, background):
        strokes = labels.reshape(grid.shape)[window]
        own = np.where(
            strokes >= 0, strokes == code, -1 if inside is None else np.where(inside, -1, 0)
        )
        if grid.mask is not None:
            own[~grid.mask.reshape(grid.shape)[window]] = 0
        proba = (own == 1).astype(np.float32)
        if (own < 0).any():
            hints = Supervision(own.astype(np.int32).ravel(), np.arange(2), background=0)
            proba = solve(window, replace(hints, is_boxed=inside is not None)).reshape(own.shape)
        if inside is None:
            proba[~_touching(proba > 0.5, own == 1)] = 0
        wins = ((proba >= sure[window].clip(max=SURE)) & (proba > 0) & (own != 0)) | (own == 1)
        owner[window][wins], sure[window][wins] = code, proba[wins]

    # A row of the table for each of 256 levels, between the background and the pixel's object.
    row = np.round(255 * sure.ravel()).astype(np.int32)
    if grid.mask is not None:
        row[~grid.mask.ravel()] = -1
    level = np.linspace(0, 1, 256, dtype=np.float32)
    names = np.column_stack([np.full(len(known.classes), background), range(len(known.classes))])
    table = np.column_stack([1 - level, level])
    return SharedAssignment(table, row, names.astype(np.int32), owner.ravel(), len(known.classes))


def _places(
    grid: Grid, known: Supervision, background: int
) -> Iterator[tuple[int, Window, np.ndarray | None]]:
    """Yield each object's code, the window to seek it in, and which of that is inside its box."""
    codes = {label: code for code, label in enumerate(known.classes.tolist())}
    boxes = {codes[box.label]: box for box in known.boxes or ()}
    for code in range(len(known.classes)):
        if code != background and code not in boxes:
            yield code, whole(grid), None
    stroked = pd.Series(known.labelled).groupby(known.labels[known.labelled]).indices
    for code, box in sorted(boxes.items(), key=lambda item: -np.prod(item[1].stop - item[1].start)):
        own = known.labelled[stroked.get(code, [])]
        yield code, *_surroundings(box, np.unravel_index(own, grid.shape), grid)


def _surroundings(
    box: Box, stroked: tuple[np.ndarray, ...], grid: Grid
) -> tuple[Window, np.ndarray]:
    margin = np.maximum(constants.BOX_SURROUND * (box.stop - box.start), MIN_MARGIN).astype(int)
    first = np.minimum(box.start, [at.min(initial=grid.size) for at in stroked])
    last = np.maximum(box.stop, [at.max(initial=0) + 1 for at in stroked])
    first, last = (first - margin).clip(min=0), np.minimum(last + margin, grid.shape)
    inside = np.zeros(last - first, bool)
    inside[tuple(map(slice, box.start - first, box.stop - first))] = box.lasso
    return tuple(map(slice, first.tolist(), last.tolist())), inside


def _touching(region: np.ndarray, stroked: np.ndarray) -> np.ndarray:
    """Return the parts of a region that hold a stroke."""
    parts = ndimage.label(region, np.ones((3,) * region.ndim))[0]
    return np.isin(parts, parts[stroked & region])
