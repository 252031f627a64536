"""Stretch each column as far as labels and pairs show it to matter."""

from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.matrices import one_hot, principal_axes, symmetric
from .._supervision.known import Supervision

MAX_DRAWN = 3000  # Pairs, labels and other rows each: enough to rank columns, at a fixed cost.
MAX_COLUMNS = 512  # Of wider data, only the columns that vary most can gain weight.
MAX_AXES = 64  # Principal axes searched for class differences.
N_SHUFFLES = 9  # Permutations for parallel analysis. Noise beats them all one time in ten.
GAIN = 2.0  # Weight added to the average column per unit of excess over chance.
MAX_GAIN = 12.0  # The most weight to add, as more would overfit.
ENOUGH = 0.42  # Relevance is clipped at this share of a typical one, lest a few columns dominate.


def column_weights(X: Any, known: Supervision, rng: np.random.RandomState) -> np.ndarray:
    """Weigh each column by how much the supervision says it differs between clusters.

    With Z the centred matrix of signed constraints, ``X.T @ Z @ X`` estimates the covariance
    between clusters. The part of its spectrum that shuffled rows reach as well is dropped, and
    the diagonal of the rest is each column's relevance.

    Parameters
    ----------
    X : ndarray or sparse array of shape (n_samples, n_features)
    known : Supervision
    rng : RandomState

    Returns
    -------
    ndarray of shape (n_features,)
        Factors for the columns, with a mean square of 1. All 1 if nothing stands out from chance.
    """
    n, weights = X.shape[0], np.ones(X.shape[1])
    if not len(known.rows):
        return weights
    drawn = rng.permutation(len(known.pairs))[:MAX_DRAWN]
    labelled = rng.permutation(np.flatnonzero(known.labels >= 0))[:MAX_DRAWN]
    rows = np.union1d(known.pairs[drawn], np.append(labelled, rng.permutation(n)[:MAX_DRAWN]))

    # Z = Z_pairs + Y Y^T, less its diagonal.
    sign = known.sign[drawn] - known.sign[drawn].sum() / max(len(drawn), 1)
    pairs = np.searchsorted(rows, known.pairs[drawn])
    active = np.union1d(pairs, np.searchsorted(rows, labelled))  # The other rows of Z are zero.
    Z_pairs = symmetric(active.searchsorted(pairs), known.confidence[drawn] * sign / 2, len(active))
    Y = one_hot(known.labels[rows[active]], known.labels.max() + 1)
    Y -= Y.any(axis=1, keepdims=True) * Y.sum(axis=0) / max(Y.sum(), 1)
    diagonal = (Y**2).sum(axis=1, keepdims=True)

    def between(B: np.ndarray) -> np.ndarray:
        product = Z_pairs @ B if len(drawn) else 0
        return np.asarray(B.T @ (product + Y @ (Y.T @ B) - diagonal * B if Y.size else product))

    sample = (X[rows].toarray() if sparse.issparse(X) else X[rows]).astype(np.float64)
    columns = np.argsort(-sample.var(axis=0))[:MAX_COLUMNS]
    values = _standardize(sample[:, columns])
    features = np.hstack([values, _standardize(abs(values))])  # Clusters may differ in spread.
    power, axes = principal_axes(features, MAX_AXES, 1, rng)
    scale = np.sqrt(power / len(rows) + 1)  # Whitens the strong axes only.
    B = features @ (axes.T / scale)

    shuffled = B[[rng.permutation(len(B))[active] for _ in range(N_SHUFFLES)]]
    if 2 * len(active) < B.shape[1]:  # So few rows have the same spectrum in fewer columns.
        shuffled = np.asarray(np.linalg.qr(shuffled.mT, "r")).mT
    chance = abs(np.linalg.eigvalsh([*map(between, shuffled)])).max()
    strength, directions = np.linalg.eigh(between(B[active]))
    excess = np.maximum(strength - chance, 0)
    if chance < 1e-9 or not excess.any():
        return weights
    relevance = (((axes.T * scale) @ directions) ** 2 @ excess).reshape(2, -1).sum(axis=0)
    relevance /= relevance.mean()
    relevance = np.minimum(relevance, ENOUGH * np.average(relevance, weights=relevance))
    weights[columns] += min(MAX_GAIN, GAIN * excess.sum() / chance) * relevance
    return np.asarray(np.sqrt(weights / weights.mean()))


def _standardize(X: np.ndarray) -> np.ndarray:
    spread = X.std(axis=0)
    varies = spread > 1e-9 * abs(X).max(axis=0)  # Rounding error is no variation.
    return np.asarray((X - X.mean(axis=0)) / np.where(varies, spread, np.inf))
