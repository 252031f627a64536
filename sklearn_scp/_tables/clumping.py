"""Tell whether some rows are one blob, by a rotation test (Langsrud 2005).

The dendrogram cannot tell: the patches of a blob have silhouettes like those of real topics.
"""

import numpy as np
from sklearn.preprocessing import normalize

from .._neighbors.scan import scan_neighbors

MAX_DRAWN = 2000  # Rows.
N_NEAR = 5


def clumping(points: np.ndarray, rng: np.random.RandomState) -> float:
    """Return how much nearer the rows are to their neighbours than those of a Gaussian.

    That has the same mean and covariance. Both are compared by their directions from the mean, so
    the result is about 0 for any elliptical distribution, whatever its tails.
    """
    points = points[rng.permutation(len(points))[:MAX_DRAWN]].astype(float)
    points -= points.mean(axis=0)
    spread = np.linalg.svd(points, compute_uv=False)[: len(points) - 1]
    noise = rng.standard_normal((len(points), len(spread)))
    gaussian = np.linalg.qr(noise - noise.mean(axis=0))[0] * spread
    found, by_chance = (scan_neighbors(normalize(X), N_NEAR)[0].mean() for X in (points, gaussian))
    return float(by_chance - found)
