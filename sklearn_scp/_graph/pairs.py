"""Pairs of pixels take the path of strokes: the paired pixels get labels first."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._supervision.implied import imply_labels
from .._supervision.known import Supervision
from .._supervision.labels import name_clusters
from .._supervision.potts import build_potts, choose_clusters, infer
from .nodes import Nodes
from .partition import CutSettings

N_SWEEPS = 5  # Iterations of belief propagation.
DOUBT = 0.05  # Added to the probabilities of a cut, as those are not calibrated.


def cut_by_strokes(
    nodes: Nodes,
    known: Supervision,
    settings: CutSettings,
    cut: Callable[[Supervision], Any],
    read: Callable[[Any, np.ndarray], np.ndarray],
    guess: Callable[[Supervision], np.ndarray],
    one_is_enough: bool = False,
) -> Any:
    """Return the `cut` from labels that stand for the labels and pairs.

    If the labels, given or implied, are most of the supervision, they are cut alone first. The
    pairs then change that result only where they contradict it.

    Parameters
    ----------
    nodes : Nodes
    known : Supervision
    settings : CutSettings
    cut : callable
        From labels to a partition.
    read : callable
        From a partition and some pixels to their probabilities.
    guess : callable
        From supervision whose labels are too few to lead, to a code or -1 for every pixel.
    one_is_enough : bool, default=False
        Whether `cut` can find two clusters from the strokes of one.
    """
    k = settings.n_clusters
    classes = name_clusters(known.classes, k, settings.unlabeled)
    implied, n_classes = imply_labels(known, k)
    n_labelled, n_all = (len(np.unique(nodes.node_of(at))) for at in (implied.labelled, known.rows))
    # Of several groups of must-links, the largest need not be the one to stand out.
    is_single = k == 2 and (len(known.classes) > 0 or not len(implied.pairs))
    may_lead = n_classes == k or (one_is_enough and is_single)
    if not may_lead or 2 * n_labelled <= n_all:
        return cut(known.as_labels(guess(known), classes))

    partition = cut(known.as_labels(implied.labels, classes))
    if not len(paired := np.unique(implied.pairs)):
        return partition
    proba = read(partition, paired)
    cluster = _meet_pairs(proba, implied.take(paired), settings.rng)
    if np.array_equal(cluster, proba.argmax(axis=1)):
        return partition
    labels = implied.labels.copy()
    labels[paired] = cluster
    return cut(known.as_labels(labels, classes))


def _meet_pairs(proba: np.ndarray, known: Supervision, rng: np.random.RandomState) -> np.ndarray:
    """Return each pixel's likeliest cluster under a Potts model of the pairs."""
    k = proba.shape[1]
    potts = build_potts(known.listed(k), k)
    messages = np.zeros((len(potts.links), 2, k))
    for _ in range(N_SWEEPS):
        infer(potts, beliefs := np.log(proba + DOUBT, dtype=float, order="C"), messages)
    return choose_clusters(potts, beliefs, rng, fill=False)
