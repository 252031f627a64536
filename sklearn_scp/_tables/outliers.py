"""How typical each row is of its cluster, judged by the distance to its neighbours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._graph.graph import Graph, unfused

MIN_ROWS = 10  # That a cluster's statistics are taken from, if it has them.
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
    """The median `remoteness` of each cluster, and its spread as the quartiles tell it."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, remote: np.ndarray, cluster: np.ndarray, n_clusters: int) -> Self:
        """Start from each cluster's densest rows, and twice take in those that are typical by them.

        So outliers do not pass for typical even where they are most of a cluster.
        """
        order, size = np.lexsort((remote, cluster)), np.bincount(cluster, minlength=n_clusters)
        values, first = np.append(remote[order], 0), size.cumsum() - size
        count = np.maximum(size // 3, np.minimum(size, MIN_ROWS))
        for _ in range(3):
            low, centre, high = (values[first + count * quarter // 4] for quarter in (1, 2, 3))
            spread = np.where(size > 0, ((high - low) / 1.35).clip(min=1), np.inf)
            is_typical = remote <= (centre + HALF_WAY * spread)[cluster]
            count = np.bincount(cluster[is_typical], minlength=n_clusters)
        return cls(centre, spread)

    def z_scores(self, remote: np.ndarray, cluster: np.ndarray) -> np.ndarray:
        return np.asarray((remote - self.centre[cluster]) / self.spread[cluster])

    def typicality(self, remote: np.ndarray, cluster: np.ndarray) -> np.ndarray:
        """Return a weight that falls from 1 to 0 as a row's z-score in its cluster grows."""
        return 1 / (1 + (self.z_scores(remote, cluster).clip(0, 10 * HALF_WAY) / HALF_WAY) ** 6)
