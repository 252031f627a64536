"""Features that the user brings, such as a network's, as a few more colour planes."""

from typing import Any

import numpy as np
from scipy import ndimage

from .table import color_gain
from .validation import checksum

MAX_AXES = 8  # More columns than this are reduced to their principal axes.
MAX_DRAWN = 20_000


class ExtraFeatures:
    """The axes on which the features of the fitted image vary most, and its planes along them."""

    def __init__(self, source: Any, image: np.ndarray, ndim: int) -> None:
        features = _read(source(image) if callable(source) else source, ndim)
        rows = features.reshape(-1, features.shape[-1])
        sample = rows[:: 1 + len(rows) // MAX_DRAWN].astype(float)
        self.mean = sample.mean(axis=0)
        sample -= self.mean
        axes = np.linalg.eigh(sample.T @ sample)[1][:, ::-1][:, :MAX_AXES]
        self.axes = axes * color_gain(sample @ axes)
        self.checksum, self.fitted = checksum(image), self._project(features)

    def planes(self, source: Any, image: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
        """Return the planes of `image`, enlarged to its `shape`, each as a volume."""
        if checksum(image) == self.checksum:
            coarse = self.fitted
        elif callable(source):
            coarse = self._project(_read(source(image), len(shape)))
        else:
            raise ValueError(
                "extra_features is an array, which describes only the image given to fit. "
                "For other images, make it a function that computes the features."
            )
        zoom = np.divide(shape, coarse.shape[1:])
        return [
            ndimage.zoom(plane, zoom, order=1, mode="nearest", grid_mode=True).reshape(
                -1, *shape[-2:]
            )
            for plane in coarse
        ]

    def _project(self, features: np.ndarray) -> np.ndarray:
        return np.moveaxis((features - self.mean) @ self.axes, -1, 0).astype(np.float32)


def _read(features: Any, ndim: int) -> np.ndarray:
    features = np.asarray(features)
    if features.dtype.kind not in "biuf" or features.ndim not in (ndim, ndim + 1):
        raise ValueError(
            f"extra_features must be numbers on the image's {ndim} axes, at any resolution, and a "
            f"last axis of features; got {features.dtype} of shape {features.shape}."
        )
    if not features.size or not np.isfinite(features).all():
        raise ValueError("extra_features is empty, or holds NaN or infinity. Fill those in.")
    return features if features.ndim > ndim else features[..., None]
