"""Strokes that can be painted, erased and undone. Nothing here knows of a window."""

from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw
from scipy.ndimage import binary_erosion

Point = tuple[float, float]


class Sketch:
    """An array of labels with its history. Each step stores only the pixels it changed."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        self._history: list[tuple[np.ndarray, np.ndarray]] = []
        self._first_outline: int | None = None  # Its place in the history.

    @property
    def is_surrounded(self) -> bool:
        """Whether one of the steps so far drew a box or a lasso."""
        return self._first_outline is not None

    def paint(self, path: list[Point], radius: float, label: int) -> bool:
        """Paint along (x, y) points as one step, and return whether anything changed."""
        covered = [self._near(*segment, radius) for segment in pairwise([path[0], *path])]
        return self._set(np.unique(np.concatenate(covered)), label)

    def surround(self, outline: list[Point], label: int) -> bool:
        """Fill the blank pixels outside the `outline`, and return whether anything changed.

        An outline that holds next to nothing is a slip of the mouse, and is ignored.
        """
        inside = Image.new("1", self.labels.shape[::-1])
        corners = [(round(x), round(y)) for x, y in [*outline, outline[0]]]
        ImageDraw.Draw(inside).polygon(corners, fill=1)
        if not binary_erosion(inside).any():
            return False
        changed = self._set(np.flatnonzero(~np.asarray(inside) & (self.labels == 0)), label)
        if changed and not self.is_surrounded:
            self._first_outline = len(self._history) - 1
        return changed

    def undo(self) -> bool:
        """Take back the last step, and return whether there was one."""
        if not self._history:
            return False
        pixels, before = self._history.pop()
        self.labels.flat[pixels] = before
        if self._first_outline == len(self._history):
            self._first_outline = None
        return True

    def _set(self, pixels: np.ndarray, label: int) -> bool:
        pixels = pixels[self.labels.flat[pixels] != label]
        if len(pixels):
            self._history.append((pixels, self.labels.flat[pixels]))
            self.labels.flat[pixels] = label
        return bool(len(pixels))

    def _near(self, start: Point, end: Point, radius: float) -> np.ndarray:
        """Return the flat indices of the pixels within `radius` of a line segment."""
        (x0, y0), (x1, y1) = np.round([start, end])
        height, width = self.labels.shape
        rows = np.arange(
            max(0, int(min(y0, y1) - radius)), min(height, int(max(y0, y1) + radius) + 1)
        )
        columns = np.arange(
            max(0, int(min(x0, x1) - radius)), min(width, int(max(x0, x1) + radius) + 1)
        )
        x, y, dx, dy = columns - x0, rows[:, None] - y0, x1 - x0, y1 - y0
        along = ((x * dx + y * dy) / max(dx * dx + dy * dy, 1)).clip(0, 1)
        inside = np.hypot(x - along * dx, y - along * dy) <= radius
        return (rows[:, None] * width + columns)[inside]
