"""Operations on tall arrays of a few columns, for which SciPy's general ones are slow."""

import numpy as np

from .._utils.kernel import kernel
from .matrices import normalize_rows


def softmax(log_odds: np.ndarray) -> np.ndarray:
    """Turn each row into probabilities."""
    columns = np.ascontiguousarray(log_odds.T)
    return normalize_rows(np.exp(columns - columns.max(axis=0)).T)


@kernel
def distance_to(targets: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the distance from each of `points` to the nearest of `targets`."""
    axes = np.ascontiguousarray(points.T).astype(np.float32)
    nearest, squared = np.full(len(points), np.inf, np.float32), np.empty(len(points), np.float32)
    for target in targets:
        squared[:] = 0
        for a in range(len(axes)):
            axis, value = axes[a], np.float32(target[a])
            for i in range(len(squared)):
                squared[i] += (axis[i] - value) ** 2
        for i in range(len(squared)):
            nearest[i] = min(nearest[i], squared[i])
    return np.sqrt(nearest).astype(np.float64)
