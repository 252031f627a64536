"""The tree of pieces, against a dense transcription of its equation and against known answers."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_scp import KNNAffinity
from sklearn_scp._supervision.known import read_supervision
from sklearn_scp._tables.pieces import CAP, FLOOR, TRUST, Pieces, best_count
from sklearn_scp._tables.propagation import reach_of

X, TRUTH = make_blobs(300, centers=[[0, 0], [6, 0], [0, 7], [7, 7], [14, 0]], random_state=0)
W = KNNAffinity().fit_transform(X)


@pytest.mark.parametrize("seed", range(3))
def test_merges_follow_the_equation(seed, draw_pairs):
    rows, truth = make_blobs(75, cluster_std=3, random_state=seed)
    graph, known = KNNAffinity().fit_transform(rows), read_supervision(draw_pairs(truth, 9), 75, -1)
    pieces, reach = Pieces.of(graph, truth, 3), reach_of(graph, known, 0.8)
    support, (low, high) = pieces.support(reach), pieces.gap
    within = pieces.weight * np.equal.outer(pieces.cluster, pieces.cluster)

    def score(a, b):
        weight = pieces.weight[np.ix_(a, b)].sum()
        x = np.log(weight / pieces.volume[a].sum() / pieces.volume[b].sum() + FLOOR)
        x, s = x - (low + high) / 2, within[np.ix_(a, b)].sum() / (weight or 1)
        odds = s * np.logaddexp(0, x) - (1 - s) * np.logaddexp(0, -x)
        odds, cap = odds + TRUST * support[np.ix_(a, b)].sum(), CAP + (high - low) / 2
        return cap * np.tanh(odds / cap) if s < 0.5 and odds > 0 else odds

    groups, expected = [[i] for i in range(len(support))], []
    while len(groups) > 1:
        best = max(combinations(groups, 2), key=lambda ab: score(*ab))
        expected.append(score(*best))
        groups = [g for g in groups if g not in best] + [best[0] + best[1]]
    assert_allclose(pieces.tree(reach).affinity, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_without_hints_the_tree_passes_through_any_clusters(seed):
    cluster = np.digitize(X @ np.random.RandomState(seed).randn(2), [-2, 0, 2, 4])
    cluster = np.unique(cluster, return_inverse=True)[1]
    pieces = Pieces.of(W, cluster, k := cluster.max() + 1)
    tree = pieces.tree(None)
    assert best_count(tree) == k
    assert ari(cluster, tree.cut(k)[pieces.of_row]) == 1


@pytest.mark.parametrize("given", ["pairs", "labels"])
def test_hints_mend_one_class_held_twice_and_two_held_as_one(given, draw_pairs, reveal):
    wrong = np.where(TRUTH == 1, 0, TRUTH)
    wrong[(TRUTH == 2) & (X[:, 0] > 0)] = 1
    y = draw_pairs(TRUTH, 100) if given == "pairs" else reveal(TRUTH, 3)
    known, pieces = read_supervision(y, 300, -1), Pieces.of(W, wrong, 5)
    mended = pieces.mend(reach_of(W, known, 0.8), known, 5).cut(5)[pieces.of_row]
    assert ari(TRUTH, wrong) < 0.75
    assert ari(TRUTH, mended) > 0.95
