"""Active learning: uncertainty sampling of the pairs to ask a person about."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import normalize_rows, one_hot, symmetric
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows

EXPLORATION = 0.4  # Exponent of the random factor. The most uncertain rows are a biased sample.
MIN_DOUBT = 1e-6  # Added to the uncertainty, so that certain rows are ordered by group size.


def suggest_pairs(
    W: sparse.csr_array,
    proba: np.ndarray,
    known: Supervision,
    n_pairs: int,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Choose the pairs whose answers should mend the most rows.

    Each cluster gets an anchor, and doubtful rows are compared with the anchors of their
    likeliest clusters, so that the answers join up into one group for each cluster.

    Parameters
    ----------
    W : sparse array of shape (n_samples, n_samples)
        The graph that was cut.
    proba : ndarray of shape (n_samples, n_clusters)
    known : Supervision
        What has been answered so far, possibly nothing.
    n_pairs : int
    rng : RandomState

    Returns
    -------
    ndarray of shape (at most n_pairs, 2)
        Distinct pairs, the most useful first, each with its smaller index first. None has been
        asked before or follows from a chain of hard answers and labels. There are fewer than
        `n_pairs` when that many already place every row.
    """
    k = proba.shape[1]
    if k == 1:
        return np.empty((0, 2), dtype=np.intp)
    proba = normalize_rows(proba**2)  # Calibration lends some doubt even to the sure rows.
    group = tie_rows(known, two_sided=k == 2)[0]
    _, member, size = np.unique(group, return_index=True, return_counts=True)
    votes, cluster = W @ proba, proba.argmax(axis=1)
    standing = one_hot(cluster, k) * proba * (size[group, None] + votes / (votes.max() or 1))
    clusters = np.unique(cluster)
    anchors = standing.argmax(axis=0)[clusters]
    anchored = group[anchors]

    chance = proba[member][:, clusters]
    chance[anchored] = (proba.T @ votes)[np.ix_(clusters, clusters)]  # The nearest other cluster.
    is_open = _open_questions(known, group, anchored, k)
    first = one_hot(np.where(is_open, chance, -1).argmax(axis=1), len(anchors)) > 0
    doubt = 1 - proba[member].max(axis=1) + MIN_DOUBT
    urgency = size * doubt / rng.exponential(size=len(size)) ** EXPLORATION
    urgency[anchored] = 2 * urgency.max()  # Two anchors may be of one class.
    is_open[anchored] &= first[anchored]
    asking, asked = np.nonzero(is_open & (first | (k > 2)))
    worth = urgency[asking] * np.where(first, 1, chance)[asking, asked]
    best = np.arange(len(worth))
    if n_pairs + k < len(worth):  # At most k pairs are dropped below.
        best = np.argpartition(-worth, n_pairs + k)[: n_pairs + k]
    order = best[np.argsort(-worth[best])]
    pairs = np.sort(np.column_stack([member[asking[order]], anchors[asked[order]]]))
    # Two anchors may each ask about the other.
    distinct = np.unique(np.sort(group[pairs]), axis=0, return_index=True)[1]
    return pairs[np.sort(distinct)[:n_pairs]]


def suggest_edges(
    W: sparse.csr_array, cluster: np.ndarray, known: Supervision, n_pairs: int
) -> np.ndarray:
    """Among tiny clusters, choose the edges whose weight is nearest to where joining stopped.

    The result is like that of `suggest_pairs`, with one edge for any two groups of tied rows.
    """
    edges, group = sparse.triu(W, 1), tie_rows(known, two_sided=False)[0]
    pairs = np.column_stack([edges.row, edges.col]).astype(np.intp)
    is_open = ~(known.labels[pairs] >= 0).all(axis=1) & (np.ptp(group[pairs], axis=1) > 0)
    if known.apart is not None:
        is_open &= (np.ptp(known.apart[pairs], axis=1) > 0) | (known.apart[edges.row] < 0)
    rank, n_inside = (-edges.data).argsort().argsort(), np.sum(np.ptp(cluster[pairs], axis=1) == 0)
    pairs = np.vstack([known.pairs, pairs[is_open][abs(rank - n_inside)[is_open].argsort()]])
    first = np.sort(np.unique(np.sort(group[pairs]), axis=0, return_index=True)[1])
    return pairs[first[first >= len(known.pairs)][:n_pairs]]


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
