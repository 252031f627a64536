"""The columns of a table, in the compact forms that the models of a cluster read."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._linalg.matrices import principal_axes, varying_columns
from .._utils.arrays import take
from .._utils.parts import in_parts

MAX_FEATURES = 64  # Wider data is reduced to its principal axes, to bound time and memory.
N_DIRECTIONS = 128  # The principal axes on which the clusters of a wide table have their centres.
WIDE = 0.25  # A table is wide if `MAX_FEATURES` axes leave out more of its variance.
MAX_DRAWN = 5000  # Rows that the axes are estimated from.
N_COMPARED = 500  # Pairs of rows that tell how discrete the columns are.


@dataclass(frozen=True, eq=False)
class Axes:
    """Some rows of a table, on few axes.

    Attributes
    ----------
    features : ndarray of shape (n_samples, at most MAX_FEATURES)
        Centred, with a mean square of 1.
    directions : ndarray of shape (n_samples, at most N_DIRECTIONS) or None
        For a wide table, such as texts or their embeddings, unit rows on the principal axes. Each
        axis is divided by the root of its standard deviation. That is half of a whitening: the few
        strongest axes would otherwise decide every angle.
    counts : sparse array of shape (n_samples, n_features) or None
        The square roots of a wide table that is nonnegative and mostly zero, as words give. A
        repeated word says less than the first.
    discreteness : float
        The chance that two rows are equal in a column, averaged by the columns' variances. It is 0
        for measurements, and at least 1/2 for one-hot columns.
    """

    features: np.ndarray
    directions: np.ndarray | None = None
    counts: sparse.csr_array | None = None
    discreteness: float = 0.0

    @classmethod
    def of(cls, X: Any, rows: np.ndarray, rng: np.random.RandomState) -> Self | None:
        """Return None if there is no X, or if no column varies among the `rows`."""
        if X is None:
            return None
        X = X[rows] if sparse.issparse(X) else take(X, rows)
        if not len(columns := varying_columns(X)):
            return None
        X = X if len(columns) == X.shape[1] else X[:, columns]
        if X.shape[1] <= MAX_FEATURES:
            dense = X.toarray() if sparse.issparse(X) else X
            return cls(standardize(dense), discreteness=_discreteness(X))

        points, lost = _project(X, rng)
        features = standardize(points[:, :MAX_FEATURES])
        if lost <= WIDE:
            return cls(features, discreteness=_discreteness(X))
        points /= np.sqrt(points.std(axis=0) + 1e-6 * points.std())
        has_counts = X.min() >= 0 and 2 * (X != 0).sum() < X.shape[0] * X.shape[1]
        counts = sparse.csr_array(X).sqrt() if has_counts else None
        return cls(features, normalize(points, copy=False), counts, _discreteness(X))

    def take(self, rows: np.ndarray) -> Self:
        if len(rows) == len(self.features):
            return self
        directions, counts = (a if a is None else a[rows] for a in (self.directions, self.counts))
        return type(self)(self.features[rows], directions, counts, self.discreteness)


def standardize(X: np.ndarray) -> np.ndarray:
    """Return X centred, with a mean square of 1, in single precision."""
    mean, features = np.einsum("ij->j", X, dtype=float) / len(X), np.empty(X.shape, np.float32)
    squares = in_parts(lambda p: np.sum((X[p] - mean) ** 2), len(X), 2 * X.shape[1])
    spread = np.sqrt(sum(squares) / X.size) or 1.0
    in_parts(lambda p: np.divide(X[p] - mean, spread, out=features[p]), len(X), 2 * X.shape[1])
    return features


def _project(X: Any, rng: np.random.RandomState) -> tuple[np.ndarray, float]:
    """Return the centred rows on their principal axes, and the share of the variance that is lost.

    Only the first `MAX_FEATURES` axes count toward that share.
    """
    sample = X[rng.permutation(X.shape[0])[:MAX_DRAWN]]
    sample = sample if sparse.issparse(X) else sample - sample.mean(axis=0)
    axes = principal_axes(sample, min(N_DIRECTIONS, *sample.shape), 2, rng)[1].T
    total = (sample**2).sum() / sample.shape[0] - np.sum(sample.mean(axis=0) ** 2)
    kept = (sample @ axes[:, :MAX_FEATURES]).var(axis=0).sum()
    points = X @ axes
    points -= points.mean(axis=0)
    return points.astype(np.float32, copy=False), float(1 - kept / (total or 1))


def _discreteness(X: Any) -> float:
    half = X.shape[0] // 2
    first = np.arange(0, half, 1 + half // N_COMPARED)
    difference = X[first] - X[first + half]
    variance, n_unequal = (difference**2).sum(axis=0), (difference != 0).sum(axis=0)
    return float(variance @ (1 - n_unequal / len(first)) / (variance.sum() or 1))
