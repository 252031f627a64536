"""k-means on a sample of the rows, and the rounding of eigenvectors by it."""

import numpy as np
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.utils.extmath import row_norms

from .._utils.kernel import kernel
from .._utils.parts import in_parts
from .fingerprints import fingerprints
from .matrices import one_hot, reciprocal

MAX_DRAWN = 5000  # Rows that k-means is fitted to.


def kmeans(points: np.ndarray, k: int, rng: np.random.RandomState, n_init: int) -> np.ndarray:
    """Return the cluster indicators of the best of `n_init` short k-means runs on a sample."""
    sample = points[rng.permutation(len(points))[:MAX_DRAWN]]
    n_distinct = len(np.unique(fingerprints(sample.round(6))))  # With fewer than k, it would warn.
    model = KMeans(min(k, n_distinct), init=plus_plus, n_init=n_init, max_iter=10, random_state=rng)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        centres = model.fit(sample).cluster_centers_
    offset = (centres**2).sum(axis=1) / 2

    def assign(rows: slice) -> np.ndarray:
        return (points[rows] @ centres.T - offset).argmax(axis=1)

    return one_hot(np.concatenate(in_parts(assign, len(points), 5 * k)), k, np.float32)


def plus_plus(X: np.ndarray, k: int, random_state: np.random.RandomState) -> np.ndarray:
    """Return the centres of greedy k-means++ (Arthur and Vassilvitskii 2007).

    scikit-learn's draws the same ones, but takes longer for that than for all the iterations.
    """
    chosen = np.full(k, int(random_state.random_sample() * len(X)))
    dice = random_state.random_sample((k - 1, 2 + int(np.log(k))))
    _choose(np.ascontiguousarray(X.T), dice, chosen, np.empty((3, len(X)), X.dtype))
    return np.asarray(X[chosen])


@kernel
def _choose(columns: np.ndarray, dice: np.ndarray, chosen: np.ndarray, scratch: np.ndarray) -> None:
    """Draw rows by their squared distance to the `chosen`, and add the one that lowers it most."""
    nearest, best, tried = scratch[0], scratch[1], scratch[2]
    for i in range(len(nearest)):
        best[i] = np.inf
    total = _with_centre(columns, chosen[0], best, nearest)
    for turn in range(len(dice)):
        least = np.inf
        for trial in range(dice.shape[1]):
            row, left = 0, dice[turn, trial] * total - nearest[0]
            while left > 0 and row < len(nearest) - 1:
                row += 1
                left -= nearest[row]
            found = _with_centre(columns, row, nearest, tried)
            if found < least:
                least, chosen[turn + 1], best, tried = found, row, tried, best
        total, nearest, best = least, best, nearest


@kernel
def _with_centre(columns: np.ndarray, row: int, nearest: np.ndarray, out: np.ndarray) -> float:
    """Fill in the squared distances to the `nearest` centre or to that row, and sum them."""
    for i in range(len(out)):
        out[i] = 0
    for axis in range(len(columns)):
        column, own = columns[axis], columns[axis, row]
        for i in range(len(out)):
            out[i] += (column[i] - own) * (column[i] - own)
    total = 0.0
    for i in range(len(out)):
        out[i] = out[i] if out[i] < nearest[i] else nearest[i]
        total += out[i]
    return total


def round_embedding(
    embedding: np.ndarray, k: int, rng: np.random.RandomState, apart: np.ndarray | None = None
) -> np.ndarray:
    """Return the normalized cut's cluster indicators, from the directions of k eigenvectors.

    Rows with different numbers in `apart` are kept in different clusters.
    """
    points = embedding[:, :k] * reciprocal(row_norms(embedding[:, :k]))[:, None]
    if apart is not None:
        points = np.hstack([points, np.sqrt(MAX_DRAWN) * one_hot(apart, apart.max() + 1)])
    return kmeans(points, k, rng, n_init=5)
