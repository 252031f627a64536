"""Active learning: the pairs whose answers should mend the most rows.

A question is about a merge of the dendrogram that passes through the clusters, and compares a
central row of each side. It is worth the harmonic mean of the two sides' weights, times the chance
that the clusters are wrong there. A side of many clusters counts as only a few. The log-odds fall
with the merge's distance from the level at which the clusters end, and with each answer that
agrees. So a large merge is asked about twice. Other questions compare a doubtful row with the
centre of its cluster.
"""

from functools import cache
from heapq import heapify, heappop, heappush
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from .._linalg.matrices import row_of_entries
from .._supervision.ties import tie_rows
from . import constants
from .dendrogram import Dendrogram
from .hierarchy import Hierarchy
from .selection import level_of
from .table import Hints, RowGraph

N_CENTRAL = 3  # Rows of each side that may stand for it.
EXPLORATION = 0.4  # Exponent of the random factor. The most uncertain rows are a biased sample.


def suggest_pairs(
    hierarchy: Hierarchy, proba: Any, n_pairs: int, excluded: np.ndarray, *, two_sided: bool
) -> np.ndarray:
    """Choose pairs of rows, the most useful first. Equal rows are never compared.

    Parameters
    ----------
    hierarchy : Hierarchy
    proba : {ndarray, sparse array} of shape (n_samples, n_clusters)
    n_pairs : int
    excluded : ndarray of shape (n_excluded, 2)
        Pairs of rows not to ask about.
    two_sided : bool
        Whether there are exactly two clusters, so that answers follow from cannot-links too.

    Returns
    -------
    ndarray of shape (at most n_pairs, 2)
        None has been asked before, or follows from a chain of hard answers and labels.
    """
    hints, tree, n_within = hierarchy
    table, known, n = hints.table, hints.known, tree.n_rows
    kind, doubt = _kinds(table), doubt_of(proba[table.kept])
    chance = table.rng().exponential(size=n) ** -EXPLORATION
    row_worth = constants.ROW_WORTH * (doubt + 1e-9) * chance * table.mass(tree)[:n]
    worth = np.append(_merge_worth(hints, tree, n_within), row_worth * (known.labels < 0))
    sides = np.vstack([tree.children, np.column_stack([np.arange(n), tree.after(n_within)])])

    group = tie_rows(known, two_sided=two_sided)[0]
    is_labelled = np.bincount(group, known.labels >= 0) > 0
    settled = {frozenset(ends) for ends in group[known.pairs].tolist()}
    asked = {
        frozenset(ends) for ends in kind[np.vstack([known.pairs, table.place[excluded]])].tolist()
    }
    # Answers that share a row form a chain, along which one wrong answer would spread.
    n_uses = np.bincount(np.append(known.pairs, table.place[excluded]), minlength=n)
    leaves = tree.first[:n].argsort()

    def span(node: int) -> slice:
        return slice(tree.first[node], tree.first[node] + int(tree.size[node]))

    @cache
    def centrality(node: int) -> np.ndarray:
        return _centrality(table.links[leaves[span(node)]], tree.first[:n] - tree.first[node])

    def central(node: int) -> np.ndarray:
        rows = leaves[span(node)]
        return rows[np.argsort(-centrality(node) * 0.5 ** n_uses[rows], kind="stable")[:N_CENTRAL]]

    def is_open(i: int, j: int) -> bool:
        if group[i] == group[j] or kind[i] == kind[j] or is_labelled[group[[i, j]]].all():
            return False
        if known.apart is not None and known.apart[i] == known.apart[j] >= 0:
            return False
        return frozenset(group[[i, j]]) not in settled and frozenset(kind[[i, j]]) not in asked

    pairs: list[tuple[int, int]] = []
    postponed, is_covered = pairs.copy(), np.zeros(n, bool)
    for question in np.argsort(-worth, kind="stable")[: np.count_nonzero(worth)]:
        if len(pairs) == n_pairs or len(postponed) > 30 * n_pairs:
            break
        small, large = sorted(sides[question], key=lambda node: tree.size[node])
        options = product(central(large), central(small))
        if (pair := next((pair for pair in options if is_open(*pair)), None)) is None:
            continue
        if is_covered[span(small)].any():  # Another answer of this round may settle it.
            postponed.append(pair)
            continue
        pairs.append(pair)
        is_covered[span(small)] = True
        settled.add(frozenset(group[[*pair]]))
        asked.add(frozenset(kind[[*pair]]))
        n_uses[[*pair]] += 1
    for pair in postponed:
        if len(pairs) < n_pairs and is_open(*pair):
            pairs.append(pair)
            settled.add(frozenset(group[[*pair]]))
    return np.sort(table.kept[np.array(pairs, np.intp).reshape(-1, 2)])


def doubt_of(proba: Any) -> np.ndarray:
    """Return the chance that each row is in the wrong cluster.

    Calibration lends some even to sure rows, so the probabilities are squared.
    """
    squares = sparse.csr_array(proba).power(2)
    sure = squares.max(axis=1).toarray() / squares.sum(axis=1).clip(min=1e-300)
    return np.asarray((1 - sure).clip(0, 0.5))


def _merge_worth(hints: Hints, tree: Dendrogram, n_within: int) -> np.ndarray:
    n, mass = tree.n_rows, hints.table.mass(tree)
    is_made = np.arange(n - 1) < n_within
    above = (tree.height - level_of(tree, is_made, tree.size)).clip(*constants.HEIGHT_RANGE)
    margin = np.where(is_made, 1, -1) * (above + constants.ANSWER_HEIGHT * tree.support)
    chance = expit(-constants.SLOPE * (margin + 1)) * np.where(is_made, constants.SPLIT_WORTH, 1)
    chance *= tree.sums(rows=hints.known.labels < 0)[n:] > 0
    typical = tree.sums(rows=mass[:n] * mass[tree.after(n_within)]) / mass  # Of its clusters.
    mass = np.minimum(mass, constants.REACH * typical)
    return np.asarray(chance * 2 / (1 / mass[tree.children]).sum(axis=1))


def _centrality(edges: sparse.csr_array, place: np.ndarray) -> np.ndarray:
    """Return how firmly each row of a branch is tied to rows whose edges stay in the branch.

    `edges` holds those rows' edges, and `place` where each node is among them, if it is.
    """
    row, other = row_of_entries(edges), place[edges.indices]
    inside = edges.data * ((other >= 0) & (other < (n := edges.shape[0])))
    stays = np.bincount(row, inside, n) / (np.bincount(row, edges.data, n) + 1e-300)
    firmness = np.bincount(row, inside * stays.take(other, mode="clip"), n) * stays + 1e-12
    return np.asarray(firmness, np.float32)  # So that rounding errors break no tie.


def suggest_samples(hierarchy: Hierarchy, n_rows: int, excluded: np.ndarray) -> np.ndarray:
    """Choose rows to label, the most useful first. None has a label, or equals a row with one.

    The candidates are the largest branches without a label within each cluster. One is worth its
    weight times the chance that its label is news, and its most central row is chosen. The
    branches beside the path down to that row are then candidates too.
    """
    hints, tree, n_within = hierarchy
    table, known, n = hints.table, hints.known, tree.n_rows
    group, kind = tie_rows(known, two_sided=False)[0], _kinds(table)
    seen = kind[np.append(known.labelled, table.place[excluded])]
    # The other kind of search overflows on hashes in NumPy 2.0.
    is_known = np.isin(group, group[known.labelled]) | np.isin(kind, seen, kind="sort")
    is_made, mass = np.arange(n - 1) < n_within, table.mass(tree)
    above = (tree.height - level_of(tree, is_made, tree.size)).clip(*constants.HEIGHT_RANGE)
    chance, parent = np.ones(2 * n - 1), np.full(2 * n - 1, 2 * n - 2)
    parent[tree.children] = n + np.arange(n - 1)[:, None]
    split = constants.SPLIT_WORTH * expit(-constants.SLOPE * (above + 1))
    joined = constants.STRAY_CHANCE + expit(constants.SLOPE * above) / 2
    chance[tree.children] = np.where(is_made, split, joined)[:, None]
    worth, leaves = mass * chance, tree.first[:n].argsort()

    is_open = (tree.sums(rows=is_known) == 0) & (np.arange(2 * n - 1) < n + n_within)
    heap = [(-worth[node], node) for node in np.unique(tree.topmost(is_open)) if node >= 0]
    heapify(heap)
    chosen: dict[Any, int] = {}
    while heap and len(chosen) < n_rows:
        branch = heappop(heap)[1]
        rows = leaves[tree.first[branch] :][: int(tree.size[branch])]
        node = rows[_centrality(table.links[rows], tree.first[:n] - tree.first[branch]).argmax()]
        chosen.setdefault(kind[node], node)
        while node != branch:
            sibling, node = tree.children[parent[node] - n].sum() - node, parent[node]
            heappush(heap, (-worth[sibling], sibling))
    return table.kept[[*chosen.values()]]


def _kinds(table: RowGraph) -> np.ndarray:
    """Return the same for equal rows."""
    kind = getattr(table.graph.nodes, "kind", None)
    return table.kept if kind is None else kind[table.kept]
