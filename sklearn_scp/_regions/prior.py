"""What a network says of each pixel, as a prior for the superpixels and for their borders."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.ndimage import uniform_filter

from .._linalg.dense import softmax
from . import constants

DOUBT = 0.02  # Added to each probability, so that the network can be overruled.
REACH = 3  # The side of the guided filter's window, in cells of the network's grid.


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

    @property
    def n_cells(self) -> tuple[int, ...]:
        """The shape of the part of the grid that the window covers."""
        share = np.subtract(self.window[2:], self.window[:2])
        return tuple(np.ceil(share * next(iter(self.logits.values())).shape).astype(int).tolist())

    def proba(self, shape: tuple[int, ...], column: np.ndarray) -> np.ndarray:
        """Return a row for each pixel of a grid of that `shape`. Label c has ``column[c]``."""
        odds = np.full((column.max() + 1, *shape), -np.inf, np.float32)
        for code, c in enumerate(column):
            own = resized(self.logits[code], shape, self.window) if code in self.logits else 0
            np.maximum(odds[c], own, out=odds[c])
        return softmax(odds.reshape(len(odds), -1).T) + np.float32(DOUBT)


class Posterior(NamedTuple):
    """A `Prior`'s probabilities at each working pixel, and their mean in each superpixel."""

    fine: np.ndarray
    mean: np.ndarray
    trust: float

    @property
    def odds(self) -> np.ndarray:
        """The term that it adds to each superpixel's log-odds."""
        return np.asarray(constants.NETWORK * self.trust * np.log(self.mean))


def sharpened(
    proba: np.ndarray, colors: np.ndarray, n_cells: tuple[int, ...], floor: float
) -> np.ndarray:
    """Move the steps in coarse probabilities to the edges of the `colors`.

    This is the fast guided filter (He and Sun 2015). Around each cell the probabilities are
    regressed on the colours, with the ridge ``floor ** 2``, and the fit is read off at each pixel.
    """

    def mean(planes: np.ndarray) -> np.ndarray:
        coarse = [resized(plane, n_cells) for plane in planes.astype(np.float32)]
        return uniform_filter(np.stack(coarse, axis=-1).astype(float), REACH, axes=(0, 1))

    shape, centred = colors.shape[1:], colors - colors.mean(axis=(1, 2), keepdims=True)
    X = np.concatenate([centred / floor, np.ones((1, *shape), np.float32)])
    ridge = np.diag([1] * len(colors) + [0])
    gram = np.stack([mean(X * plane) for plane in X], axis=-1) + ridge
    moments = np.stack([mean(X * plane) for plane in proba.T.reshape(-1, *shape)], axis=-1)
    coef = uniform_filter(np.linalg.solve(gram, moments), REACH, axes=(0, 1)).astype(np.float32)
    fitted = [
        sum(resized(coef[..., i, k], shape) * plane for i, plane in enumerate(X))
        for k in range(proba.shape[1])
    ]
    return np.stack(fitted, axis=-1).reshape(proba.shape).clip(DOUBT, 1 + DOUBT)


def resized(
    values: np.ndarray, shape: tuple[int, ...], window: tuple[float, ...] = (0, 0, 1, 1)
) -> np.ndarray:
    top, left, bottom, right = np.multiply(window, values.shape * 2).tolist()
    size, box = (shape[1], shape[0]), (left, top, right, bottom)
    return np.asarray(Image.fromarray(values).resize(size, Image.Resampling.BILINEAR, box))
