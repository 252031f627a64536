"""Four predictors, each of a row's cluster from the beliefs about the other rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from .._linalg.matrices import random_walk, symmetric
from .._supervision.known import Supervision

MAX_FEATURES = 64  # Wider data is reduced to its principal axes, to bound time and memory.
MAX_DRAWN = 5000  # Rows that those axes are estimated from.
RIDGE = 10.0  # In rows: the weight of the prior that a column says nothing.
SHRINKAGE = 0.2  # Keeps the discriminant finite when clusters separate perfectly.
VOTE_FLOOR = 0.1  # A cluster that no neighbour is in stays possible.

Smoother = Callable[[np.ndarray], np.ndarray]


def compact_features(X: Any, rng: np.random.RandomState) -> np.ndarray:
    """Return X dense, centred, with a mean square of 1 and at most `MAX_FEATURES` columns."""
    if X.shape[1] > MAX_FEATURES:
        sample = X[rng.permutation(X.shape[0])[:MAX_DRAWN]]
        X = X @ randomized_svd(sample, MAX_FEATURES, n_iter=2, random_state=rng)[2].T
    features = (X if isinstance(X, np.ndarray) else X.toarray()).astype(np.float64)
    features -= features.mean(axis=0)
    features /= features.std() or 1.0
    return features


def build_predictors(W: sparse.csr_array, features: np.ndarray, known: Supervision) -> Smoother:
    """Return the function from beliefs to evidence, of shape (4, n_samples, n_clusters).

    The predictors, in order:

    1. the votes of the row's neighbours, relative to the clusters' sizes;
    2. a linear discriminant fitted to all rows, which finds elongated clusters;
    3. a regression fitted to the supervised rows, on the features and their absolute values,
       which finds classes that are no clusters;
    4. the clusters' sizes.
    """
    # A pair's own edge would let it vouch for itself.
    paired = symmetric(known.pairs, np.ones(len(known.pairs)), len(features)) > 0
    walk = random_walk(W - W * paired)
    fit_all = _held_out_ridge(features, slice(None))
    fit_supervised = _held_out_ridge(np.hstack([features, abs(features)]), known.rows)

    def predict(beliefs: np.ndarray) -> np.ndarray:
        share = _column_mean(beliefs) + 1e-9
        evidence = np.empty((4, *beliefs.shape))
        evidence[0] = np.log(walk @ beliefs / share + VOTE_FLOOR)
        evidence[1] = _discriminant(fit_all(beliefs), beliefs, share)
        evidence[2] = fit_supervised(beliefs)
        evidence[3] = np.log(share)
        return evidence

    return predict


def _held_out_ridge(features: np.ndarray, rows: np.ndarray | slice) -> Smoother:
    """Return ridge regression on `rows` as a function of the targets, leaving each row out."""
    centred = features - features[rows].mean(axis=0)
    variance, axes = np.linalg.eigh(centred[rows].T @ centred[rows])
    basis = centred @ (axes / np.sqrt(variance + RIDGE))
    fitted = basis[rows]
    leverage = np.zeros((len(features), 1))
    leverage[rows, 0] = np.einsum("ij,ij->i", fitted, fitted)

    def predict(targets: np.ndarray) -> np.ndarray:
        targets = targets - _column_mean(targets[rows])
        prediction = basis @ (fitted.T @ targets[rows])
        prediction -= leverage * targets
        prediction /= 1 - leverage
        return np.asarray(prediction)

    return predict


def _discriminant(scores: np.ndarray, beliefs: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return log-likelihoods of the scores under Gaussians that share one covariance."""
    n, k = scores.shape
    means = beliefs.T @ scores / (n * share[:, None])
    total = scores.T @ scores / n
    within = total - (means.T * share) @ means
    slopes = np.linalg.solve(within + (SHRINKAGE * total.trace() / k + 1e-9) * np.eye(k), means.T)
    return np.asarray(scores @ slopes - (means.T * slopes).sum(axis=0) / 2)


def _column_mean(A: np.ndarray) -> np.ndarray:
    """Several times faster than ``A.mean(axis=0)`` on tall, narrow arrays."""
    return np.ones(len(A)) @ A / len(A)
