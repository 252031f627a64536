"""Active learning: the pairs whose answers should mend the most rows.

Every question compares one row with the anchor of a cluster, a typical row of it. That row stands
for a whole cluster, which may belong with the anchor's; for a branch of the tree of pieces, which
may have to be split off or moved; or only for itself, where its cluster is in doubt.

A branch A belongs with the cluster B at the odds ``(l(A, B) exp(TRUST F(A, B)) / l0)^SLOPE``
against being a cluster of its own. Here l is the average linkage, and l0 the quantile `EVEN` of the
clusters' strongest ones.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._graph.propagated import Reach
from .._linalg.matrices import (
    indicator,
    normalize_rows,
    one_hot,
    random_walk,
    row_of_entries,
    symmetric,
    with_data,
)
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .pieces import FLOOR, TRUST, Pieces

SLOPE = 1.5  # Of the log-odds that two groups belong together, in the log of their linkage.
EVEN = 0.75  # Those odds are even at this quantile of the clusters' strongest linkages.
ROW_WORTH = 3.0  # The rows that an answer about a single one mends, as the models learn from it.
EXPLORATION = 0.4  # Exponent of the random factor. The most uncertain rows are a biased sample.
MIN_DOUBT = 1e-6  # Added to the uncertainty, so that certain rows are ordered by group size.


def suggest_pairs(
    W: sparse.csr_array,
    proba: np.ndarray,
    known: Supervision,
    reach: Reach | None,
    n_pairs: int,
    rng: np.random.RandomState,
    *,
    is_counted: bool,
) -> np.ndarray:
    """Choose the pairs by the share of all pairs of rows that their answers are expected to mend.

    Parameters
    ----------
    W : sparse array of shape (n_samples, n_samples)
    proba : ndarray of shape (n_samples, n_clusters)
    known : Supervision
        What has been answered so far, possibly nothing.
    reach : Reach or None
        Those answers, propagated.
    n_pairs : int
    rng : RandomState
    is_counted : bool
        Whether the number of clusters is certain, so that answers can follow by elimination.

    Returns
    -------
    ndarray of shape (at most n_pairs, 2)
        Distinct pairs, the most useful first. None has been asked before or follows from a chain of
        hard answers and labels. There are fewer than `n_pairs` when that many place every row.
    """
    n, k = proba.shape if is_counted else (len(proba), len(proba) + 1)
    group = tie_rows(known, two_sided=k == 2)[0]
    _, member, size = np.unique(group, return_index=True, return_counts=True)
    used, cluster = np.unique(proba.argmax(axis=1), return_inverse=True)
    proba = normalize_rows(proba[:, used] ** 2)  # Calibration lends some doubt even to sure rows.
    typical, stay = _typicality(W, cluster)
    sure = proba.max(axis=1)
    # An anchor that answers have tied to other rows lets the next ones join up with those.
    anchors = _best_of(cluster, sure * (typical + stay * (size[group] - 1)))
    is_open = _open_questions(known, group, group[anchors], k)

    pieces = Pieces.of(W, cluster, len(used))
    holds, speaker, branch_worth = _branches(pieces, reach, sure * typical, anchors)
    chance = proba[member]
    likeliest = one_hot(np.where(is_open, chance, -1).argmax(axis=1), len(used)) > 0
    urgency = size * (1 - sure[member] + MIN_DOUBT) / rng.exponential(size=len(size)) ** EXPLORATION
    urgency *= ROW_WORTH * 2 * np.bincount(cluster)[cluster[member]] / n**2
    row_worth = urgency[:, None] * np.where(likeliest, 1, chance * (k > 2))

    speaker = np.append(speaker, member)
    worth = np.vstack([branch_worth, row_worth]) * is_open[group[speaker]]
    covered, asked = np.zeros(holds.shape[1], bool), set()
    pairs: list[tuple[int, int]] = []
    postponed = []
    for branch, c in _ranked(worth, 10 * n_pairs + 1):
        if len(pairs) >= n_pairs:
            break
        pair = speaker[branch], anchors[c]
        if (ends := frozenset(group[[*pair]].tolist())) in asked:
            continue
        asked.add(ends)
        if branch < len(holds):
            if covered[holds[branch]].any():  # Another answer of this round may settle it.
                postponed.append(pair)
                continue
            covered |= holds[branch]
        pairs.append(pair)
    return np.array((pairs + postponed)[:n_pairs], np.intp).reshape(-1, 2)


def _branches(
    pieces: Pieces, reach: Reach | None, typical: np.ndarray, anchors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weigh the questions about each branch of the tree within the clusters, those included.

    Returns
    -------
    holds : ndarray of shape (n_branches, n_pieces)
    speaker : ndarray of shape (n_branches,)
        A typical row of its most central piece.
    worth : ndarray of shape (n_branches, n_clusters)
        The chance that the answer is not what the clusters say, times the share of the pairs of
        rows that this would change, times the share of the branch's edges that stay in it.
    """
    m, k = len(pieces.cluster), len(anchors)
    holds = np.eye(2 * m - k, m, dtype=np.float32)
    for merge, children in enumerate(pieces.tree(reach, keep_clusters=True).children[: m - k]):
        holds[m + merge] = holds[children].sum(axis=0)
    own, members = pieces.cluster[holds.argmax(axis=1)], indicator(pieces.cluster)
    is_own, holding = one_hot(own, k), sparse.csr_array(holds)

    def to_clusters(sums: np.ndarray) -> np.ndarray:
        """Add up the entries from each branch to the pieces of each cluster outside the branch."""
        return np.asarray((holding @ sums * (1 - holds)) @ members)

    volume, total = holding @ pieces.volume, members.T @ pieces.volume
    rest = ((1 - holds) * pieces.volume) @ members
    is_whole = rest[np.arange(len(own)), own] == 0
    linkage = to_clusters(pieces.weight) / (volume[:, None] * rest).clip(min=1e-300)
    even = max(np.quantile(linkage[is_whole].max(axis=1), EVEN), FLOOR)
    support = np.exp((TRUST * to_clusters(pieces.support(reach))).clip(-30, 30))
    odds = (linkage / even * support) ** SLOPE
    chance = np.where(is_own > 0, 1, odds) / (1 + odds.sum(axis=1, keepdims=True))
    changed = rest + (total[own] - volume)[:, None] * (1 - is_own)
    inward = holding @ pieces.weight * holds
    worth = chance * changed * inward.sum(axis=1, keepdims=True)

    # A cluster's anchor speaks for all of it, and so for none of its parts.
    has_anchor = holds[np.arange(len(own)), pieces.of_row[anchors[own]]] > 0
    worth[has_anchor & ~is_whole] = 0
    worth[is_whole[:, None] & (volume[:, None] > rest * (1 + 1e-9))] = 0  # The smaller one asks.
    best = _best_of(pieces.of_row, typical)
    speaker = best[(inward / pieces.volume * (typical[best] + 1e-9)).argmax(axis=1)]
    return holds > 0, np.where(is_whole, anchors[own], speaker), worth


def _typicality(W: sparse.csr_array, cluster: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how well each row is tied into its cluster, up to 1, and the share of edges inside."""
    walk = random_walk(W)
    inside = with_data(walk, walk.data * (cluster[row_of_entries(walk)] == cluster[walk.indices]))
    stay = inside.sum(axis=1)
    typical = W.sum(axis=1) * stay**2 * (inside @ (inside @ stay))
    return typical / (typical.max() or 1), stay


def _best_of(group: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Return the row with the most merit in each group."""
    return np.lexsort((merit, group))[np.bincount(group).cumsum() - 1]


def _ranked(worth: np.ndarray, n_first: int) -> Iterator[tuple[int, int]]:
    """Yield the places of the positive entries, the largest first. Few are sorted at a time."""
    left = np.flatnonzero(worth)
    while len(left):
        left = left[np.argpartition(-worth.flat[left], min(n_first, len(left) - 1))]
        top, left, n_first = left[:n_first], left[n_first:], 4 * n_first
        yield from zip(*np.divmod(top[np.argsort(-worth.flat[top])], worth.shape[1]), strict=True)


def _open_questions(
    known: Supervision, group: np.ndarray, anchored: np.ndarray, k: int
) -> np.ndarray:
    """Tell for each group and anchor whether their relation is still unknown."""
    n_groups = group.max() + 1
    linked = symmetric(group[known.pairs], np.ones(len(known.pairs)), n_groups)
    labelled = np.bincount(group, known.labels >= 0) > 0
    settled = (linked[:, anchored].toarray() > 0) | np.outer(labelled, labelled[anchored])
    settled |= np.arange(n_groups)[:, None] == anchored
    if settled[anchored].all():  # The last of k distinct anchors follows by elimination.
        settled[settled.sum(axis=1) >= k - 1] = True
    return np.asarray(~settled)
