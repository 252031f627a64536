"""Groups of samples, given as one id for each, and the pairs that they imply."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._linalg.components import first_members
from .labels import as_labels, encode

MAX_LISTED = 16  # The largest group of which all pairs are listed.
MAX_PAIRS = 5_000_000


def read_groups(**given: Any) -> list[np.ndarray]:
    """Return each kind of id as numbers from 0, with -1 for none. Those not given are all -1."""
    ids = {name: _read_ids(name, values) for name, values in given.items() if values is not None}
    if not ids:
        raise ValueError(f"Give {' or '.join(given)}, with one id for each sample.")
    n, *others = lengths = [len(codes) for codes in ids.values()]
    if others and others != [n]:
        raise ValueError(
            f"{' and '.join(ids)} have the lengths {lengths}. Give one id for each sample, with -1 "
            "for a sample in no group."
        )
    return [ids.get(name, np.full(n, -1)) for name in given]


def _read_ids(name: str, values: Any) -> np.ndarray:
    expected = f"{name} must hold one id for each sample, as whole numbers or as strings"
    try:
        ids = as_labels(values)
        codes = encode(ids, -1)[0]
    except (TypeError, ValueError):
        raise ValueError(f"{expected}.") from None
    if ids.ndim != 1:
        raise ValueError(f"{expected}; got shape {ids.shape}.")
    return codes


def members(ids: np.ndarray) -> list[np.ndarray]:
    """Return the samples of each group."""
    order = _in_groups(ids)
    return np.split(order, np.flatnonzero(np.diff(ids[order])) + 1)


def pairs_within(ids: np.ndarray, offsets: Iterable[int]) -> np.ndarray:
    """Pair each sample with those of its group that come these ascending `offsets` later."""
    order, pairs = _in_groups(ids), [np.zeros((0, 2), np.intp)]
    for offset in offsets:
        candidates = np.column_stack([order[:-offset], order[offset:]])
        pairs.append(candidates[ids[candidates[:, 0]] == ids[candidates[:, 1]]])
        if not len(pairs[-1]):
            break
    return np.vstack(pairs)


def only_large(ids: np.ndarray) -> np.ndarray:
    """Return the ids of the groups whose pairs are not all listed, and -1 for the others."""
    return np.where(np.bincount(ids + 1)[ids + 1] > MAX_LISTED, ids, -1)


def list_apart(ids: np.ndarray) -> np.ndarray:
    """Return all pairs within each small group, and a chain through each large one."""
    small = np.where(only_large(ids) < 0, ids, -1)
    return np.vstack([pairs_within(ids, [1]), pairs_within(small, range(2, MAX_LISTED))])


def unite_together(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return the groups that both kinds of id tie together."""
    ties = np.vstack([pairs_within(ours, [1]), pairs_within(theirs, [1])])
    return _renumbered(np.where(np.maximum(ours, theirs) < 0, -1, first_members(ties, len(ours))))


def unite_apart(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids of groups that have to be apart, and the pairs of those that got none.

    A sample has only one id. Where two groups overlap, the kind with fewer pairs is listed.
    """
    theirs, ours = sorted([theirs, ours], key=_count_pairs)
    ids, left = ours.copy(), np.full(len(ours), -1)
    for number, rows in enumerate(members(theirs)):
        if (ours[rows] < 0).all():
            ids[rows] = len(ours) + number
        elif np.ptp(ours[rows]):
            left[rows] = number
    if (n_pairs := _count_pairs(left)) > MAX_PAIRS:
        raise ValueError(
            f"Both Constraints keep large groups apart, and those overlap, so {n_pairs:,} pairs "
            "would have to be listed. Give one of the two as `apart`, and leave out the other."
        )
    return _renumbered(ids), pairs_within(left, range(1, len(left)))


def clashes(ids: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """Return a chain of pairs through the samples that share both a group and a cluster."""
    both = ids.astype(np.int64) * (clusters.max(initial=0) + 1) + clusters
    return pairs_within(np.where((ids >= 0) & (clusters >= 0), both, -1), [1])


def _count_pairs(ids: np.ndarray) -> int:
    sizes = np.bincount(ids + 1)[1:]
    return int(sizes @ (sizes - 1)) // 2


def _renumbered(ids: np.ndarray) -> np.ndarray:
    return encode(ids, -1)[0]


def _in_groups(ids: np.ndarray) -> np.ndarray:
    """Return the samples that are in a group, group by group."""
    order = np.argsort(ids, kind="stable")
    return order[ids[order] >= 0]
