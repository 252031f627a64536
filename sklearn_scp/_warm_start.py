"""What `SCPClustering` does with ``warm_start``: it goes on from the clusters that it has."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ._graph.graph import Graph
from ._graph.nodes import Rows
from ._linalg.blocks import among
from ._supervision.consistency import UnmetError
from ._supervision.known import Supervision
from ._supervision.labels import as_labels, encode
from ._tables.cut import has_duplicates
from ._tables.duplicates import match_distance
from ._tables.index import RowIndex
from ._tables.levels import are_tiny
from ._tables.partition import RowPartition
from ._warm.advance import Present, advance, places
from ._warm.corrections import Propagation
from ._warm.labels import forerunners, lasting_labels
from ._warm.level import distinct_rows
from ._warm.matching import NEW, carried, place_new


@dataclass(frozen=True)
class Earlier:
    """The clusters that a fit goes on from.

    Attributes
    ----------
    codes : ndarray of shape (n_earlier_samples,)
        -1 for noise.
    labels : ndarray of shape (n_clusters,)
    used : list of str
        All the labels that there have been.
    known : Supervision or None
    proba : {ndarray, sparse array} or None
    reach : float or None
        As in `RowPartition`.
    """

    codes: np.ndarray
    labels: np.ndarray
    used: list[str]
    known: Supervision | None = None
    proba: Any = None
    reach: float | None = None

    @classmethod
    def of_labels(cls, labels: Any, n_samples: int, unlabeled: Any, used: list[str]) -> Self:
        if (labels := as_labels(labels)).shape != (n_samples,):
            raise ValueError(
                f"init_labels has the shape {labels.shape}, but X has {n_samples} samples. Give "
                f"one label per sample, with None for those that are yet to be placed."
            )
        codes, classes = encode(labels, unlabeled)
        if not len(classes):
            raise ValueError("init_labels holds no label. Leave it out to start afresh.")
        codes = np.where(pd.isna(labels), NEW, codes).astype(np.intp)
        return cls(codes, classes, sorted({*used, *map(str, classes.tolist())}))

    def places(self) -> np.ndarray:
        """Return the `source` of the same rows."""
        return np.where(self.codes == NEW, -1, np.arange(len(self.codes)))

    def on(self, source: np.ndarray) -> Present:
        """Return these clusters on the rows that were at `source`. The others are `NEW`."""
        cluster = np.append(self.codes, NEW)[source]
        return Present(
            cluster, cluster, self.labels, carried(self.known, source), self.proba, source
        )


def go_on(
    pipeline: Pipeline,
    W: Graph,
    known: Supervision,
    start: Earlier,
    source: np.ndarray,
    earlier: RowIndex | None = None,
) -> bool:
    """Fit the cut by local changes, and tell whether those have sufficed.

    The propagation and the fusion then act only on the clusters that new hints concern, so their
    steps are left out of the `pipeline`. Row i was the row ``source[i]`` of the `start`, or is new
    if that is -1. `earlier` is the index of those rows, if they are in the same space.
    """
    cut, present = pipeline["cut"], start.on(source)
    options, distinct = cut._options(), distinct_rows(W)
    is_list = start.reach is not None or has_duplicates(
        present.cluster, known, distinct[source[distinct] >= 0]
    )
    is_list |= isinstance(options.n_clusters, range) and are_tiny(options.n_clusters, len(distinct))
    if (source < 0).any():
        if "affinity" not in pipeline.named_steps:
            raise ValueError(
                "With affinity='precomputed', init_labels needs a label for every row."
            )
        index, reach = pipeline["affinity"]._index, start.reach if earlier else None
        if is_list and reach is None:
            old = np.flatnonzero(source >= 0)
            reach = match_distance(among(index.graph.nodes.lengths, old), present.cluster[old])
        present = place_new(index, present, reach, (earlier, start.codes) if earlier else None)
    try:
        propagation = Propagation(pipeline["propagation"].alpha, pipeline["fusion"].lam)
        cluster, proba, forerunner = advance(W, present, known, options, propagation)
    except UnmetError:
        return False
    assert isinstance(W.nodes, Rows)
    size = np.bincount(cluster + 1, W.nodes.weight)[1:]
    low, high = options.min_cluster_size or 0, options.max_cluster_size or np.inf
    if not len(size) or size.min() < low or size.max() > high:
        return False

    partition = RowPartition.of_clusters(
        W, cluster, proba, known, distinct, noise=options.noise, is_list=is_list
    )
    labels = lasting_labels(known.classes, start.labels, forerunner, start.used, options.unlabeled)
    cut._keep(W, known, partition, labels).n_features_in_ = W.shape[1]
    pipeline.set_params(propagation="passthrough", fusion="passthrough")
    return True


def labels_after_refit(
    cut: Any, codes: np.ndarray, start: Earlier, source: np.ndarray
) -> np.ndarray:
    """Return labels for the clusters of a fresh fit. Each gets that of the one it overlaps most."""
    classes, before = cut._known.classes, np.append(start.codes, -1)[source]
    is_taken = np.isin(np.arange(len(start.labels)), places(classes, start.labels))
    unnamed = np.where(codes < len(classes), -1, codes)
    forerunner = forerunners(before, unnamed, len(cut.classes_), is_taken)
    return lasting_labels(classes, start.labels, forerunner, start.used, cut.unlabeled)
