"""Small pieces of the clusters, and a tree that joins them as the graph and the hints say.

Two groups A and B of pieces are joined in the order of::

    s softplus(x) - (1 - s) softplus(-x) + TRUST soft_threshold(F(A, B), lam)

    x = log(W(A, B) / (vol(A) vol(B)) + FLOOR) - level

Here W(A, B) and F(A, B) are the sums of the edge weights and of the propagated constraints between
them, and all volumes add up to 1. So x is the log of an average linkage, less its `level` where
that alone would leave as many groups as there are clusters. s is the share of W(A, B) that lies
within the clusters. Without hints the score is therefore positive within a cluster and negative
between two, and the tree passes through the clusters. The hints move it from there. Between
clusters the score levels off, so that those are nearly whole, and all the hints about them
are summed, before they are joined.

A row on a border says little about either side. So a hint speaks only for the clusters that its
rows are in, by the cube of the share of their walks that stop there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._graph.propagated import Reach
from .._linalg.matrices import row_of_entries, with_data
from .._linalg.spectral import coarsen, merge_nodes
from .._supervision.known import Supervision
from .._utils.kernel import kernel
from .linkage import Dendrogram, average_linkage

N_PIECES, PER_CLUSTER, MIN_ROWS = 300, 2, 5  # In all, at least in a cluster, and rows in a piece.
MAX_LINKED = 20_000  # Nodes of a coarsened graph that are enough to find the pieces.
FLOOR = 0.01  # Added to the linkage, so that hints can join groups that no edge does.
TRUST = 5.0  # What an answer about two typical rows adds to the score.
CAP = 1.5  # By how much a merge between clusters can outscore the last one within them.
FAINT = 1e-9


class _Rule(NamedTuple):
    level: float
    lam: float = 0.0
    cap: float = CAP
    bonus: float = 0.0  # For two groups of one cluster.


@dataclass(frozen=True, eq=False)
class Pieces:
    """Groups of near rows, each within one cluster.

    Attributes
    ----------
    of_row : ndarray of shape (n_samples,)
    cluster : ndarray of shape (n_pieces,)
    weight : ndarray of shape (n_pieces, n_pieces)
        The edge weight within and between them, as a share of all.
    """

    of_row: np.ndarray
    cluster: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, W: sparse.csr_array, cluster: np.ndarray, n_clusters: int) -> Self:
        """Cut the average-linkage dendrogram of the edges within the clusters.

        There are enough pieces to make `n_clusters` groups of them.
        """
        n, k = len(cluster), cluster.max() + 1
        count = max(min(N_PIECES, n // MIN_ROWS), PER_CLUSTER * n_clusters)
        inside = cluster[row_of_entries(W)] == cluster[W.indices]
        within, node = coarsen(with_data(W, W.data * np.where(inside, 1, FAINT)), MAX_LINKED)
        tree = average_linkage(within, within.sum(axis=1) + FAINT)
        piece = tree.cut(count)[node]
        # Of more components than pieces, the smallest share one.
        piece = (-np.bincount(piece)).argsort(kind="stable").argsort().clip(max=count - 1)[piece]
        keys, piece = np.unique(piece * k + cluster, return_inverse=True)
        weight, own = merge_nodes(W, piece)[0].toarray(), keys % k
        weight = weight / (weight.sum() or 1) + FAINT / len(keys) ** 2 * (own[:, None] == own)
        return cls(piece, own, weight)

    @cached_property
    def volume(self) -> np.ndarray:
        return np.asarray(self.weight.sum(axis=1))

    @cached_property
    def gap(self) -> tuple[float, float]:
        """The log linkages of the merges after and before as many groups as clusters are left."""
        n_merges = len(self.cluster) - len(np.unique(self.cluster))
        rule = _Rule(level=np.log(FLOOR) - 30)  # So far above its level, a score is x itself.
        linkage = self._join(self.weight, np.zeros_like(self.weight), rule).affinity + rule.level
        around = linkage[max(n_merges - 1, 0) : n_merges + 1]
        return (around.min(), around.max()) if len(around) else (0.0, 0.0)

    def support(self, reach: Reach | None) -> np.ndarray:
        """Return the sums of the propagated constraints between the pieces."""
        return (
            np.zeros_like(self.weight)
            if reach is None
            else reach.between(self.of_row, self.cluster)
        )

    def tree(self, reach: Reach | None, *, keep_clusters: bool = False) -> Dendrogram:
        """Join all the pieces. The tree's `affinity` holds the scores, which need not fall."""
        within = self.weight * (self.cluster[:, None] == self.cluster)
        low, high = self.gap
        lam, cap = reach.lam if reach else 0, CAP + (high - low) / 2
        rule = _Rule((low + high) / 2, float(lam), cap, 1e6 * keep_clusters)
        return self._join(within, self.support(reach), rule)

    def mend(self, reach: Reach | None, known: Supervision, k: int | None) -> Dendrogram:
        """Return the `tree`, with the hints trusted as far as k groups of pieces can meet them.

        Pairs that a person has picked from the errors mostly concern single rows. No grouping of
        pieces meets those, and one that meets a few of them does harm. Without k, the
        `best_count` is taken.
        """
        tree = self.tree(reach)
        if reach is None or not len(known.pairs):
            return tree
        met = known.met(tree.cut(k or best_count(tree))[self.of_row]).mean()
        return (
            tree if met == 1 else self.tree(replace(reach, core=reach.core * max(2 * met - 1, 0)))
        )

    def _join(self, within: np.ndarray, support: np.ndarray, rule: _Rule) -> Dendrogram:
        m, sums = len(self.cluster), np.stack([self.weight, within, support], axis=-1)
        merges = np.empty((m - 1, 4))
        _merge(sums, self.volume.copy(), rule, np.empty((m, m)), merges)
        sizes = np.append(self.volume, merges[:, 3])
        return Dendrogram(m, merges[:, :2].astype(np.intp), merges[:, 2], sizes)


def merit_of_counts(tree: Dendrogram) -> np.ndarray:
    """Return the sum of the scores of the merges that leave 0, 1, 2, ... groups."""
    return np.concatenate([[-np.inf], tree.affinity.cumsum()[::-1], [0]])


def best_count(tree: Dendrogram) -> int:
    return int(merit_of_counts(tree).argmax())


@kernel
def _score(
    sums: np.ndarray, volume: np.ndarray, rule: _Rule, apart: float, a: int, b: int
) -> float:
    """`apart` is the score of groups that no edge joins, as most are, before the hints."""
    weight, within, support = sums[a, b, 0], sums[a, b, 1], sums[a, b, 2]
    fused = np.sign(support) * max(abs(support) - rule.lam, 0.0)
    share, prior = 0.0, apart
    if weight > 0:
        x, share = np.log(weight / (volume[a] * volume[b]) + FLOOR) - rule.level, within / weight
        prior = share * x - (1 - 2 * share) * np.log1p(np.exp(-x))
    score = prior + TRUST * fused
    if share < 0.5 and score > 0:
        score = rule.cap * np.tanh(score / rule.cap)
    return float(score + rule.bonus * (within > 0))


@kernel
def _merge(
    sums: np.ndarray, volume: np.ndarray, rule: _Rule, score: np.ndarray, merges: np.ndarray
) -> None:
    """Fill `merges` with both children, their score and their volume, always the best two first.

    `sums` holds the edge weight, that within the clusters, and the support. `score` is scratch.
    """
    m, apart = len(volume), -np.log1p(np.exp(rule.level) / FLOOR)
    name, partner = np.arange(m), np.zeros(m, np.intp)
    for a in range(m):
        score[a, a] = -np.inf
        for b in range(a):
            score[a, b] = score[b, a] = _score(sums, volume, rule, apart, a, b)
    for a in range(m):
        partner[a] = score[a].argmax()
    for step in range(m - 1):
        a = -1
        for c in range(m):
            if name[c] >= 0 and (a < 0 or score[c, partner[c]] > score[a, partner[a]]):
                a = c
        b = partner[a]
        volume[a] += volume[b]
        merges[step, 0], merges[step, 1] = name[a], name[b]
        merges[step, 2], merges[step, 3] = score[a, b], volume[a]
        name[a], name[b] = m + step, -1
        for c in range(m):
            score[c, b] = -np.inf
            if name[c] >= 0 and c != a:
                for part in range(3):
                    sums[c, a, part] = sums[a, c, part] = sums[a, c, part] + sums[b, c, part]
                score[a, c] = score[c, a] = _score(sums, volume, rule, apart, a, c)
        for c in range(m):
            if name[c] >= 0 and (c == a or partner[c] == a or partner[c] == b):
                partner[c] = score[c].argmax()
