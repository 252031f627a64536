"""Cases that take more than one call of a method: a series of clicks, and a video."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..case import Case, Method

GOAL, PATIENCE = 0.9, 20  # The IoU at which the clicking ends, and the most clicks.
RADIUS = 3


class Clicks(Case):
    """The score is minus the number of clicks, so that here too a higher one is better."""

    def play(self, method: Method) -> np.ndarray:
        """Click where the mask is most deeply wrong until it is good. Returns the clicks."""
        y, mask, clicks = np.array(self.y), np.zeros_like(self.truth), []
        rows, columns = np.ogrid[: y.shape[0], : y.shape[1]]
        while len(clicks) < PATIENCE and (not clicks or super().score(mask) < GOAL):
            wrong = [np.pad((self.truth == k) & (mask != k), 1) for k in (0, 1)]
            depth = np.array([distance_transform_edt(area)[1:-1, 1:-1] for area in wrong])
            clicks.append(np.unravel_index(depth.argmax(), depth.shape))
            label, row, column = clicks[-1]
            y[(rows - row) ** 2 + (columns - column) ** 2 < min(RADIUS, depth.max()) ** 2] = label
            mask = method(replace(self, y=y))
        return np.array(clicks)

    def score(self, labels: np.ndarray) -> float:
        return -len(labels)


class Clip(Case):
    """X holds the frames, `y` the mask of the first, and `truth` the masks of the others."""

    def score(self, labels: np.ndarray) -> float:
        pairs = zip(self.truth, labels, strict=True)
        return float(np.mean([self.metric(truth.ravel(), mask.ravel()) for truth, mask in pairs]))
