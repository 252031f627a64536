"""The user's label values, and the codes 0, 1, ... that stand for them inside."""

from itertools import count, islice
from numbers import Real
from typing import Any

import numpy as np

from .._utils.arrays import full, summaries, take, where
from .._utils.parts import in_parts

FEW = 24  # Codes up to which comparing a narrow array with each beats `bincount`.
MISSING_AS_TEXT = ("", "nan", "NaN", "<NA>")  # What ``astype(str)`` makes of a missing value.


def as_labels(y: Any) -> np.ndarray:
    """Return `y` as an array, without turning the NaN in a list of strings into ``'nan'``.

    The masked entries of a masked array become NaN or None.
    """
    if np.ma.is_masked(y):
        return np.where(y.mask, np.array(np.nan if y.dtype.kind in "iuf" else None), y.data)
    labels = np.asarray(y)
    if labels.dtype.kind in "US" and not isinstance(y, np.ndarray):
        return np.asarray(y, dtype=object)
    return labels


def encode(labels: np.ndarray, unlabeled: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a flat array of codes, -1 where unlabelled, and the value of each code."""
    labels = labels.ravel()
    known = where(lambda part: _is_known(part, unlabeled), labels)
    values = labels[known]
    if values.dtype == object and all(isinstance(value, Real) for value in values):
        values = np.array(values.tolist())
    if values.dtype.kind == "f":
        if (odd := values[~np.isfinite(values) | (values != np.round(values))]).size:
            raise ValueError(
                f"Unknown label type: y holds the continuous value {odd[0]}. Labels must be whole "
                "numbers or strings; resize stroke images with nearest-neighbour interpolation."
            )
        values = values.astype(np.int64)
    try:
        # Strokes come in long runs, of which one entry each is enough.
        classes = np.unique(np.append(values[:1], values[1:][values[1:] != values[:-1]]))
    except TypeError:
        raise ValueError("y mixes strings with other labels. Use one kind of label.") from None
    codes = full(len(labels), -1, np.int32)
    codes[known] = classes.searchsorted(values)
    return codes, classes


def name_clusters(classes: np.ndarray, n_clusters: int, unlabeled: Any) -> np.ndarray:
    """Extend `classes` with unused values, one for each cluster that has no label."""
    missing = n_clusters - len(classes)
    if missing <= 0:
        return classes
    if len(classes) and classes.dtype.kind in "OUS":
        names = (f"cluster_{i}" for i in count(len(classes)) if f"cluster_{i}" not in classes)
        return np.array([*classes, *islice(names, missing)], dtype=object)
    numbers = (i for i in count(int(classes.max()) + 1 if len(classes) else 0) if i != unlabeled)
    return np.array([*classes, *islice(numbers, missing)], dtype=np.int64)


def decode(codes: np.ndarray, classes: np.ndarray, unlabeled: Any) -> np.ndarray:
    """Return the value of each code. The code -1 gives `unlabeled`."""
    if summaries(lambda part: part.min(initial=0), codes).min() >= 0:
        return take(classes, codes)
    numeric = classes.dtype.kind in "biu" and isinstance(unlabeled, Real)
    return take(np.array([*classes.tolist(), unlabeled], None if numeric else object), codes)


def count_codes(codes: np.ndarray, n_codes: int) -> np.ndarray:
    """Count each code from 0."""

    def count(part: slice) -> Any:
        if n_codes > FEW:
            return np.bincount(codes[part][codes[part] >= 0], minlength=n_codes)
        return [np.count_nonzero(codes[part] == code) for code in range(n_codes)]

    return np.sum(in_parts(count, len(codes)), axis=0)


def _is_known(labels: np.ndarray, unlabeled: Any) -> np.ndarray:
    if labels.dtype.kind in "biu":
        return labels != unlabeled
    if labels.dtype.kind == "f":
        return (labels != unlabeled) & ~np.isnan(labels)
    blanks = {None, *MISSING_AS_TEXT, unlabeled, str(unlabeled), f"{unlabeled}.0"}
    # NaN and pandas' NA are the values that do not equal themselves.
    return np.array([(v == v) is True and v not in blanks for v in map(_plain, labels)], bool)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def unite_labels(ours: np.ndarray | None, theirs: np.ndarray | None) -> np.ndarray | None:
    """Return each sample's label from whichever has one, or raise if they have different ones."""
    if ours is None or theirs is None:
        return theirs if ours is None else ours
    is_ours, is_theirs = (encode(labels, -1)[0] >= 0 for labels in (ours, theirs))
    if ours.dtype.kind != theirs.dtype.kind:
        ours, theirs = ours.astype(object), theirs.astype(object)
    if len(rows := np.flatnonzero(is_ours & is_theirs & (ours != theirs))):
        raise ValueError(
            f"Sample {rows[0]} is labelled {ours[rows[0]]} in one of the Constraints and "
            f"{theirs[rows[0]]} in the other. Remove one, and mark unlabelled samples with -1."
        )
    return np.where(is_theirs, theirs, ours)
