"""How well a result agrees with supervision that it has not seen."""

from typing import Any

import numpy as np

from .known import read_supervision


def constraint_score(
    y: Any, labels: Any, *, unlabeled: Any = -1, sample_weight: Any = None
) -> float:
    """Return the balanced accuracy of `labels` on the samples and pairs that `y` speaks of.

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
    known = read_supervision(y, len(labels), unlabeled)
    weight = np.ones(len(labels)) if sample_weight is None else np.ravel(sample_weight)
    scores = []
    if len(rows := known.labelled):
        right = known.classes[known.labels[rows]].astype(object) == labels[rows].astype(object)
        scores.append(_balanced(right, known.labels[rows], weight[rows]))
    if len(known.pairs):
        pair_weight = known.confidence * weight[known.pairs].mean(axis=1)
        scores.append(_balanced(known.met(labels), known.sign + 1, pair_weight))
    if not scores:
        raise ValueError(
            "y holds no label and no pair to score against. In a search, split with "
            "ConstraintKFold, which puts supervision into every test fold."
        )
    return float(np.mean(scores))


def _balanced(right: np.ndarray, kind: np.ndarray, weight: np.ndarray) -> float:
    total = np.bincount(kind, weight)
    return float(np.mean(np.bincount(kind, weight * right)[total > 0] / total[total > 0]))
