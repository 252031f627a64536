"""Find the rows of the last fit in a table that has gained, lost and reordered some."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._graph.nodes import Rows
from .._linalg.fingerprints import fingerprints, match_copies
from .._supervision.known import Supervision
from .._tables.connection import connect
from .._tables.index import RowIndex
from .advance import Present
from .level import distinct_rows, present_level
from .new_rows import place_rows, usual_reach

NEW = -2  # The cluster of a row that has yet to be placed.


def place_new(
    index: RowIndex,
    present: Present,
    reach: float | None,
    gone: tuple[RowIndex, np.ndarray] | None = None,
) -> Present:
    """Return the `present` clusters with the rows that are `NEW` placed.

    Parameters
    ----------
    index : RowIndex
        Of the rows as they are now.
    present : Present
    reach : float or None
        Among duplicates, the longest edge between two records of one thing.
    gone : tuple or None
        If the last fit had the same columns: its index, and its rows' clusters. The rows that it
        has lost since still show where their clusters lie.
    """
    W, k, cluster = index.graph, len(present.labels), present.cluster.copy()
    nodes, kind = W.nodes, np.unique(index.hashes, return_inverse=True)[1]
    assert isinstance(nodes, Rows)
    assert nodes.lengths is not None
    of_kind = np.full(kind.max() + 1, NEW)
    of_kind[kind[cluster != NEW]] = cluster[cluster != NEW]
    cluster[cluster == NEW] = of_kind[kind[cluster == NEW]]
    if not (is_new := cluster == NEW).any():
        return present._replace(cluster=cluster, fallback=cluster)

    # A row of noise may turn out to be the first of a new group.
    is_loose = is_new.copy()
    is_loose[nodes.lengths[np.flatnonzero(is_new)].indices] = True
    is_loose &= cluster < 0
    rows = index.row_of(
        np.arange(kind.max() + 1) if index.distinct is not None else np.arange(len(kind))
    )
    rows = rows[is_loose[rows]]
    target, lengths = np.where(cluster < 0, -1, cluster), nodes.lengths[rows]
    target[rows] = k + np.arange(len(rows))

    judge, settled = (gone[0], gone[1]) if gone else (index, cluster)
    if gone and len(lost := np.setdiff1d(np.flatnonzero(settled >= 0), present.source)):
        judge = replace(judge, typical=index.typical)  # One of release 0.4 has none.
        to_lost = connect(judge, index.given(rows)).nodes.lengths[:, lost]  # type: ignore[attr-defined]
        lengths, target = sparse.hstack([lengths, to_lost], "csr"), np.append(target, settled[lost])
    members = distinct_rows(judge.graph)
    members = members[settled[members] >= 0]
    if reach is None:
        mean_length = judge.graph.nodes.distance[members] / (index.typical or 1.0)
        limits = usual_reach(mean_length, settled[members], k)
        level = present_level(judge.graph, settled)
    else:
        limits, level = np.full(k + 1, reach), -np.inf
    sizes = np.bincount(settled[members], minlength=k).clip(min=1)
    nearest, group = place_rows(lengths, target, sizes, limits, level, index.n_neighbors)

    # A row without any edge to a cluster may be given to the largest.
    nearest, place = np.where(nearest < 0, sizes.argmax(), nearest), np.full(kind.max() + 1, -1)
    place[kind[rows]] = np.arange(len(rows))
    at, fallback = place[kind[is_loose]], cluster.copy()
    is_alone = np.bincount(group + 1)[group + 1][at] == 1
    stays_out = ~is_new[is_loose] & ((group[at] < 0) | is_alone)
    fallback[is_new] = nearest[place[kind[is_new]]]
    cluster[is_loose] = np.where(stays_out, -1, np.where(group[at] < 0, nearest[at], k + group[at]))
    return present._replace(cluster=cluster, fallback=fallback)


def with_rounded_rows(source: np.ndarray, index: RowIndex, X: Any) -> np.ndarray:
    """Return `source`, in which rows are also found that have lost their last digits in a file."""
    new = np.flatnonzero(source < 0)
    lost = np.setdiff1d(np.arange(len(index.seen)), source)
    if not (len(new) and len(lost)):
        return source
    if index.rows is not None and index.given_rows() is None:  # Their owner has written over them.
        return source
    with np.errstate(over="ignore", under="ignore"):
        before, now = (rows.astype(np.float32) for rows in (index.given(lost), X[new]))
    source = source.copy()
    source[new] = np.append(lost, -1)[match_copies(fingerprints(before), fingerprints(now))]
    return source


def carried(known: Supervision | None, source: np.ndarray) -> Supervision:
    """Return the earlier hints on the rows as they are now."""
    if known is None:
        return Supervision.nothing(len(source))
    kept = np.flatnonzero(source >= 0)
    return known.move(source[kept], kept, len(source))
