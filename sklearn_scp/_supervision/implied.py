"""The labels that hard pairs imply."""

from dataclasses import replace
from typing import Any

import numpy as np

from .known import Supervision
from .labels import name_clusters
from .normal_form import normal_form
from .ties import tie_rows


def imply_labels(known: Supervision, n_clusters: int | None) -> tuple[Supervision, int]:
    """Label the samples whose cluster the hard constraints decide, and drop the pairs among them.

    Groups that are all apart from each other become classes, up to `n_clusters`. Their codes follow
    those of `known.classes`, which stays as it is. The number of all classes is returned too.
    """
    given = known.take(known.rows)
    normal = normal_form(given, np.arange(len(known.rows)), n_clusters)
    codes, n_classes = np.append(normal.classes, -1)[normal.labels], len(normal.classes)
    if (n_clusters or 2) == 2 and 0 < n_classes <= 2:  # What is apart from one is with the other.
        group, flipped = tie_rows(normal, two_sided=True)
        first = np.argmax(codes >= 0)
        is_tied = (group == group[first]) & (codes < 0)
        codes = np.where(is_tied, codes[first] ^ flipped[first] ^ flipped, codes)
        n_classes = max(n_classes, codes.max() + 1)
    labels = np.full(len(known.labels), -1, np.int32)
    labels[known.rows] = codes
    return replace(known.only((labels[known.pairs] < 0).any(axis=1)), labels=labels), n_classes


def without_needless_pairs(
    known: Supervision, n_clusters: int | None, unlabeled: Any
) -> Supervision:
    """Return labels alone if two or more can say all that `known` does, and else `known`."""
    if not len(known.pairs):
        return known
    implied, n_classes = imply_labels(known, n_clusters)
    if n_classes < 2 or len(implied.pairs) or len(known.broken(implied.labels)):
        return known
    return known.as_labels(implied.labels, name_clusters(known.classes, n_classes, unlabeled))
