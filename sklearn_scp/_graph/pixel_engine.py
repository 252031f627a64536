"""On images, pairs of pixels take the path of strokes: the paired pixels get labels first."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from .._supervision.implied import imply_labels
from .._supervision.known import Supervision
from .._supervision.labels import name_clusters
from .._supervision.potts import build_potts, choose_clusters, infer
from .._utils.parameters import make_rng
from .engine import Engine, Stages, refuse_estimate
from .graph import Graph

N_SWEEPS = 5  # Iterations of belief propagation.
DOUBT = 0.05  # Added to the probabilities of a cut, as those are not calibrated.


class StrokeEngine(Engine):
    """Base of the engines that cut from strokes, with one label for each cluster."""

    UNUSED: ClassVar[tuple[str, ...]] = (
        "metric", "metric_params", "learn_metric", "use_features", "min_cluster_size",
        "max_cluster_size", "noise",
    )  # fmt: skip
    ONE_IS_ENOUGH: ClassVar[bool] = False  # Whether the strokes of one cluster can tell two.

    def count(self, W: Graph, known: Supervision) -> int:
        refuse_estimate(self.settings.n_clusters)
        return super().count(W, known)

    def needs_labels(self, known: Supervision, k: int) -> bool:
        is_open = len(known.pairs) > 0 or 0 < len(known.classes) < k
        return is_open and self.settings.constraints == "honor"

    def run(self, W: Graph, known: Supervision, k: int) -> Stages:
        """Solve from labels that stand for the labels and pairs.

        If the labels, given or implied, are most of the hints, they are solved alone. The pairs
        get a say only if that result contradicts them.
        """
        if not self.needs_labels(known, k):
            return self.from_labels(W, known, k)
        classes = name_clusters(known.classes, k, self.settings.unlabeled)
        implied, n_classes = imply_labels(known, k)
        labelled, hinted = (np.unique(W.nodes.node_of(at)) for at in (implied.labelled, known.rows))
        # Of several groups of must-links, the largest need not be the one to stand out.
        is_single = k == 2 and (len(known.classes) > 0 or not len(implied.pairs))
        may_lead = n_classes == k or (self.ONE_IS_ENOUGH and is_single)
        if not may_lead or 2 * len(labelled) <= len(hinted):
            return self.from_labels(W, known.as_labels(self.guess(W, known, k), classes), k)

        stages = self.from_labels(W, known.as_labels(implied.labels, classes), k)
        if not len(paired := np.unique(implied.pairs)):
            return stages
        proba = stages.partition.result.proba_at(paired)
        cluster = meet_pairs(proba, implied.take(paired), make_rng(self.settings.random_state))
        if np.array_equal(cluster, proba.argmax(axis=1)):
            return stages
        labels = implied.labels.copy()
        labels[paired] = cluster
        return self.from_labels(W, known.as_labels(labels, classes), k)

    def from_labels(self, W: Graph, known: Supervision, k: int) -> Stages:
        """Run the three stages on hints that need no further labels."""
        return super().run(W, known, k)

    @abstractmethod
    def guess(self, W: Graph, known: Supervision, k: int) -> np.ndarray:
        """Return a code for each supervised pixel and for some in every other cluster, else -1."""


def meet_pairs(proba: np.ndarray, known: Supervision, rng: np.random.RandomState) -> np.ndarray:
    """Return each pixel's likeliest cluster under a Potts model of the pairs."""
    k = proba.shape[1]
    potts = build_potts(known.listed(k), k)
    messages = np.zeros((len(potts.links), 2, k))
    for _ in range(N_SWEEPS):
        infer(potts, beliefs := np.log(proba + DOUBT, dtype=float, order="C"), messages)
    return choose_clusters(potts, beliefs, rng, fill=False)
