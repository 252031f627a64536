"""How well a result agrees with supervision that it has not seen."""

from typing import Any

import numpy as np

from .known import Supervision, read_supervision

SLIVER = 0.25  # Of a class: a cluster this small may be cut from it without meeting a label.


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
    return _score(read_supervision(y, len(labels), unlabeled), labels, sample_weight)


def clustering_score(
    known: Supervision,
    labels: np.ndarray,
    sample_weight: Any,
    sizes: np.ndarray | None,
    n_named: int,
) -> float:
    """Return `constraint_score`, less what clusters of these `sizes` get by chance.

    One cluster meets all must-links, and the `n_named` classes are always found by dividing all
    samples among them. So where `known` tells only one side, chance tells the other.
    """
    if sizes is None:
        return _score(known, labels, sample_weight)
    shares = sizes / sizes.sum()
    score = _score(known, labels, sample_weight, together=float(shares @ shares))
    if n_named and len(known.labelled):
        score += float(np.sum(shares[n_named:] - SLIVER * shares[:n_named].mean())) / n_named
    return score


def _score(
    known: Supervision, labels: np.ndarray, sample_weight: Any, together: float | None = None
) -> float:
    """The share of random pairs that are `together` stands in for a kind of pair that is absent."""
    weight = np.ones(len(labels)) if sample_weight is None else np.ravel(sample_weight)
    scores = []
    if len(rows := known.labelled):
        right = known.classes[known.labels[rows]].astype(object) == labels[rows].astype(object)
        scores.append(_balanced(right, known.labels[rows], weight[rows]))
    if len(known.pairs):
        pair_weight = known.confidence * weight[known.pairs].mean(axis=1)
        scores.append(_balanced(known.met(labels), known.sign + 1, pair_weight))
        if together is not None and not np.ptp(known.sign):
            scores[-1] = (scores[-1] + (1 - together if known.sign[0] > 0 else together)) / 2
    if not scores:
        raise ValueError(
            "y holds no label and no pair to score against. In a search, split with "
            "ConstraintKFold, which puts supervision into every test fold."
        )
    return float(np.mean(scores))


def _balanced(right: np.ndarray, kind: np.ndarray, weight: np.ndarray) -> float:
    total = np.bincount(kind, weight)
    return float(np.mean(np.bincount(kind, weight * right)[total > 0] / total[total > 0]))
