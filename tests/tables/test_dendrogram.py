"""The dendrogram and its selection, against exhaustive versions, and `linkage_`."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import GridSearchCV

from sklearn_scp import Constraints, SCPClustering
from sklearn_scp._linalg.blocks import Product
from sklearn_scp._tables import constants
from sklearn_scp._tables.agglomeration import BARRED, Baseline, Evidence, agglomerate
from sklearn_scp._tables.candidates import Candidates, NearCandidates
from sklearn_scp._tables.dendrogram import Dendrogram
from sklearn_scp._tables.selection import best_branches, k_branches, silhouettes
from sklearn_scp.model_selection import ConstraintKFold


def random_graph(n, density, rng):
    W = np.triu(rng.random((n, n)) * (rng.random((n, n)) < density), 1)
    return W + W.T


def greedy(n, score):
    """Return the scores of the merges, when every pair of groups is tried at every step."""
    groups, scores = [[i] for i in range(n)], []
    while len(groups) > 1:
        best = max(combinations(groups, 2), key=lambda pair: score(*pair))
        if score(*best) == -np.inf:
            break
        scores.append(score(*best))
        groups = [g for g in groups if g not in best] + [best[0] + best[1]]
    return scores


@pytest.mark.parametrize("seed", range(5))
def test_groups_merge_by_their_ratio_cut_unless_they_are_exclusive(seed):
    rng = np.random.default_rng(seed)
    W, sizes, sets = random_graph(30, 0.3, rng), rng.integers(1, 4, 30), rng.random((30, 11)) < 0.08

    def linkage(a, b):
        weight, is_barred = W[np.ix_(a, b)].sum(), (sets[a].any(0) & sets[b].any(0)).any()
        return (
            -np.inf
            if is_barred or not weight
            else weight / sizes[a].sum() + weight / sizes[b].sum()
        )

    merges = agglomerate(sparse.csr_array(W), sizes, Evidence(exclusive=sparse.csr_array(sets)))
    expected = -constants.CERTAIN / (1 + constants.HESITANCE * np.array(greedy(30, linkage)))
    assert_allclose(merges.score[merges.score != BARRED], expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_score_fuses_the_constraints_between_groups(seed):
    rng = np.random.default_rng(seed)
    W, F = random_graph(20, 1, rng), random_graph(20, 0.1, rng) - random_graph(20, 0.1, rng)
    c, b = constants.CERTAIN, constants.HESITANCE

    def score(one, other):
        weight, support = W[np.ix_(one, other)].sum(), F[np.ix_(one, other)].sum()
        x = weight * (1 / len(one) + 1 / len(other)) / np.exp(0.5)
        return c * x / (x + b) + np.sign(support) * max(abs(support) - 0.1, 0)

    evidence, baseline = Evidence(sparse.csr_array(F), 0.1), Baseline(np.zeros(20, int), 0.5)
    merges = agglomerate(sparse.csr_array(W), np.ones(20), evidence, baseline)
    assert_allclose(merges.score, greedy(20, score), atol=1e-9)


def random_tree(n, rng):
    return Dendrogram.of(sparse.csr_array(random_graph(n, 0.4, rng)), None, Evidence())


def prunings(tree, node):
    yield [node]
    if node >= tree.n_rows:
        left, right = ([*prunings(tree, child)] for child in tree.children[node - tree.n_rows])
        yield from (a + b for a in left for b in right)


@pytest.mark.parametrize("seed", range(5))
def test_the_selection_is_the_best_of_all_prunings(seed):
    rng = np.random.default_rng(seed)
    tree = random_tree(12, rng)
    merit = tree.size * rng.random(23)
    best = max(prunings(tree, 22), key=lambda nodes: merit[nodes].sum())
    assert set(best_branches(tree, merit)[:12]) == set(best)
    for k in range(1, 13):
        assert len(set(k_branches(tree, merit, k, np.zeros(23, bool))[:12]) - {-1}) == k


def test_silhouettes_are_those_of_the_cophenetic_distances(monkeypatch):
    monkeypatch.setattr(constants, "CLEAR", 1)
    tree = random_tree(15, np.random.default_rng(0))
    leaves, D = [[i] for i in range(15)], np.eye(15) / constants.SELF_LINKAGE
    for (a, b), height in zip(tree.children, tree.height, strict=True):
        D[np.ix_(leaves[a], leaves[b])] = D[np.ix_(leaves[b], leaves[a])] = np.exp(-height)
        leaves.append(leaves[a] + leaves[b])
    for own, other in np.vstack([tree.children, tree.children[:, ::-1]]):
        a, b = (D[np.ix_(leaves[own], leaves[node])].mean() for node in (own, other))
        assert silhouettes(tree)[own] == pytest.approx(max(1 - a / b, -1))


def test_near_candidates_compute_what_all_of_them_would():
    rng = np.random.default_rng(0)
    W, features = sparse.csr_array(random_graph(40, 0.2, rng)), rng.random((40, 5), "f4")
    start, every = np.arange(40) % 9, Candidates(9)
    near, values = NearCandidates.around(W, start, np.arange(40), 4), rng.random((4, 40), "f4")
    full, walk, vectors = near.table(values).toarray().T, Product(W, np.ones(40)), features[:9]
    listed = near.cluster.T, np.arange(40)
    assert_array_equal(near.cluster[:, 0], start)
    assert_allclose(near.totals(values), every.totals(full), rtol=1e-5)
    assert_allclose(near.sums(values, features), every.sums(full, features), rtol=1e-5)
    assert_allclose(near.dots(vectors, features), every.dots(vectors, features)[listed], rtol=1e-5)
    assert_allclose(near.averaged(walk, values), every.averaged(walk, full)[listed], atol=1e-5)


@pytest.mark.parametrize("n_clusters", [5, "auto"])
@pytest.mark.parametrize("given", ["nothing", "pairs", "copies", "weights"])
def test_linkage_is_scipys_and_passes_through_the_clusters(n_clusters, given, draw_pairs):
    X, truth = make_blobs([150, 60, 30, 20, 8], 6, cluster_std=2.5, random_state=0)
    X = X[np.arange(268) % 200] if given == "copies" else X
    y = draw_pairs(truth, 80) if given == "pairs" else None
    weight = np.arange(268) % 5 if given == "weights" else None
    model = SCPClustering(n_clusters, random_state=0).fit(X, y, weight)
    Z = model.linkage_
    assert Z.shape == (267, 4)
    assert hierarchy.is_valid_linkage(Z)
    assert hierarchy.is_monotonic(Z)
    assert hierarchy.to_tree(Z).count == 268
    assert ari(hierarchy.fcluster(Z, model.n_clusters_, "maxclust"), model.labels_) == 1


def test_labels_at_cuts_the_linkage():
    centres = [[0, 0], [0, 12], [60, 0], [60, 25], [300, 0], [300, 40]]
    X = np.c_[
        make_blobs(300, centers=centres, random_state=0)[0], np.random.RandomState(0).randn(300, 8)
    ]
    model = SCPClustering(6, random_state=0).fit(X)
    for k in (2, 3, 6):
        assert ari(hierarchy.fcluster(model.linkage_, k, "maxclust"), model.labels_at(k)) == 1


def test_a_search_takes_too_few_clusters_for_a_failed_candidate(blobs, draw_pairs):
    X, truth = blobs
    a, b, c = (np.argmax(truth == k) for k in range(3))
    y = draw_pairs(truth, 30) | Constraints(240, cannot_link=[(a, b), (b, c), (a, c)])
    search = GridSearchCV(SCPClustering(), {"n_clusters": [2, 3]}, cv=ConstraintKFold(3))
    with pytest.warns(Warning, match="Found no way|non-finite"):
        search.fit(X, y)
    assert np.isnan(search.cv_results_["mean_test_score"][0])
    assert search.best_params_ == {"n_clusters": 3}
