"""From the classes of the selected pixels to those of every pixel, in any image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.linear_model import LogisticRegression

from .._linalg.matrices import one_hot
from . import constants
from .collection import Collection
from .filters import guided_filter
from .network import Network
from .pyramid import Pyramid


@dataclass(frozen=True)
class Readout:
    """A softmax of linear scores, smoothed along the edges of a guide.

    Saved models hold this, so what it computes from its attributes must not change.

    Attributes
    ----------
    coef : ndarray of shape (n_classes, n_features)
    intercept : ndarray of shape (n_classes,)
    guide : int
        The feature whose edges the smoothing keeps.
    floor : float
        The variance of the guide below which a step is no edge.
    network : Network or None
        If given, the scores are the mean of its own and the linear ones.
    """

    coef: np.ndarray
    intercept: np.ndarray
    guide: int
    floor: float
    network: Network | None = None

    @classmethod
    def fit(
        cls, values: np.ndarray, scale: np.ndarray, guides: tuple[int, ...], support: np.ndarray
    ) -> Readout:
        """Fit a logistic regression on ``values * scale`` to each row's best supported class."""
        target, weight, k = support.argmax(axis=1), support.max(axis=1), support.shape[1]
        mean = values.mean(axis=0)
        X, used = ((values - mean) * scale).astype(np.float32), weight > 0
        present = np.unique(target[used])
        coef, intercept = np.zeros((k, X.shape[1])), np.where(np.isin(range(k), present), 0, -50.0)
        if len(present) > 1 and X.any():
            model = LogisticRegression(C=1 / constants.PENALTY, solver="newton-cg", tol=1e-3)
            model.fit(X[used], target[used], weight[used] / weight.sum())
            scored = present[-len(model.coef_) :]  # Of two classes, only the second has a score.
            coef[scored], intercept[scored] = model.coef_ * scale, model.intercept_

        shown = (values - mean).take(guides, axis=1)
        spread = shown.std(axis=0)
        best = np.argmax(abs(one_hot(target, k).T @ shown).sum(axis=0) / (spread + 1e-30))
        floor = constants.EDGE_FLOOR * float(spread[best]) ** 2 or 1.0
        return cls(coef, intercept - coef @ mean, guides[best], floor)

    @property
    def n_classes(self) -> int:
        return len(self.coef)

    def proba(self, pyramid: Pyramid) -> np.ndarray:
        """Return the probabilities along a last axis, all zero where a pixel is left out."""
        proba = self._smoothed(pyramid).clip(min=0)
        proba /= proba.sum(axis=0)
        return np.moveaxis(proba if pyramid.valid is None else proba * pyramid.valid, 0, -1)

    def _smoothed(self, pyramid: Pyramid) -> np.ndarray:
        odds = pyramid.project(self.coef)
        odds += self.intercept.astype(np.float32)[:, None, None, None]
        if self.network:
            self.network.add_to(odds, pyramid)
            odds /= 2
        odds -= odds.max(axis=0)
        np.exp(odds.clip(min=-30, out=odds), out=odds)
        odds[1:] /= odds.sum(axis=0)
        odds[1:] = guided_filter(
            odds[1:], pyramid.levels[0][self.guide], pyramid.axes[0], self.floor
        )
        odds[0] = 1 - odds[1:].sum(axis=0)
        return odds


def as_codes(proba: np.ndarray) -> np.ndarray:
    """Return the likeliest class along the last axis, or -1 where all are zero."""
    codes = np.full(proba.shape[:-1], -1, np.min_scalar_type(-proba.shape[-1]))
    best = np.zeros(codes.shape, proba.dtype)
    for code, plane in enumerate(np.moveaxis(proba, -1, 0)):  # Several times faster than argmax.
        np.copyto(codes, code, where=plane > best)
        np.maximum(best, plane, out=best)
    return codes


@dataclass(eq=False)
class TiledAssignment:
    """The classes of all the pixels of a collection, worked out when they are asked for."""

    readout: Readout
    collection: Collection

    def codes(self) -> np.ndarray:
        return self._codes

    @cached_property
    def _codes(self) -> np.ndarray:
        readout, n_pixels = self.readout, self.collection.layout.starts[-1]
        codes = np.empty(n_pixels, np.min_scalar_type(-len(readout.coef)))
        self.collection.fill(lambda pyramid: as_codes(readout.proba(pyramid)), codes)
        return codes

    def proba_at(self, pixels: np.ndarray) -> np.ndarray:
        return self.proba()[pixels]

    def proba(self) -> np.ndarray:
        proba = np.empty((self.collection.layout.starts[-1], len(self.readout.coef)), np.float32)
        self.collection.fill(self.readout.proba, proba)
        return proba
