"""The rows of a table as nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._supervision.known import Supervision, read_supervision
from .base import Assignment, Nodes


@dataclass(frozen=True, eq=False)
class Rows(Nodes):
    """Each sample is a node of its own. So are the rows of a matrix that tells nothing else.

    Attributes
    ----------
    stand_in : ndarray of shape (n_samples,) or None
        For a spare copy of a row, the copy that stands for it. For any other row, itself.
    gap : float or None
        The affinity that parts near copies from ordinary neighbours, if many rows have such copies.
    """

    features: Any = None
    stand_in: np.ndarray | None = None
    gap: float | None = None

    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        return read_supervision(y, n_nodes, unlabeled)

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        return samples

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        return nodes

    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        return Assignment(proba, np.arange(len(proba)))

    def gather(self, known: Supervision, n_nodes: int) -> Supervision:
        return known
