"""The mask that follows the strokes of the painting window."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._segmenter import SCPSegmenter


class LiveMask:
    """Fits a copy of `estimator` to the first strokes, and updates it after that.

    The estimator sees `background` as 0 and `foreground` as 1, which is how it names the rest of an
    image that holds one label. A segmenter is told the background while there are no other labels.
    """

    def __init__(self, estimator: Any, image: np.ndarray, foreground: int, background: int) -> None:
        self._estimator, self._image = clone(estimator).set_params(unlabeled=-1), image
        self.splits = isinstance(estimator, SCPSegmenter)
        self._n_clusters = getattr(estimator, "n_clusters", None)
        others = np.setdiff1d(np.arange(1, 256), [background, foreground])
        self._labels = np.array([background, foreground, *others, 0], np.uint8)
        self._codes = np.argsort(self._labels).astype(np.int16)
        self._codes[0] = -1

    def find(self, strokes: np.ndarray, is_boxed: bool) -> np.ndarray:
        """Return the mask, or raise a ValueError whose first sentence tells why there is none.

        `is_boxed` tells that the background's strokes fill the outside of a box or lasso.
        """
        codes, arguments = self._codes[strokes], {}
        n_labels = np.count_nonzero(np.bincount(strokes.ravel())[1:])
        if self.splits and not n_labels:
            raise ValueError("Click on the object, or press b and drag a box")
        if self.splits:
            self._estimator.set_params(
                n_clusters=2 if n_labels == 1 else self._n_clusters,
                background=0 if codes.max() <= 1 else "auto",
            )
            arguments = {"box": codes != 0} if is_boxed and not codes.all() else {}
        elif n_labels < 2:
            raise ValueError("Paint with two labels to see the mask")

        if hasattr(self._estimator, "pipeline_"):
            self._estimator.update(codes, **arguments)
        else:
            self._estimator.fit(self._image, codes, **arguments)
        return self._labels[self._estimator.labels_]
