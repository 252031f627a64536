"""The exact Euclidean distance transform, after Felzenszwalb and Huttenlocher (2012).

SciPy's gives the same distances. It finds each pixel's nearest point first, which takes several
times as long, and would be most of the time of splitting objects.
"""

from math import prod

import numpy as np

from .._utils.kernel import kernel


def distance(mask: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Return each pixel's distance to the nearest one outside the mask, or 1 if there is none."""
    if mask.all():
        return np.ones(mask.shape)
    squared = np.ascontiguousarray(np.where(mask, np.inf, 0))
    for axis, n in enumerate(mask.shape):
        lines = squared.reshape(prod(mask.shape[:axis]), n, -1)
        _lower_envelopes(lines, float(spacing[axis]) ** 2, *np.empty((3, n + 1)))
    return np.sqrt(squared, out=squared)


@kernel
def _lower_envelopes(
    lines: np.ndarray, unit: float, apex: np.ndarray, height: np.ndarray, start: np.ndarray
) -> None:
    """Replace each line f along the middle axis with ``min_j f_j + unit (i - j)^2``.

    The other arrays are scratch space for the parabolas that are lowest somewhere: where each has
    its apex, how high that is, and from where on it is the lowest.
    """
    n_before, n, n_after = lines.shape
    for a in range(n_before):
        for b in range(n_after):
            top = -1
            for j in range(n):
                own = lines[a, j, b]
                is_amid_zeros = 0 < j < n - 1 and own + lines[a, j - 1, b] + lines[a, j + 1, b] == 0
                if own == np.inf or is_amid_zeros:
                    continue
                crossing = -np.inf
                while top >= 0:
                    gap = j - apex[top]
                    crossing = (j + apex[top] + (own - height[top]) / (unit * gap)) / 2
                    if crossing > start[top]:
                        break
                    top -= 1
                top += 1
                apex[top], height[top], start[top] = j, own, crossing
            for i in range(n - 1 if top >= 0 else -1, -1, -1):
                if lines[a, i, b] > 0:
                    while start[top] > i:
                        top -= 1
                    lines[a, i, b] = height[top] + unit * (i - apex[top]) ** 2
