"""The neighbours in a table that has gained and lost a few rows, from those that it had."""

from typing import Any

import numpy as np

from .search import Neighbors, nearest_among, without_self

MAX_STALE = 0.5  # The share of rows that need a search, past which all are searched anew.


def carry_neighbors(
    earlier: Neighbors, source: np.ndarray, X: Any, metric: Any, params: dict[str, Any] | None
) -> Neighbors | None:
    """Return the neighbours among the rows X, or None if it is as quick to seek them all.

    Row i was the row ``source[i]``, or is new if that is -1. New rows, and those that have lost a
    neighbour, are searched for. Any other row gains the new rows that count it among their own.
    """
    (n_before, count), is_new = earlier.neighbor.shape, source < 0
    place = np.full(n_before, -1, np.int32)
    place[source[~is_new]] = np.flatnonzero(~is_new)
    distance, neighbor = earlier.distance[source], place[earlier.neighbor[source]]
    is_stale = is_new | (neighbor < 0).any(axis=1)
    if is_stale.mean() > MAX_STALE or len(source) <= count + 1 or count >= n_before - 1:
        return None
    rows = np.flatnonzero(is_stale)
    neighbor[rows] = np.where(
        (neighbor[rows] < 0) | is_new[rows, None], rows[:, None], neighbor[rows]
    )
    forest = earlier.forest and earlier.forest.moved(source, X, neighbor)
    if not len(rows):
        return Neighbors(distance, neighbor, forest)
    if forest:
        found = forest.query(X, X[rows], count + 1)
    else:
        found = nearest_among(X, X[rows], count + 1, metric, params)
    distance[rows], neighbor[rows] = without_self(found, rows)

    new = np.flatnonzero(is_new)
    old, length, new = neighbor[new].ravel(), distance[new].ravel(), new.repeat(count)
    is_nearer = ~is_stale[old] & (length < distance[old, -1])
    gainers = np.unique(old[is_nearer])
    row = np.append(gainers.repeat(count), old[is_nearer])
    length = np.append(distance[gainers], length[is_nearer])
    order = np.lexsort((length, row))
    best = order[row[order].searchsorted(gainers)[:, None] + np.arange(count)]
    distance[gainers], neighbor[gainers] = (
        length[best],
        np.append(neighbor[gainers], new[is_nearer])[best],
    )
    return Neighbors(distance, neighbor, forest)
