"""A canonical form of labels and hard pairs, so that equivalent supervision gives one result."""

from dataclasses import replace

import numpy as np

from .._linalg.matrices import symmetric
from .groups import pairs_within
from .known import Supervision
from .ties import tie_rows


def normal_form(
    known: Supervision, order: np.ndarray, max_classes: int | None = None
) -> Supervision:
    """Rewrite the hard supervision so that it depends only on what it implies.

    Must-links and labels tie the samples into groups. Each group becomes a chain of must-links, and
    each cannot-link between two groups one between their first samples. Labels say that some groups
    are all apart from each other, so the largest such groups become classes even without labels.

    Parameters
    ----------
    known : Supervision
    order : ndarray of shape (n_samples,)
        The samples in an order that does not depend on their numbers.
    max_classes : int, default=None
        The most classes to have in the end.

    Returns
    -------
    Supervision
        Its classes are in the order of their first samples. `classes` holds the code that each had,
        or for a new one a code past those.
    """
    if not len(known.rows):
        return replace(known, classes=np.arange(len(known.classes)))
    rows = order[np.isin(order, known.rows)]
    given = known.take(rows)  # From here on, a sample is its place in `rows`.
    group = tie_rows(given, two_sided=False)[0]
    first, size = np.unique(group, return_index=True, return_counts=True)[1:]
    apart = np.unique(np.sort(group[given.pairs[given.hard & (given.sign < 0)]]), axis=0)

    code = np.full(len(size), -1, np.int32)
    code[group[given.labelled]] = given.labels[given.labelled]
    most = len(size) if max_classes is None else max_classes
    n_classes = _add_classes(code, len(known.classes), size, apart, most)
    labels = np.full(len(known.labels), -1, np.int32)
    classes = code[code >= 0]
    classes = np.append(classes, np.setdiff1d(np.arange(n_classes), classes))
    labels[rows] = np.append(classes.argsort(), -1)[code[group]]

    must, cannot = pairs_within(group, [1]), first[apart[(code[apart] < 0).any(axis=1)]]
    soft = np.flatnonzero(~given.hard)
    soft = soft[np.lexsort((given.sign[soft], *given.pairs[soft].T))]
    counts = [len(must), len(cannot)]
    return Supervision(
        labels,
        classes,
        np.sort(rows[np.vstack([must, cannot, given.pairs[soft]])]),
        np.append(np.repeat([1, -1], counts), given.sign[soft]),
        np.append(np.ones(sum(counts)), given.confidence[soft]),
        np.repeat([True, False], [sum(counts), len(soft)]),
        known.apart,
    )


def _add_classes(
    code: np.ndarray, n_classes: int, size: np.ndarray, apart: np.ndarray, max_classes: int
) -> int:
    """Give the next `code` to the largest group that is apart from all classes, while one is.

    Returns the number of classes.
    """
    rivals = symmetric(apart, np.ones(len(apart)), len(size))
    is_class = code >= 0
    is_open = ~is_class & (rivals @ is_class == is_class.sum())
    is_open &= (size > 1) | (np.diff(rivals.indptr) > 0)
    while is_open.any() and n_classes < max_classes:
        new = np.argmax(size * is_open)
        code[new], n_classes = n_classes, n_classes + 1
        is_open &= rivals[[new]].toarray()[0] > 0
    return n_classes


def original_codes(known: Supervision, n_clusters: int) -> np.ndarray:
    """Return the number that each cluster of a `normal_form` had before it."""
    return np.append(known.classes, np.arange(len(known.classes), n_clusters))
