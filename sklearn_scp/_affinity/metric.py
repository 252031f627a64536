"""Column weights learned from labels and pairs."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from .._core.linalg import one_hot, symmetric
from .._core.supervision import Supervision

MAX_DRAWN = 3000  # pairs, labels and other rows each: enough to rank columns, at a fixed cost
MAX_COLUMNS = 512  # of wider data, only the columns that vary most can gain weight
MAX_AXES = 64  # principal axes searched for class differences
N_SHUFFLES = 10
GAIN = 10.0
THR = 1.0
CAP = 3.0
QQ = 0.9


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
    Z_pairs = symmetric(pairs, known.confidence[drawn] * sign / 2, len(rows))
    Y = one_hot(known.labels[rows], known.labels.max() + 1)
    Y -= Y.any(axis=1, keepdims=True) * Y.sum(axis=0) / max(Y.sum(), 1)
    diagonal = (Y**2).sum(axis=1)

    def between(B: np.ndarray) -> np.ndarray:
        return np.asarray(B.T @ (Z_pairs @ B) + (B.T @ Y) @ (Y.T @ B) - (B.T * diagonal) @ B)

    sample = sparse.csr_array(X[rows], dtype=np.float64)
    variance = sample.power(2).mean(axis=0) - sample.mean(axis=0) ** 2
    columns = np.argsort(-variance)[:MAX_COLUMNS]
    values = _standardize(sample[:, columns].toarray())
    features = np.hstack([values, _standardize(abs(values))])  # clusters may differ in spread
    _, spread, axes = randomized_svd(
        features / np.sqrt(len(rows)), MAX_AXES, n_iter=1, random_state=rng
    )
    scale = np.sqrt(spread**2 + 1)  # whitens the strong axes and leaves the weak ones weak
    B = features @ axes.T / scale

    chance = np.quantile(
        [abs(np.linalg.eigvalsh(between(rng.permutation(B)))).max() for _ in range(N_SHUFFLES)], QQ
    )
    strength, directions = np.linalg.eigh(between(B))
    excess = np.maximum(strength - THR * chance, 0)
    if chance < 1e-9 or not excess.any():
        return weights
    relevance = (((axes.T * scale) @ directions) ** 2 @ excess).reshape(2, -1).sum(axis=0)
    weights[columns] += min(CAP, GAIN * excess.sum() / chance) * relevance / relevance.mean()
    return np.asarray(np.sqrt(weights / weights.mean()))


def _standardize(X: np.ndarray) -> np.ndarray:
    spread = X.std(axis=0)
    varies = spread > 1e-9 * abs(X).max(axis=0)  # rounding error is no variation
    return np.asarray((X - X.mean(axis=0)) / np.where(varies, spread, np.inf))
