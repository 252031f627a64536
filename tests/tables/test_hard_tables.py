"""One-sided pairs, rare classes, texts, graphs and repeated rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_wine, make_blobs, make_circles
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.naive_bayes import MultinomialNB
from sklearn.preprocessing import normalize, scale

from sklearn_scp import Constraints, SCPClustering, SelectiveConstraintPropagation
from sklearn_scp._tables import data_terms as evidence
from sklearn_scp._tables.candidates import Candidates


def cluster(X, y, n_clusters, **parameters):
    return SCPClustering(n_clusters, random_state=0, **parameters).fit_predict(X, y)


@pytest.fixture(scope="module")
def texts():
    """Twenty words each, a third of them from the hundred of the text's own topic."""
    rng, truth = np.random.RandomState(0), np.arange(600) % 4
    topical = 100 * truth[:, None] + rng.randint(100, size=(600, 20))
    words = np.where(rng.rand(600, 20) < 0.35, topical, rng.randint(600, size=(600, 20)))
    counts = sparse.csr_array((np.ones(words.size), (np.arange(600).repeat(20), words.ravel())))
    return sparse.csr_array(normalize(counts)), truth


@pytest.mark.parametrize("count", [150, 600])
def test_must_links_alone_divide_classes_that_overlap(count, draw_pairs):
    rng, truth = np.random.RandomState(0), np.arange(300) % 2
    X = rng.randn(300, 6) + np.outer(truth, [2, 0, 0, 0, 0, 0])
    labels = cluster(X, Constraints(300, draw_pairs(truth, count).must_link), 2)
    assert ari(truth, labels) > ari(truth, cluster(X, None, 2)) + 0.1


def test_a_rare_class_does_not_swallow_common_rows():
    X, truth = load_breast_cancer(return_X_y=True)
    rare, common = (np.flatnonzero(truth == c) for c in (0, 1))
    y, scores = Constraints(375, [(0, 1), (0, 2), (18, 19), (18, 20)], [(0, 18)]), []
    for rng in map(np.random.RandomState, range(5)):
        rows = np.r_[rng.permutation(rare)[:18], rng.permutation(common)]
        scores.append(ari(truth[rows], cluster(scale(X)[rows], y, 2)))
    assert np.mean(scores) > 0.6


def test_clusters_smaller_than_the_neighbourhood():
    X, truth = make_blobs([150, 40, 4, 2], n_features=24, cluster_std=2, random_state=1)
    assert ari(truth, cluster(X, None, 4)) == 1


@pytest.mark.parametrize("count", [1, 5])
def test_labels_follow_rings(count, reveal):
    X, truth = make_circles(400, noise=0.06, factor=0.5, random_state=0)
    assert np.mean(cluster(X, reveal(truth, count), 2) == truth) > 0.95


def test_texts_beat_a_classifier_of_the_labelled_ones(texts, reveal, draw_pairs):
    X, truth = texts
    y = reveal(truth, 3)
    peer = LogisticRegression(C=10).fit(X[y >= 0], y[y >= 0]).score(X, truth)
    assert np.mean(cluster(X, y, 4, metric="cosine") == truth) > max(0.9, peer + 0.2)
    assert ari(truth, cluster(X, draw_pairs(truth, 300), 4, metric="cosine")) > 0.8


def test_the_word_model_is_naive_bayes_without_the_row_itself(texts):
    X, truth = texts[0][:40], texts[1][:40]
    scores = np.empty((40, 4))
    evidence.words(X, np.ones(40), Candidates(4))(
        np.eye(4)[truth].T, np.full((4, 1), 0.25), scores.T
    )
    bayes = MultinomialNB(alpha=evidence.WORD_FLOOR, fit_prior=False)
    X = X.toarray() / X.data.mean()
    expected = np.vstack(
        [
            bayes.fit(np.delete(X, i, 0), np.delete(truth, i)).predict_log_proba(X[[i]])
            for i in range(40)
        ]
    )
    expected -= expected.mean(axis=1, keepdims=True)
    assert_allclose(scores, expected / expected.std(), atol=1e-3)


def test_the_word_model_takes_out_slight_beliefs_too(texts):
    X, scores = texts[0][:40], np.empty((40, 4))
    beliefs = np.random.RandomState(0).dirichlet(np.full(4, 0.2), 40)
    evidence.words(X, np.ones(40), Candidates(4))(beliefs.T, np.full((4, 1), 0.25), scores.T)
    X = X.toarray() / X.data.mean()
    counts = (beliefs.T @ X + evidence.WORD_FLOOR) - beliefs[:, :, None] * X[:, None]
    expected = np.einsum("iw,icw->ic", X, np.log(counts / counts.sum(axis=2, keepdims=True)))
    expected -= expected.mean(axis=1, keepdims=True)
    assert_allclose(scores, expected / expected.std(), atol=1e-3)


def test_labels_reach_the_far_end_of_a_graph():
    chain = sparse.diags_array([np.ones(59)] * 2, offsets=[-1, 1])
    y = np.r_[5, [-1] * 58, 7]
    assert_array_equal(
        SelectiveConstraintPropagation().fit(chain, y).subset_labels_, [5] * 30 + [7] * 30
    )


def test_communities_of_a_sparse_graph(reveal):
    rng, truth = np.random.RandomState(0), np.repeat([0, 1, 2], [400, 250, 150])
    edges = np.triu(rng.rand(800, 800) < np.where(truth[:, None] == truth, 0.03, 0.002), 1)
    labels = cluster(
        sparse.csr_array(edges + edges.T, dtype=float), reveal(truth, 2), 3, affinity="precomputed"
    )
    assert np.mean(labels == truth) > 0.95


@pytest.mark.parametrize("supervised", [False, True])
def test_copies_of_a_row_change_nothing(supervised, reveal):
    X, truth = load_wine(return_X_y=True)
    X, y = scale(X), reveal(truth, 3) if supervised else np.full(178, -1)
    rows = np.r_[:178, [np.flatnonzero(y < 0)[70]] * 3000]
    model = SCPClustering(3, random_state=0).fit(X[rows], y[rows])
    assert_array_equal(model.labels_, cluster(X, y, 3)[rows])
    assert model.pipeline_["affinity"].affinity_matrix_.nnz < 30 * 178 + 2 * 3000
    assert_array_equal(
        model.predict(X + 1e-6), SCPClustering(3, random_state=0).fit(X, y).predict(X + 1e-6)
    )


def test_few_distinct_rows(draw_pairs):
    rng, truth = np.random.RandomState(0), np.arange(600) % 4
    X = np.eye(4).repeat(2, axis=1)[truth] != (rng.rand(600, 8) < 0.04)
    assert ari(truth, cluster(X, draw_pairs(truth, 100), 4)) > 0.9


@pytest.mark.parametrize("distance", [1.5, 3, 6])
def test_confidence_matches_accuracy(distance, reveal):
    X, truth = make_blobs(600, centers=distance * np.eye(3, 6), random_state=0)
    model = SCPClustering(random_state=0).fit(X[:400], reveal(truth[:400], 8))
    for rows in (slice(400), slice(400, None)):
        confidence = model.predict_proba(X[rows]).max(axis=1).mean()
        assert confidence == pytest.approx(model.score(X[rows], truth[rows]), abs=0.12)


def test_thousands_of_pairs_do_not_split_the_large_clusters(draw_pairs):
    X, truth = make_blobs([20_000, 7500, 2000, 400, 100], 8, cluster_std=2.5, random_state=1)
    assert ari(truth, cluster(X, draw_pairs(truth, 3000), 5)) > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_class_of_short_texts_keeps_its_size(seed, reveal):
    """Eight words each. The common class has twenty topics, and the rare one a single topic."""
    rng, truth = np.random.RandomState(seed), 1 * (np.arange(2000) % 100 < 13)
    topic = np.where(truth, 20, rng.randint(20, size=2000))[:, None]
    topical = 40 * topic + rng.randint(40, size=(2000, 8))
    words = np.where(rng.rand(2000, 8) < 0.5, topical, (1500 ** rng.rand(2000, 8)).astype(int))
    counts = sparse.csr_array((np.ones(words.size), (np.arange(2000).repeat(8), words.ravel())))
    labels = cluster(
        TfidfTransformer().fit_transform(counts), reveal(truth, 20), 2, metric="cosine"
    )
    assert labels.mean() == pytest.approx(0.13, abs=0.05)
    assert np.mean(labels == truth) > 0.92


def test_the_columns_count_where_the_graph_has_no_clean_cut(reveal):
    """The classes differ in spread alone. The graph's best cut gets 0.70 of them right."""
    scores = []
    for seed in range(6):
        rng, truth = np.random.RandomState(seed), np.arange(350) % 3 == 0
        X = rng.randn(350, 30) * np.where(truth, 2, 1)[:, None]
        labels = SCPClustering(random_state=0).fit_predict(X, reveal(truth.astype(int), 10, seed))
        scores.append(np.mean(labels == truth))
    assert np.mean(scores) > 0.77, scores
