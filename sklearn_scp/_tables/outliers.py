"""How typical each row is of its cluster, judged by the distance to its neighbours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._graph.graph import Graph, unfused
from .._supervision.groups import members

MAX_DRAWN, MIN_ROWS = 100_000, 10  # That the statistics are taken from: in all, and of a cluster.
HALF_WAY = 6.0  # The robust z-score at which a row is as likely an outlier as not.
# The least spread of the log distance and of the log degree, where rows are evenly spaced.
MIN_DISTANCE_SPREAD, MIN_DEGREE_SPREAD = 0.03, 0.5


def remoteness(W: Graph) -> np.ndarray:
    """Return the log of each row's mean distance to its neighbours, in units of the least spread.

    A graph that came without distances gives minus the log of the degree.
    """
    if (distance := getattr(W.nodes, "distance", None)) is not None:
        return np.log(distance.clip(1e-300, 1e300)) / MIN_DISTANCE_SPREAD
    return -np.log(unfused(W).sum(axis=1).clip(min=1e-300)) / MIN_DEGREE_SPREAD


@dataclass(frozen=True)
class Outliers:
    """The median `remoteness` of each cluster, and its scaled median absolute deviation."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, remote: np.ndarray, cluster: np.ndarray, n_clusters: int) -> Self:
        """Start from each cluster's densest rows, and twice take in those that are typical by them.

        So outliers do not pass for typical even where they are most of a cluster.
        """
        centre, spread = np.zeros(n_clusters), np.full(n_clusters, np.inf)
        step = 1 + len(cluster) // MAX_DRAWN
        for rows in members(cluster[::step]):
            values, c = np.sort(remote[::step][rows]), cluster[step * rows[0]]
            size = max(len(values) // 3, MIN_ROWS)
            for _ in range(3):
                centre[c] = _middle(values[:size])
                spread[c] = max(1.48 * _middle(np.sort(abs(values[:size] - centre[c]))), 1)
                size = values.searchsorted(centre[c] + HALF_WAY * spread[c])
        return cls(centre, spread)

    def typicality(self, remote: np.ndarray, cluster: np.ndarray) -> np.ndarray:
        """Return a weight that falls from 1 to 0 as a row's z-score in its cluster grows."""
        z = ((remote - self.centre[cluster]) / self.spread[cluster]).clip(0, 10 * HALF_WAY)
        return np.asarray(1 / (1 + (z / HALF_WAY) ** 6))


def _middle(ascending: np.ndarray) -> float:
    """Return the median. NumPy's own takes thirty times as long on a small cluster."""
    return float(ascending[len(ascending) // 2] + ascending[(len(ascending) - 1) // 2]) / 2
