"""How well a result agrees with supervision that it has not seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .known import Supervision, read_supervision

SLIVER = 0.25  # Relative size of a cluster too small for the supervision to notice.
CLEAN = 0.01  # Conductance, the share of edge weight that leaves, of a well separated cluster.


def constraint_score(
    y: Any, labels: Any, *, unlabeled: Any = -1, sample_weight: Any = None
) -> float:
    """Return the balanced accuracy of `labels` on the samples and pairs that `y` supervises.

    Each class counts equally, and so do must-links and cannot-links as two kinds. A perfect result
    scores 1. Chance is 0.5 on pairs and ``1 / n_classes`` on labels. Labels and pairs that come
    together are scored apart and averaged.

    Parameters
    ----------
    y : array-like or Constraints
        Partial labels, strokes or pairs.
    labels : array-like
        The result, with one label per sample.
    unlabeled : int, default=-1
        The value in `y` that means no label.
    sample_weight : array-like of shape (n_samples,), default=None
        A pair weighs its confidence times the mean weight of its ends.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn_scp.model_selection import constraint_score
    >>> constraint_score([0, -1, -1, 1], [0, 0, 1, 1])
    1.0
    """
    labels = np.ravel(labels)
    return score_labels(
        read_supervision(y, len(labels), unlabeled), labels, sample_weight, unlabeled
    )


@dataclass(frozen=True)
class Chance:
    """The score that clusters of certain sizes get by chance.

    One cluster meets all must-links, and labelled classes are always found by dividing all samples
    among them. So where the supervision tells only one side, the sizes have to tell the other.

    Attributes
    ----------
    together, apart : float
        The shares of random pairs that are in one cluster and in two, less a charge for slivers.
    bonus : float
        For the samples that clusters without a label keep out of the labelled ones.
    """

    together: float
    apart: float
    bonus: float

    @classmethod
    def of(cls, sizes: np.ndarray, n_named: int, leaks: np.ndarray | float) -> "Chance":
        """`leaks` is the share of each cluster's edge weight that leaves it."""
        shares = sizes / sizes.sum()
        n_slivers = np.count_nonzero(shares < SLIVER * shares.mean())
        together = float(shares @ shares)
        charge = 2 * SLIVER * together * n_slivers / len(shares)
        pairs = together - charge, 1 - together - charge
        if not n_named:
            return cls(*pairs, 0)
        # Each further cluster has a penalty, which turns into a bonus if its cut is small.
        price = SLIVER * shares[:n_named].mean() * np.minimum(leaks / CLEAN - 1, 1)
        return cls(*pairs, float((shares - price)[n_named:].sum() / n_named))


def score_labels(
    known: Supervision,
    labels: np.ndarray,
    sample_weight: Any,
    unlabeled: Any,
    chance: Chance | None = None,
) -> float:
    """Return `constraint_score`, with an allowance for `chance` if that is given."""
    weight = np.ones(len(labels)) if sample_weight is None else np.ravel(sample_weight)
    scores = []
    if len(rows := known.labelled):
        right = known.classes[known.labels[rows]].astype(object) == labels[rows].astype(object)
        scores.append(_balanced(right, known.labels[rows], weight[rows]))
        scores[-1] += chance.bonus if chance else 0
    if len(known.pairs):
        pair_weight = known.confidence * weight[known.pairs].mean(axis=1)
        first, second = labels[known.pairs.T]
        is_together = (first == second) & (first != unlabeled)  # Rows of noise are each alone.
        scores.append(_balanced(is_together == (known.sign > 0), known.sign + 1, pair_weight))
        if chance and not np.ptp(known.sign):
            scores[-1] = (scores[-1] + (chance.apart if known.sign[0] > 0 else chance.together)) / 2
    if not scores:
        raise ValueError(
            "y holds no label and no pair to score against. In a search, split with "
            "ConstraintKFold, which puts supervision into every test fold."
        )
    return float(np.mean(scores))


def _balanced(right: np.ndarray, kind: np.ndarray, weight: np.ndarray) -> float:
    total = np.bincount(kind, weight)
    return float(np.mean(np.bincount(kind, weight * right)[total > 0] / total[total > 0]))
