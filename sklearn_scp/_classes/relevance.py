"""Feature weights for the selected pixels, chosen by cross-validation over the strokes.

A few strokes see only a few values of a feature that varies slowly, such as the illumination, and
those agree with the classes by chance. But where the classes are large areas, the slow features are
the ones that separate them. The weight is::

    sqrt(locality^(2 p) + RELEVANCE R2^6)

`locality` is the feature's semivariance at a short lag over its variance, and R2 the adjusted share
of its variance that the classes explain. The power p grows as far as the first term lowers the loss
of a ridge regression on held-out strokes.
"""

import numpy as np

from .._linalg.matrices import one_hot
from . import constants

MAX_FOLDS = 12
RIDGE = 2.0  # Beside features with a mean variance of 1.
DECISIVE = (-0.2, 0.1)  # The log ratios of the held-out losses at which either way wins outright.


def feature_weights(
    X: np.ndarray, labels: np.ndarray, stroke: np.ndarray, locality: np.ndarray
) -> np.ndarray:
    """Return a factor for each feature.

    Parameters
    ----------
    X : ndarray of shape (n_pixels, n_features)
        The features of stroke pixels, in units of their spread over the images.
    labels, stroke : ndarray of shape (n_pixels,)
        Each pixel's class, and the stroke, or piece of one, that it lies on.
    locality : ndarray of shape (n_features,)
        Each feature's semivariance at a short lag, over its variance.
    """
    classes, labels = np.unique(labels, return_inverse=True)
    strokes, stroke = np.unique(stroke, return_inverse=True)
    if len(classes) < 2 or len(strokes) <= len(classes):
        return np.sqrt(locality)
    Y = one_hot(labels, len(classes))
    share = Y / Y.sum(axis=0)
    weight = share.mean(axis=1)

    plain, local = (
        _held_out_loss(X * np.sqrt(scale / scale.mean()), Y, weight, stroke % MAX_FOLDS)
        for scale in (np.ones_like(locality), locality)
    )
    power = np.interp(np.log(plain / local), DECISIVE, [0, constants.LOCALITY_POWER])

    # A feature that parts the classes on nearly every stroke counts however slowly it varies.
    means = share.T @ X
    unexplained = 1 - means.var(axis=0) / (weight @ (X - means.mean(axis=0)) ** 2 + 1e-12)
    explained = 1 - unexplained * (len(strokes) - 1) / (len(strokes) - len(classes))
    return np.sqrt(locality ** (2 * power) + constants.RELEVANCE * explained.clip(1e-3) ** 6)


def _held_out_loss(X: np.ndarray, Y: np.ndarray, weight: np.ndarray, fold: np.ndarray) -> float:
    """Return the squared error of a ridge regression on each fold, fitted to the others."""
    X = np.column_stack([X, np.ones(len(X))])
    weighted, guess = X.T * weight, np.empty_like(Y)
    gram = weighted @ X + np.diag([RIDGE] * (X.shape[1] - 1) + [0])
    for out in fold == np.unique(fold)[:, None]:
        rest = gram - weighted[:, out] @ X[out], weighted[:, ~out] @ Y[~out]
        guess[out] = X[out] @ np.linalg.solve(*rest)
    return float(weight @ ((guess.clip(0, 1) - Y) ** 2).sum(axis=1)) + 1e-6
