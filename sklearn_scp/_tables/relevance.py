"""Fade the columns that have nothing to do with the hints.

Columns that differ between the same clusters depend on each other. So the columns are parted into
independent blocks, which takes no hints, and the few hints only have to tell which blocks matter.
Most tables are one block, and stay as they are.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr, ndtri

from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import indicator, is_wide_sparse, one_hot, varying_columns
from .._supervision.known import Supervision
from .._supervision.normal_form import normal_form

MAX_DRAWN = 3000  # Rows, pairs and labels each.
MAX_COLUMNS = 256  # Those that vary less go with the largest block.
LINK_LEVEL = 0.01  # The chance that a column of noise is taken to depend on some other.
HINT_LEVEL = 0.02  # The chance that hints at random show some block to matter.
NOISE = 2.0  # A z-score that says nothing yet.
MAX_HALVINGS = 4  # Of a column's weight, which still tells rows apart that are otherwise equal.


@dataclass(frozen=True, eq=False)
class Blocks:
    """Independent groups of columns.

    A column has two features: its standard score, and that of the score's absolute value, as
    clusters may differ in spread. C is the correlation matrix of a block's features.

    Attributes
    ----------
    columns : ndarray of shape (n_examined,)
    block : ndarray of shape (n_examined,)
    moments : ndarray of shape (4, n_examined)
        The mean and standard deviation behind each of the two features.
    traces : ndarray of shape (2, n_blocks)
        Of the square and the cube of C.
    distance : ndarray of shape (2, n_blocks)
        The mean and variance of the squared distance between the features of two random rows.
    """

    columns: np.ndarray
    block: np.ndarray
    moments: np.ndarray
    traces: np.ndarray
    distance: np.ndarray

    @classmethod
    def of(cls, X: Any) -> Self | None:
        """Return the components of the significant correlations, or None if there is only one."""
        varying = varying_columns(X)
        X = X if len(varying) == X.shape[1] else X[:, varying]
        if len(varying) < 2 or is_wide_sparse(X):
            return None
        # The hashes draw distinct rows, whatever their order.
        sample = _dense(X[np.unique(fingerprints(X), return_index=True)[1][:MAX_DRAWN]])
        columns = np.argsort(-_deviation(sample), kind="stable")[:MAX_COLUMNS]
        d, first = len(columns), _moments(sample := sample.take(columns, axis=1))
        critical = -ndtri(LINK_LEVEL / (8 * d)) / np.sqrt(len(sample))  # Bonferroni, two-sided.
        score = np.divide(sample - first[0], first[1], out=np.empty(sample.shape, np.float32))
        if connected_components(abs(score.T @ score) > critical * len(score))[0] == 1:
            return None  # The plain correlations settle most tables.
        moments = np.vstack([first, _moments(abs(sample - first[0]) / first[1])])
        features = _features(sample, moments)
        C = features.T @ features / len(features)
        strongest = abs(C).reshape(2, d, 2, d).max(axis=(0, 2))
        n_blocks, block = connected_components(strongest > critical)
        if n_blocks == 1:
            return None
        members = indicator(twice := np.tile(block, 2))
        C *= twice[:, None] == twice
        traces = np.array([(C * C).sum(axis=1), (C @ C * C).sum(axis=1)]) @ members
        squared = np.diff(features, axis=0) ** 2 @ members
        distance = np.array([squared.mean(axis=0), squared.var(axis=0)])
        return cls(varying[columns], block, moments, traces, distance)

    def weights(self, X: Any, known: Supervision) -> np.ndarray:
        """Return a factor for each column. All are 1, unless some block clearly matters.

        Any other block then gets ``(z / z_max)^2``, where z is the largest of its own z-score, that
        of all such blocks together, and `NOISE`. That is rounded up to a power of 2, so that one
        more hint seldom changes the neighbours.
        """
        if not len(rows := known.rows):
            return np.ones(X.shape[1])
        order = fingerprints(X[np.ix_(rows, self.columns)]).argsort(kind="stable")
        known = normal_form(known, rows[order])
        known = known.only((known.labels[known.pairs] < 0).any(axis=1))
        cumulants = self._of_pairs(X, known) + self._of_labels(X, known)
        z, size = _normal_score(*cumulants), np.bincount(self.block)
        matters = ndtr(-z) < HINT_LEVEL * size / size.sum()
        if not matters.any():
            return np.ones(X.shape[1])
        least = max(NOISE, float(_normal_score(*cumulants[:, ~matters].sum(axis=1))))
        halvings = np.floor(2 * np.log2(z.max() / z.clip(min=least))).clip(0, MAX_HALVINGS)
        factor = np.where(matters, 1, 0.5**halvings)
        weights = np.full(X.shape[1], factor[size.argmax()])
        weights[self.columns] = factor[self.block]
        return weights

    def _of_pairs(self, X: Any, known: Supervision) -> np.ndarray:
        """Return how much nearer must-links are than cannot-links, and two cumulants by chance."""
        drawn = slice(None, None, 1 + len(known.pairs) // MAX_DRAWN)
        sign, (i, j) = known.sign[drawn], known.pairs[drawn].T
        # Beside one pair of neither kind, so that pairs of a single kind say a little.
        contrast = known.confidence[drawn] * (sign - sign.sum() / (len(sign) + 1))
        squared = self._by_block((self._read(X, i) - self._read(X, j)) ** 2)
        mean, variance = self.distance
        return np.array([contrast @ (mean - squared), contrast @ contrast * variance, 0 * mean])

    def _of_labels(self, X: Any, known: Supervision) -> np.ndarray:
        """The same for the excess in the sum of squares between the classes, as in an ANOVA."""
        rows = known.labelled[:: 1 + len(known.labelled) // MAX_DRAWN]
        classes, codes = np.unique(known.labels[rows], return_inverse=True)
        if not 1 < len(classes) < len(rows):
            return np.zeros((3, self.traces.shape[1]))
        Y, features = one_hot(codes, len(classes)), self._read(X, rows)
        Y -= Y.mean(axis=0)
        mean, deviation = _moments(features)
        features, own = (features - mean) / deviation, (Y**2).sum(axis=1)
        excess = ((Y.T @ features) ** 2).sum(axis=0) - own @ features**2 / (1 - 1 / len(rows))
        power = np.linalg.eigvalsh(Y.T @ Y)
        second = max(power @ power - own @ own, 0)
        third = (second / (power @ power)) ** 1.5 * np.sum(power**3)
        return np.vstack([self._by_block(excess), self.traces * [[2 * second], [8 * third]]])

    def _read(self, X: Any, rows: np.ndarray) -> np.ndarray:
        return _features(_dense(X[rows])[:, self.columns], self.moments)

    def _by_block(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values @ indicator(np.tile(self.block, 2)))


def _normal_score(value: np.ndarray, variance: np.ndarray, third: np.ndarray) -> np.ndarray:
    """Return the z-score of a skewed statistic with the mean 0, after Wilson and Hilferty 1931."""
    deviation = np.sqrt(variance + 1e-12)
    skew = third / deviation**3 + 1e-6
    return np.asarray(6 / skew * (np.cbrt(1 + skew * value / deviation / 2) - 1) + skew / 6)


def _moments(X: np.ndarray) -> np.ndarray:
    """Return the means and standard deviations. Where only rounding varies, that is infinite."""
    mean, deviation = X.mean(axis=0), _deviation(X)
    varies = deviation > 1e-6 * np.maximum(X.max(axis=0), -X.min(axis=0))
    return np.array([mean, np.where(varies, deviation, np.inf)])


def _deviation(X: np.ndarray) -> np.ndarray:
    centred = X - X.mean(axis=0)
    return np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(X))


def _features(X: np.ndarray, moments: np.ndarray) -> np.ndarray:
    score = (X - moments[0]) / moments[1]
    return np.hstack([score, (abs(score) - moments[2]) / moments[3]], dtype=np.float32)


def _dense(X: Any) -> np.ndarray:
    return np.asarray(X.toarray() if sparse.issparse(X) else X, float)
