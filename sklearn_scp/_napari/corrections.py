"""Keep what was painted on a layer of objects, when the objects are found again."""

import numpy as np


class Corrections:
    """The objects that have been painted on, erased or merged. They stay as they were left."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shown = np.zeros(shape, np.int32)
        self.fixed = np.zeros(shape, bool)

    def note(self, edited: np.ndarray) -> None:
        """Take whatever differs from the last result for a correction."""
        changed = edited != self.shown
        numbers = np.setdiff1d(np.union1d(self.shown[changed], edited[changed]), 0)
        self.fixed |= changed | np.isin(edited, numbers)
        self.shown = edited.astype(np.int32)

    def apply(self, objects: np.ndarray) -> np.ndarray:
        """Put them in the place of the `objects` that they mostly cover, with their numbers."""
        size = np.bincount(objects.ravel())
        is_kept = 2 * np.bincount(objects[self.fixed], minlength=len(size)) < size
        is_kept[0] = False
        taken = np.unique(self.shown[self.fixed])
        free = np.setdiff1d(np.arange(1, len(size) + len(taken)), taken)
        number = np.zeros(len(size), np.int32)
        number[is_kept] = free[: np.count_nonzero(is_kept)]
        self.shown = np.where(self.fixed, self.shown, number[objects])
        return self.shown.copy()
