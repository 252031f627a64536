"""Labels that last: a cluster keeps its own, and a new one gets a label that was never used."""

from itertools import count
from typing import Any

import numpy as np
from scipy import sparse


def lasting_labels(
    classes: np.ndarray,
    present: np.ndarray,
    forerunner: np.ndarray,
    used: list[str],
    unlabeled: Any,
) -> np.ndarray:
    """Return the `classes`, and for each later cluster the label of its forerunner, or a new one.

    `used` holds every label that there has been, as text. Once any label is text, all are.
    """
    taken, later = {*used, *map(str, classes.tolist()), str(unlabeled)}, forerunner[len(classes) :]
    is_text = any(len(each) and each.dtype.kind in "OUS" for each in (classes, present))
    numbers = [int(label) for label in taken - {str(unlabeled)} if label.lstrip("-").isdecimal()]
    form = "cluster_{}" if is_text and not numbers else "{}"
    unused = (
        form.format(i)
        for i in count(max(numbers, default=-1) + 1 if numbers else len(classes) * is_text)
    )
    fresh = (label for label in unused if label not in taken)
    labels = [*classes.tolist(), *(next(fresh) if at < 0 else present[at] for at in later.tolist())]
    return np.array([*map(str, labels)], object) if is_text else np.array([*map(int, labels)])


def forerunners(before: np.ndarray, after: np.ndarray, k: int, is_taken: np.ndarray) -> np.ndarray:
    """Return the earlier cluster whose label each of k new ones gets, or -1.

    The pairs that share most rows are matched first. Earlier clusters may be `is_taken` already.
    """
    both = (before >= 0) & (after >= 0)
    overlap = sparse.coo_array(
        (np.ones(both.sum()), (after[both], before[both])), (k, len(is_taken))
    )
    overlap.sum_duplicates()
    found, is_taken = np.full(k, -1), is_taken.copy()
    for entry in np.argsort(-overlap.data, kind="stable"):
        if found[new := overlap.row[entry]] < 0 and not is_taken[old := overlap.col[entry]]:
            found[new], is_taken[old] = old, True
    return found
