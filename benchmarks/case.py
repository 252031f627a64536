"""An input with a known answer, and what is run on it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sklearn_scp import Constraints


@dataclass(frozen=True)
class Case:
    """An input with its supervision, and how to judge a result."""

    name: str
    X: np.ndarray
    y: np.ndarray | Constraints
    truth: np.ndarray  # -1 where a sample is not judged.
    metric: Callable[[np.ndarray, np.ndarray], float]
    n_clusters: int | None = None
    baseline: float = 0.0

    def score(self, labels: np.ndarray) -> float:
        judged = self.truth >= 0
        return self.metric(self.truth[judged], labels[judged]) - self.baseline


def reveal(truth: np.ndarray, per_class: int, seed: int = 0) -> np.ndarray:
    """Return `truth` with all but `per_class` random samples of each class set to -1."""
    rng, y = np.random.RandomState(seed), np.full(truth.shape, -1)
    for value in np.unique(truth[truth >= 0]):
        y.flat[rng.permutation(np.flatnonzero(truth == value))[:per_class]] = value
    return y


Suite = Callable[[Path], Iterator[Case]]
Method = Callable[[Case], np.ndarray]


def ablations(scp: Callable[..., np.ndarray], changes: dict[str, dict]) -> dict[str, Method]:
    """Return `scp` as it is, with each of the `changes`, and with steps left out or made plain."""
    blind, unspread = {"cut__constraints": "ignore"}, {"propagation": "passthrough"}
    variants = {
        "Default": {},
        **changes,
        "No propagation or fusion": unspread,
        "A cut that ignores constraints": blind,
        "That cut, and no propagation": blind | unspread,
    }
    return {name: partial(scp, **change) for name, change in variants.items()}
