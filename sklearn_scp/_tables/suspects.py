"""Rank the hints by how far the data and the other hints speak against them.

A hard hint holds for its own rows, but moves few others. So where it is wrong, the neighbours of
its rows stay in other clusters. And where it has joined or split whole groups, the dendrogram
without hints still shows how close its rows are. Each gives log-odds, and those are added.
"""

import numpy as np
from scipy import sparse
from scipy.special import logit

from .._linalg.matrices import indicator, random_walk
from . import constants
from .strays import each_alone
from .table import Hints

DOUBT = 0.02  # Of any chance that the neighbours tell.


def doubt_pairs(hints: Hints, codes: np.ndarray) -> np.ndarray:
    """Return the log-odds that each pair is wrong, if the rows have these clusters."""
    table, known = hints.table, hints.of_rows
    i, j = table.place[known.pairs.T]
    votes = _votes(hints, codes, np.append(i, j))
    together = (votes[: len(i)] * votes[len(i) :]).sum(axis=1)
    same = logit(together.clip(DOUBT, 1 - DOUBT)) + _closeness(hints, codes, i, j)
    return np.asarray(-known.sign * same)


def doubt_labels(hints: Hints, codes: np.ndarray) -> np.ndarray:
    """Return the log-odds that each of the labelled rows of ``hints.of_rows`` is wrong."""
    table, known = hints.table, hints.of_rows
    if not len(known.labelled):
        return np.empty(0)
    rows, label = table.place[known.labelled], known.labels[known.labelled]
    votes, degree = _votes(hints, codes, rows), table.links.sum(axis=1)
    own = votes[np.arange(len(rows)), label]
    other = (votes - votes * indicator(label, votes.shape[1])).max(axis=1).toarray()
    # A row that is far from all others may well be of a class of its own.
    trust = (degree[rows] / np.median(degree)).clip(max=1)
    odds = trust * np.log((other + DOUBT) / (own + DOUBT))

    # Among the leaves of the dendrogram, a row's closest of its class is next to it.
    order, closest = np.lexsort((table.tree.first[rows], label)), np.full(len(rows), -np.inf)
    a, b = (ends[np.diff(label[order]) == 0] for ends in (order[:-1], order[1:]))
    np.maximum.at(closest, np.append(a, b), np.tile(_closeness(hints, codes, rows[a], rows[b]), 2))
    return np.asarray(odds - np.nan_to_num(closest, neginf=0))


def _votes(hints: Hints, codes: np.ndarray, nodes: np.ndarray) -> sparse.csr_array:
    """Return the share of these nodes' edges that lead to each cluster."""
    table = hints.table
    cluster = each_alone(codes[table.kept].astype(np.intp), int(codes.max()) + 1)
    return sparse.csr_array(random_walk(table.links[nodes]) @ indicator(cluster))


def _closeness(hints: Hints, codes: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the log-odds that nodes are together, by the height at which they are joined.

    The clusters end at the height above which as many merges lie as it takes to make them.
    """
    tree, codes = hints.table.tree, codes[hints.table.kept]
    n_clusters = len(np.unique(codes[codes >= 0])) + int(np.sum(codes < 0))
    level = np.sort(tree.height)[min(n_clusters, len(tree.height)) - 1]
    above = np.full(len(i), np.inf)
    above[i != j] = tree.height[tree.joining(i[i != j], j[i != j])] - level
    return above.clip(*constants.HEIGHT_RANGE)
