"""Strokes that can be painted, erased and undone. Nothing here knows of a window."""

from itertools import pairwise

import numpy as np

Point = tuple[float, float]


class Sketch:
    """An array of labels with its history. Each step stores only the pixels it changed."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        self._history: list[tuple[np.ndarray, np.ndarray]] = []

    def paint(self, path: list[Point], radius: float, label: int) -> bool:
        """Paint along (x, y) points as one step, and return whether anything changed."""
        covered = [self._near(*segment, radius) for segment in pairwise([path[0], *path])]
        pixels = np.unique(np.concatenate(covered))
        pixels = pixels[self.labels.flat[pixels] != label]
        if len(pixels):
            self._history.append((pixels, self.labels.flat[pixels]))
            self.labels.flat[pixels] = label
        return bool(len(pixels))

    def undo(self) -> bool:
        """Take back the last step, and return whether there was one."""
        if not self._history:
            return False
        pixels, before = self._history.pop()
        self.labels.flat[pixels] = before
        return True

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
