"""Cases that take more than one call of a method: a series of clicks, several boxes, a video."""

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


class Boxes(Case):
    """`y` holds a row of top, left, bottom and right for each of the objects 1, 2, ..."""

    def one_by_one(self, method: Method) -> np.ndarray:
        """Run a method on each box alone. The object of a smaller box lies on top."""
        labels, boxes = np.zeros_like(self.truth), np.asarray(self.y)
        for index in np.argsort(-np.prod(boxes[:, 2:] - boxes[:, :2], axis=1)):
            y = np.zeros_like(labels)
            y[tuple(map(slice, boxes[index, :2], boxes[index, 2:]))] = -1
            labels[method(replace(self, y=y)) == 1] = index + 1
        return labels

    def score(self, labels: np.ndarray) -> float:
        numbers = range(1, self.truth.max() + 1)
        pairs = (((self.truth == k).ravel(), (labels == k).ravel()) for k in numbers)
        return float(np.mean([self.metric(*pair) for pair in pairs]))


class Clip(Case):
    """X holds the frames, `y` the mask of the first, and `truth` the masks of the others."""

    def score(self, labels: np.ndarray) -> float:
        pairs = zip(self.truth, labels, strict=True)
        return float(np.mean([self.metric(truth.ravel(), mask.ravel()) for truth, mask in pairs]))
