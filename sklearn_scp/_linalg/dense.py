"""Operations on tall arrays of a few columns, for which SciPy's general ones are slow."""

import numpy as np

from .._utils.kernel import kernel

# Less would soon be a denormal number in single precision, and those are slow.
LEAST_LOG_ODDS = -60


def softmax(log_odds: np.ndarray) -> np.ndarray:
    """Turn each row into probabilities. It is fastest if the columns are contiguous."""
    columns = np.ascontiguousarray(log_odds.T)
    odds = columns - columns.max(axis=0)
    np.exp(np.maximum(odds, LEAST_LOG_ODDS, out=odds), out=odds)
    return np.divide(odds, odds.sum(axis=0), out=odds).T


def distance_to(targets: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the distance from each of `points` to the nearest of `targets`."""
    nearest, scratch = np.full((2, len(points)), np.inf, np.float32)
    targets, axes = (np.array(a, np.float32, order="C") for a in (targets, points.T))
    _approach(targets, axes, nearest, scratch)
    return np.sqrt(nearest, dtype=np.float64)


@kernel
def _approach(
    targets: np.ndarray, axes: np.ndarray, nearest: np.ndarray, squared: np.ndarray
) -> None:
    for t in range(targets.shape[0]):
        for a in range(axes.shape[0]):
            value = targets[t, a]
            for i in range(squared.size):
                step = axes[a, i] - value
                squared[i] = step * step + (squared[i] if a else np.float32(0))
        for i in range(squared.size):
            nearest[i] = squared[i] if squared[i] < nearest[i] else nearest[i]
