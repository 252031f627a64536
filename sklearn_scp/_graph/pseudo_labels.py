"""On images, pairs of pixels take the path of strokes: the paired pixels get labels first."""

from collections.abc import Callable

import numpy as np

from .._supervision.implied import imply_labels
from .._supervision.known import Supervision
from .._supervision.labels import name_clusters
from .._supervision.potts import build_potts, choose_clusters, infer
from .._utils.parameters import make_rng
from .graph import Graph
from .options import CutOptions

N_SWEEPS = 5  # Iterations of belief propagation.
DOUBT = 0.05  # Added to the probabilities of a cut, as those are not calibrated.

# Returns a code for each supervised pixel and for some in every other cluster, else -1.
Guess = Callable[[Graph, Supervision, int, CutOptions], np.ndarray]
# From labels and some pixels to the probabilities that those labels give them.
Trial = Callable[[Supervision, np.ndarray], np.ndarray]


def needs_labels(known: Supervision, k: int) -> bool:
    """Tell whether the hints are more than strokes on each of k clusters."""
    return len(known.pairs) > 0 or 0 < len(known.classes) < k


def pseudo_labels(
    W: Graph, known: Supervision, k: int, options: CutOptions, guess: Guess, trial: Trial
) -> Supervision:
    """Return labels for k clusters that stand for the labels and pairs.

    If the labels, given or implied, are most of the hints, they get a `trial` alone. The pairs have
    a say only if that contradicts them.
    """
    classes = name_clusters(known.classes, k, options.unlabeled)
    implied, n_classes = imply_labels(known, k)
    labelled, hinted = (np.unique(W.nodes.node_of(at)) for at in (implied.labelled, known.rows))
    # Of several groups of must-links, the largest need not be the one to stand out.
    is_single = k == 2 and (len(known.classes) > 0 or not len(implied.pairs))
    may_lead = n_classes == k or (W.nodes.ONE_LABEL_IS_ENOUGH and is_single)
    if not may_lead or 2 * len(labelled) <= len(hinted):
        return known.as_labels(guess(W, known, k, options), classes)

    strokes = known.as_labels(implied.labels, classes)
    if not len(paired := np.unique(implied.pairs)):
        return strokes
    proba = trial(strokes, paired)
    cluster = meet_pairs(proba, implied.take(paired), make_rng(options.random_state))
    if np.array_equal(cluster, proba.argmax(axis=1)):
        return strokes
    labels = implied.labels.copy()
    labels[paired] = cluster
    return known.as_labels(labels, classes)


def meet_pairs(proba: np.ndarray, known: Supervision, rng: np.random.RandomState) -> np.ndarray:
    """Return each pixel's likeliest cluster under a Potts model of the pairs."""
    k = proba.shape[1]
    potts = build_potts(known.listed(k), k)
    messages = np.ones((len(potts.links), 2, k))
    for _ in range(N_SWEEPS):
        infer(potts, beliefs := np.log(proba + DOUBT, dtype=float, order="C"), messages)
    return choose_clusters(potts, beliefs, rng, fill=False)
