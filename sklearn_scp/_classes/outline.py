"""What a model knows of the objects of one class, beyond their pixels."""

from dataclasses import dataclass

import numpy as np

from . import constants
from .network import Network
from .pyramid import Pyramid
from .readout import Readout, as_codes


@dataclass(frozen=True)
class Outline:
    """The size of the objects, and the look of the borders between them.

    Saved models hold this, so what it computes from its attributes must not change.

    Attributes
    ----------
    radius : float or None
        Of the largest ball that fits into a typical object, along the finest side of a voxel.
    prominence : float
        As a `Splitter` has it.
    seam : ndarray of shape (n_features,) or None
        From strokes: a pixel is on a border where ``seam @ features > threshold``.
    threshold : float
    network : Network or None
        From numbered masks: its second score is the log-odds of a border.
    smallest : int or None
        The pixels of the smallest object that was stroked or numbered.
    """

    radius: float | None = None
    prominence: float = constants.PROMINENCE
    seam: np.ndarray | None = None
    threshold: float = 0.0
    network: Network | None = None
    smallest: int | None = None

    def borders(self, pyramid: Pyramid) -> np.ndarray:
        if self.seam is not None:
            return np.asarray(pyramid.project(self.seam[None])[0] > self.threshold)
        odds = np.zeros((2, *pyramid.levels[0].shape[1:]), np.float32)
        if self.network:
            self.network.add_to(odds, pyramid)
        return np.asarray(odds[1] > 0)


@dataclass(frozen=True)
class CoreReadout:
    """A read-out in which the borders of the class `code` are a further, last class."""

    readout: Readout
    code: int
    outline: Outline

    @property
    def n_classes(self) -> int:
        return self.readout.n_classes + 1

    def proba(self, pyramid: Pyramid) -> np.ndarray:
        planes = np.moveaxis(self.readout.proba(pyramid), -1, 0)
        border = planes[self.code] * self.outline.borders(pyramid)
        planes[self.code] -= border
        return np.moveaxis(np.concatenate([planes, border[None]]), 0, -1)

    def as_levels(self, proba: np.ndarray) -> np.ndarray:
        """Return 0 where another class is likeliest, 1 where this one is, and 2 in its core."""
        classes = proba[..., :-1].copy(order="K")
        classes[..., self.code] += proba[..., -1]
        is_core = proba[..., self.code] > constants.SURE
        return np.asarray((as_codes(classes) == self.code).astype(np.uint8) + is_core)
