"""Greedy agglomeration of a sparse graph, in about linear time.

The linkage of two groups A and B is ``W(A, B) (1 / |A| + 1 / |B|)``, where W(A, B) sums the weights
between them. That is the ratio cut (Hagen and Kahng 1992) which their merge removes. Unlike the
mean weight, it lets a small group join a large one. Groups are merged in the order of the score::

    c (s x / (x + b) - (1 - s) / (1 + b x)) + soft_threshold(F(A, B), lam)

Here x is the linkage over the level of some prior clusters, and s the share of W(A, B) that lies
within those. F(A, B) sums the propagated constraints, so that one answer about typical rows counts
as 1. Without hints the score is positive within a prior cluster and negative between two. It never
passes ``c = CERTAIN`` answers, and ``b = HESITANCE`` keeps it small near the level. Without prior
clusters, the order is that of the linkage.

A group that grows lowers the linkage of its edges, so a score is revised only once it is the
highest. A merge moves the shorter of the two lists of edges.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._supervision.groups import pairs_within
from .._utils.kernel import kernel
from . import constants

BARRED = -1e6  # The score of two groups that have to stay apart.
FAINT = 1e-12  # The weight that links the rows of a prior cluster where no edge does.


class Evidence(NamedTuple):
    """What the hints say about the nodes of a graph.

    Attributes
    ----------
    F : sparse array of shape (n_nodes, n_nodes) or None
        The propagated constraints.
    lam : float
        The fusion's threshold, which applies to their sums.
    labels : ndarray of shape (n_nodes,) or None
        Class codes, or -1. Two groups whose majorities differ count as cannot-linked.
    counts : ndarray of shape (2, n_nodes) or None
        How many labelled rows each node stands for, and how many rows. A group without labels is
        unlikely to be part of one that has many.
    exclusive : sparse array of shape (n_nodes, n_sets) or None
        Sets of nodes, of which no two may be in one group.
    """

    F: sparse.csr_array | None = None
    lam: float = 0.0
    labels: np.ndarray | None = None
    counts: np.ndarray | None = None
    exclusive: sparse.csr_array | None = None


class Baseline(NamedTuple):
    """Each node's `cluster`, and the log linkage at which those end.

    If they are `fixed`, each is complete before any two merge, whatever the hints say.
    """

    cluster: np.ndarray
    level: float
    fixed: bool = False


class Merges(NamedTuple):
    """Merge m makes the group ``n_nodes + m`` of its two `children`.

    `weight` is W(A, B), and `support` the hints' part of the `score`.
    """

    children: np.ndarray
    weight: np.ndarray
    support: np.ndarray
    score: np.ndarray


def n_above(score: np.ndarray, level: float) -> int:
    """Return how many merges come before the first whose score is not above the `level`."""
    return int(np.append(score > level, False).argmin())


class _Rule(NamedTuple):
    level: float
    bonus: float  # For two groups of one prior cluster.
    lam: float
    certain: float
    hesitance: float
    label_worth: float
    absence_worth: float


class _Groups(NamedTuple):
    size: np.ndarray
    label: np.ndarray
    lead: np.ndarray  # Of that label over the others, by the vote of Boyer and Moore (1991).
    n_labels: np.ndarray
    n_rows: np.ndarray
    sets: np.ndarray  # One bit for each exclusive set.


def agglomerate(
    W: sparse.csr_array, sizes: np.ndarray, evidence: Evidence, prior: Baseline | None = None
) -> Merges:
    """Merge groups for as long as an edge or a constraint joins two. Barred ones come last."""
    n, both = len(sizes), W
    if prior is not None:
        chain = pairs_within(prior.cluster, [1])
        both = both + sparse.csr_array((np.full(len(chain), FAINT), chain.T), (n, n))
    edges = sparse.triu(both if evidence.F is None else both + 1j * evidence.F, 1)
    ends, weight = np.column_stack([edges.row, edges.col]).astype(np.int32), edges.data.real
    within = prior is not None and prior.cluster[edges.row] == prior.cluster[edges.col]
    sums = np.column_stack([weight, weight * within, edges.data.imag])

    labels = np.full(n, -1) if evidence.labels is None else evidence.labels.astype(np.int64)
    counts = np.zeros((2, n)) if evidence.counts is None else evidence.counts.astype(float)
    held = sparse.coo_array((n, 0) if evidence.exclusive is None else evidence.exclusive)
    sets = np.zeros((n, -(-held.shape[1] // 8)), np.uint8)
    np.bitwise_or.at(sets, (held.row, held.col // 8), (1 << held.col % 8).astype(np.uint8))
    groups = _Groups(sizes.astype(float), labels, 1.0 * (labels >= 0), counts[0], counts[1], sets)
    level, bonus = (np.exp(prior.level), -BARRED / 2 * prior.fixed) if prior else (1, 0)
    worths = constants.CERTAIN, constants.HESITANCE, constants.LABEL_WORTH, constants.ABSENCE_WORTH
    rule = _Rule(*map(float, (level, bonus, evidence.lam, *worths)))

    width = 2 ** max(len(ends) - 1, 1).bit_length()
    scratch = np.full(2 * width, -np.inf), np.full(2 * width, -1, np.int32)
    merges = Merges(np.empty((n - 1, 2), np.intp), *np.empty((3, n - 1)))
    n_merges = _merge_all(ends, sums, groups, rule, *scratch, merges)
    return Merges(*(column[:n_merges] for column in merges))


@kernel
def _merge_all(
    ends: np.ndarray,
    sums: np.ndarray,
    groups: _Groups,
    rule: _Rule,
    scores: np.ndarray,
    table: np.ndarray,
    merges: Merges,
) -> int:
    """Fill in the `merges`, and return their number.

    Each edge has two `ends`, and `sums` of its weight, of that within a prior cluster, and of F.
    `scores` is a tournament tree, whose second half holds the edges' scores. `table` is a hash
    table from two groups to their edge, and `chain` continues its slots. End s of edge e has the
    number ``2 e + s``, and `first` and `following` list each group's ends.
    """
    n, width = len(groups.size), len(scores) // 2
    first, following = np.full(n, -1, np.int32), np.full(2 * len(ends), -1, np.int32)
    n_ends, chain = np.full(n, 0, np.int32), np.full(len(ends), -1, np.int32)
    name, n_merges = np.arange(n), 0
    for e in range(len(ends)):
        slot = _slot(ends[e, 0], ends[e, 1], len(table))
        chain[e], table[slot] = table[slot], e
        for side in range(2):
            a = ends[e, side]
            following[2 * e + side], first[a], n_ends[a] = first[a], 2 * e + side, n_ends[a] + 1
        scores[width + e] = _score(ends, sums, groups, rule, e)[0]
    for at in range(width - 1, 0, -1):
        scores[at] = max(scores[2 * at], scores[2 * at + 1])

    while scores[1] > -np.inf:
        at = 1
        while at < width:
            at = 2 * at + (scores[2 * at + 1] > scores[2 * at])
        e = at - width
        score, support = _score(ends, sums, groups, rule, e)
        if score < scores[1]:
            _set(scores, e, score)
            continue
        a, b = ends[e, 0], ends[e, 1]
        a, b = (a, b) if n_ends[a] >= n_ends[b] else (b, a)
        merges.children[n_merges, 0], merges.children[n_merges, 1] = name[a], name[b]
        merges.weight[n_merges], merges.support[n_merges] = sums[e, 0], support
        merges.score[n_merges], name[a], n_merges = score, n + n_merges, n_merges + 1
        _unite(groups, a, b)

        while first[b] >= 0:
            end = first[b]
            e, first[b] = end // 2, following[end]
            if scores[width + e] == -np.inf:
                continue
            other = ends[e, 1 - end % 2]
            slot = _slot(b, other, len(table))
            if table[slot] == e:
                table[slot] = chain[e]
            else:
                before = table[slot]
                while chain[before] != e:
                    before = chain[before]
                chain[before] = chain[e]
            slot = _slot(a, other, len(table))
            twin = table[slot]
            while twin >= 0 and not (
                min(ends[twin, 0], ends[twin, 1]) == min(a, other)
                and max(ends[twin, 0], ends[twin, 1]) == max(a, other)
            ):
                twin = chain[twin]
            if other != a and twin < 0:
                ends[e, end % 2], chain[e], table[slot] = a, table[slot], e
                following[end], first[a], n_ends[a] = first[a], end, n_ends[a] + 1
                continue
            _set(scores, e, -np.inf)
            if other != a:
                for part in range(3):
                    sums[twin, part] += sums[e, part]
                _set(scores, twin, _score(ends, sums, groups, rule, twin)[0])
    return n_merges


@kernel
def _score(
    ends: np.ndarray, sums: np.ndarray, groups: _Groups, rule: _Rule, e: int
) -> tuple[float, float]:
    """Return the score of an edge, and the hints' part of it.

    Different labels count by the smaller lead, and less as the other outnumbers it. That all l
    labels of A and B fall into A has the log-probability ``-(l - 1) log(1 + |B| / |A|)``.
    """
    a, b, weight, support = ends[e, 0], ends[e, 1], sums[e, 0], sums[e, 2]
    for byte in range(groups.sets.shape[1]):
        if groups.sets[a, byte] & groups.sets[b, byte]:
            return BARRED, BARRED
    a, b = (a, b) if groups.lead[a] >= groups.lead[b] else (b, a)
    if groups.lead[b] and groups.label[a] != groups.label[b]:
        support -= rule.label_worth * 2 * groups.lead[b] ** 2 / (groups.lead[a] + groups.lead[b])
    elif groups.n_labels[a] > 1 and not groups.n_labels[b]:
        growth = np.log1p(groups.n_rows[b] / groups.n_rows[a])
        support -= rule.absence_worth * (groups.n_labels[a] - 1) * growth
    support -= min(max(support, -rule.lam), rule.lam)
    x = weight * (1 / groups.size[a] + 1 / groups.size[b]) / rule.level
    share = sums[e, 1] / weight if sums[e, 1] else 0.0
    prior = share * x / (x + rule.hesitance) - (1 - share) / (1 + rule.hesitance * x)
    return rule.certain * prior + share * rule.bonus + support, support


@kernel
def _unite(groups: _Groups, a: int, b: int) -> None:
    groups.size[a] += groups.size[b]
    groups.n_rows[a] += groups.n_rows[b]
    groups.n_labels[a] += groups.n_labels[b]
    for byte in range(groups.sets.shape[1]):
        groups.sets[a, byte] |= groups.sets[b, byte]
    lead = groups.lead[a] + groups.lead[b] * (2 * (groups.label[a] == groups.label[b]) - 1)
    if lead < 0:
        groups.label[a] = groups.label[b]
    groups.lead[a] = abs(lead)


@kernel
def _slot(a: int, b: int, n_slots: int) -> int:
    """Hash two groups, in either order, to one of a power of two slots."""
    return int((16 * np.int64(min(a, b)) + (40503 * np.int64(max(a, b)) >> 4)) & (n_slots - 1))


@kernel
def _set(scores: np.ndarray, e: int, score: float) -> None:
    at = len(scores) // 2 + e
    while at > 0 and scores[at] != score:
        scores[at] = score
        at, score = at // 2, max(score, scores[at ^ 1])
