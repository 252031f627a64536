"""An unknown number of clusters, and clusters by the thousand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.datasets import load_wine, make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.preprocessing import scale

from sklearn_scp import Constraints, KNNAffinity, SCPClustering, SCPSegmenter
from sklearn_scp._tables.linkage import average_linkage


def fit(X, y=None, n_clusters="auto", **parameters):
    return SCPClustering(n_clusters, random_state=0, **parameters).fit(X, y)


@pytest.fixture(scope="module")
def records():
    """Of 400 things, a quarter are listed twice and a few three times."""
    rng = np.random.RandomState(0)
    truth = rng.permutation([*range(400), *range(100), *range(15)])
    return rng.randn(400, 24)[truth] + 0.2 * rng.randn(len(truth), 24), truth


@pytest.mark.parametrize("density", [0.1, 1])
def test_dendrogram_matches_scipy(density):
    W = sparse.triu(sparse.random_array((40, 40), density=density, rng=0), 1)
    W = sparse.csr_array(W + W.T)
    tree = average_linkage(W, np.ones(40))
    expected = hierarchy.linkage(1 - squareform(W.toarray()), "average")
    assert_allclose(tree.affinity, 1 - expected[: len(tree.affinity), 2], atol=1e-12)
    assert ari(tree.clusters(30), hierarchy.fcluster(expected, 10, "maxclust")) == 1
    pairs = np.column_stack(np.triu_indices(40, 1))
    level = np.append(tree.affinity, 0)[tree.joined(pairs) - 1]
    assert_allclose(level, 1 - hierarchy.cophenet(expected), atol=1e-12)


@pytest.mark.parametrize("k", [2, 5, 30])
@pytest.mark.parametrize("given", ["nothing", "pairs", "must", "cannot", "some labels"])
def test_blobs_are_counted(k, given, draw_pairs, reveal):
    X, truth = make_blobs(20 * k + 100, n_features=8, centers=k, random_state=0)
    pairs = draw_pairs(truth, 100)
    y = {
        "nothing": None,
        "pairs": pairs,
        "must": Constraints(len(X), pairs.must_link),
        "cannot": Constraints(len(X), None, pairs.cannot_link),
        "some labels": np.where(truth < 2, reveal(truth, 3), -1),
    }[given]
    model = fit(X, y)
    assert model.n_clusters_ == k == len(model.classes_)
    assert ari(truth, model.labels_) > 0.99


def test_curved_clusters_and_a_bare_graph_are_counted():
    X, truth = make_moons(400, noise=0.05, random_state=0)
    assert ari(truth, fit(X).labels_) == 1
    W = sparse.csr_array(KNNAffinity().fit_transform(X))
    assert ari(truth, fit(W, affinity="precomputed").labels_) == 1


def test_categories_are_not_taken_for_duplicates():
    rng, truth = np.random.RandomState(0), np.arange(300) % 3
    X = np.eye(3).repeat(8, axis=1)[truth] != (rng.rand(300, 24) < 0.05)
    assert ari(truth, fit(X).labels_) == 1


def test_pairs_and_labels_count_classes_that_overlap(draw_pairs, reveal):
    X, truth = load_wine(return_X_y=True)
    assert fit(scale(X), draw_pairs(truth, 150)).n_clusters_ == 3
    assert fit(scale(X), reveal(truth, 4)).n_clusters_ == 3


@pytest.mark.parametrize("n_clusters", ["auto", 400])
def test_duplicate_records(records, n_clusters):
    X, truth = records
    model = fit(X, None, n_clusters)
    assert ari(truth, model.labels_) > 0.98
    assert_array_equal(model.predict(X), model.labels_)
    proba = model.predict_proba(np.vstack([X[:20], X[:20] + 0.01]))
    assert_allclose(proba.sum(axis=1), 1)
    assert_array_equal(model.classes_[proba.argmax(axis=1)], np.tile(model.labels_[:20], 2))


@pytest.mark.parametrize("n_clusters", ["auto", 300])
def test_tiny_clusters_honour_the_supervision(records, n_clusters):
    X, truth = records
    twins = [np.flatnonzero(truth == thing) for thing in (20, 21)]
    alone = np.flatnonzero(truth >= 100)
    labels = np.full(len(X), None)
    labels[[*twins[1], alone[2]]] = "b", "a", "b"
    model = fit(X, Constraints(len(X), [alone[:2]], [twins[0]], labels=labels), n_clusters)
    found = model.labels_
    assert found[alone[0]] == found[alone[1]]
    assert found[twins[0][0]] != found[twins[0][1]]
    assert found[[*twins[1], alone[2]]].tolist() == ["b", "a", "b"]
    assert len(set(found)) == model.n_clusters_


def test_answers_tell_where_duplicates_end_in_a_bare_graph(records):
    X, truth = records
    W, pairs = sparse.csr_array(KNNAffinity().fit_transform(X)), np.arange(60)
    pairs = np.column_stack([pairs, W[:60].argmax(axis=1)])
    same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
    y = Constraints(len(X), pairs[same], pairs[~same])
    model = fit(W, y, affinity="precomputed")
    assert ari(truth, model.labels_) > 0.98
    asked = {*map(tuple, model.suggest_pairs(30))}
    assert len(asked) == 30
    assert not asked & {*map(tuple, np.sort(pairs))}


def test_many_components_are_joined_to_the_number_asked_for():
    W = sparse.block_diag([np.ones((2, 2))] * 100, "csr")
    labels = fit(W, None, 60, affinity="precomputed").labels_
    assert len(set(labels)) == 60
    assert_array_equal(labels[::2], labels[1::2])


@pytest.mark.parametrize("X", [np.zeros((1, 2)), np.eye(2), np.eye(3), np.ones((30, 2))])
def test_tables_too_small_to_count(X):
    model = fit(X)
    assert len(set(model.labels_)) == model.n_clusters_ <= 2


def test_an_image_needs_a_number(disc):
    with pytest.raises(ValueError, match="'auto' is for tables"):
        SCPSegmenter(n_clusters="auto").fit(*disc[:2])
