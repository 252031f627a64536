"""What a network says of each pixel, as a prior for the superpixels and for their borders."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image

from .._linalg.dense import softmax
from . import constants

DOUBT = 0.02  # Added to each probability, so that the network can be overruled.


@dataclass(frozen=True, eq=False)
class Prior:
    """The log-odds of each label, on a coarse grid that is stretched over the image.

    Attributes
    ----------
    logits : dict
        From a label's code to an array. A label without one has 0 everywhere.
    trust : float
        From 0 to 1, how well they fit the hints.
    window : tuple of float
        The top, left, bottom and right of the part that is segmented, in shares of the image.
    """

    logits: dict[int, np.ndarray]
    trust: float
    window: tuple[float, ...]

    def proba(self, shape: tuple[int, ...], column: np.ndarray) -> np.ndarray:
        """Return a row for each pixel of a grid of that `shape`. Label c has ``column[c]``."""
        odds = np.full((column.max() + 1, *shape), -np.inf, np.float32)
        for code, c in enumerate(column):
            own = resized(self.logits[code], shape, self.window) if code in self.logits else 0
            np.maximum(odds[c], own, out=odds[c])
        return softmax(odds.reshape(len(odds), -1).T) + np.float32(DOUBT)


class Belief(NamedTuple):
    """A `Prior`'s probabilities at each working pixel, and their mean in each superpixel."""

    fine: np.ndarray
    mean: np.ndarray
    trust: float

    @property
    def odds(self) -> np.ndarray:
        """The term that it adds to each superpixel's log-odds."""
        return np.asarray(constants.NETWORK * self.trust * np.log(self.mean))


def resized(
    values: np.ndarray, shape: tuple[int, ...], window: tuple[float, ...] = (0, 0, 1, 1)
) -> np.ndarray:
    top, left, bottom, right = np.multiply(window, values.shape * 2).tolist()
    size, box = (shape[1], shape[0]), (left, top, right, bottom)
    return np.asarray(Image.fromarray(values).resize(size, Image.Resampling.BILINEAR, box))
