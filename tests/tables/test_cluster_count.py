"""An unknown number of clusters, and clusters by the thousand."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_wine, make_blobs, make_moons
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.preprocessing import scale

from sklearn_scp import Constraints, KNNAffinity, SCPClustering, SCPSegmenter


def fit(X, y=None, n_clusters="auto", **parameters):
    return SCPClustering(n_clusters, random_state=0, **parameters).fit(X, y)


@pytest.fixture(scope="module")
def records():
    """Of 400 things, a quarter are listed twice and a few three times."""
    rng = np.random.RandomState(0)
    truth = rng.permutation([*range(400), *range(100), *range(15)])
    return rng.randn(400, 24)[truth] + 0.2 * rng.randn(len(truth), 24), truth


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
    """A thin place can part a moon, but the two are never mixed."""
    counts = []
    for seed in range(8):
        X, truth = make_moons(400, noise=0.05, random_state=seed)
        W = sparse.csr_array(KNNAffinity().fit_transform(X))
        for labels in fit(X).labels_, fit(W, affinity="precomputed").labels_:
            assert not set(labels[truth == 0]) & set(labels[truth == 1]), seed
            counts.append(labels.max() + 1)
    assert np.median(counts) == 2


def test_categories_are_not_taken_for_duplicates():
    rng, truth = np.random.RandomState(0), np.arange(300) % 3
    X = np.eye(3).repeat(8, axis=1)[truth] != (rng.rand(300, 24) < 0.05)
    assert ari(truth, fit(X).labels_) == 1


def test_pairs_and_labels_count_classes_that_overlap(draw_pairs, reveal):
    X, truth = load_wine(return_X_y=True)
    assert fit(scale(X), draw_pairs(truth, 150)).n_clusters_ == 3
    assert np.isin(fit(scale(X), reveal(truth, 4)).labels_, range(3)).mean() > 0.9


@pytest.mark.parametrize("n_clusters", [range(51, 516), 400])
def test_duplicate_records(records, n_clusters):
    X, truth = records
    model = fit(X, None, n_clusters)
    assert ari(truth, model.labels_) > 0.97
    assert_array_equal(model.predict(X), model.labels_)
    assert model.predict_proba(X[:1] + 5).max() < 0.1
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


def voices(sizes, noise=0.6, seed=0):
    rng, truth = np.random.RandomState(seed), np.repeat(np.arange(len(sizes)), sizes)
    return rng.randn(len(sizes), 128)[truth] + noise * rng.randn(len(truth), 128), truth


@pytest.mark.parametrize("given", ["labels", "must", "both kinds"])
def test_hints_that_two_clusters_are_one(given, reveal):
    X, blob = make_blobs([60] * 6, n_features=10, random_state=1, shuffle=False)
    truth, must = np.maximum(blob - 1, 0), [(i, 60 + i) for i in range(3)]
    y = {
        "labels": np.where(reveal(blob, 2) < 0, -1, truth),
        "must": Constraints(360, must),
        "both kinds": Constraints(360, must, [(0, 120), (130, 200)]),
    }[given]
    assert ari(truth, fit(X, y).labels_) == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", [[6, 6], [4, 4], [4, 5, 6], [8] * 4, [12, 12], [5, 30]], ids=str)
def test_a_few_small_clusters(sizes, seed):
    X, truth = voices(sizes, seed=seed)
    assert ari(truth, fit(X, metric="cosine").labels_) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_new_class_beside_labelled_ones_that_are_absent(seed, reveal):
    X, truth = voices([50, 70, 1, 1, 1, 1, 40], noise=0.8, seed=seed)
    model = fit(X, np.where(truth < 6, reveal(truth, 1), -1), metric="cosine")
    assert ari(truth, model.labels_) > 0.97
    assert model.labels_[truth == 6].min() >= 6


@pytest.mark.parametrize("seed", range(3))
def test_strangers_get_no_confident_name(seed, reveal):
    X, truth = voices([60] * 4 + [1] * 100, seed=seed)
    model = fit(X, np.where(truth < 4, reveal(truth, 3), -1), metric="cosine")
    assert np.mean(model.labels_[:240] == truth[:240]) > 0.99
    assert model.predict_proba(X)[240:, :4].max() < 0.6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_features", [2, 10, 128])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_a_range_may_give_one_cluster(k, n_features, seed):
    centres = 12 * np.eye(4, n_features)[:k] if n_features > 2 else 12 * np.c_[:k, :k]
    X = make_blobs(60 * k, centers=centres, random_state=seed)[0]
    assert fit(X, None, range(1, 9)).n_clusters_ == k


@pytest.mark.parametrize(("counts", "expected"), [(range(2, 4), 3), (range(7, 10), 7)])
def test_a_range_bounds_the_count(counts, expected):
    assert fit(voices([30] * 5)[0], None, counts).n_clusters_ in counts
    assert fit(voices([30] * expected)[0], None, counts).n_clusters_ == expected


def test_a_cannot_link_rules_out_one_cluster():
    y = Constraints(40, cannot_link=[(0, 1)])
    assert fit(voices([40])[0], y, range(1, 5)).n_clusters_ >= 2


@pytest.mark.parametrize("counts", [range(0), range(4), range(5, 1, -1)])
def test_a_bad_range_is_named(counts):
    with pytest.raises(ValueError, match="rising range"):
        fit(np.eye(9), None, counts)


def test_a_small_component_is_a_cluster():
    W = sparse.block_diag([grid_to_graph(12, 12), grid_to_graph(3, 3)]).tocsr().astype(float)
    labels = fit(W, None, 4, affinity="precomputed").labels_
    assert labels[-1] not in labels[:144]


def test_pairs_count_blobs_that_touch(draw_pairs):
    X, truth = make_blobs(4000, 6, centers=5, cluster_std=3, random_state=0)
    assert np.sort(np.bincount(fit(X, draw_pairs(truth, 200)).labels_))[-5:].min() > 750


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_tracks", [60, 160])
def test_people_are_counted_from_their_tracks(n_tracks, seed):
    rng, track = np.random.RandomState(seed), np.arange(n_tracks).repeat(20)
    person = np.concatenate([rng.permutation(5)[:2] for _ in range(n_tracks // 2)])[track]
    X = rng.randn(5, 40)[person] + 0.8 * rng.randn(n_tracks, 40)[track]
    X += 0.3 * rng.randn(*X.shape)
    y = Constraints.from_groups(together=track, apart=track // 2 * 20 + np.arange(len(X)) % 20)
    assert ari(person, fit(X, y, metric="cosine").labels_) > 0.9


def topics_in_domains(seed):
    rng, truth = np.random.RandomState(seed), np.arange(1600) % 20
    centres = rng.randn(2, 80)[np.arange(20) // 10] + 0.55 * rng.randn(20, 80)
    return centres[truth] + rng.randn(1600, 80), truth


@pytest.mark.parametrize("seed", range(3))
def test_labels_on_half_of_the_topics_tell_how_fine_the_others_are(seed, reveal):
    X, truth = topics_in_domains(seed)
    model = fit(X, np.where(truth % 2, -1, reveal(truth, 3, seed)), metric="cosine")
    assert ari(truth, model.labels_) > 0.85


def test_another_count_needs_no_new_fit():
    X, truth = topics_in_domains(0)
    y = Constraints(len(X), [(0, 20)], [(0, 15)], labels=np.where(np.arange(len(X)) == 3, 7, -1))
    model, expected = fit(X, y, metric="cosine"), fit(X, y, 20, metric="cosine").labels_
    before = pickle.dumps(model)
    assert_array_equal(model.labels_at(20), expected)
    assert ari(truth, expected) > 0.9
    assert ari(truth // 10, model.labels_at(2)) > 0.95
    for k in (2, 5, 700):
        labels = model.labels_at(k)
        assert len(set(labels)) == k
        assert labels[3] == 7
        assert labels[20] == labels[0] != labels[15]
    assert_array_equal(model.labels_at(model.n_clusters_), model.labels_)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("k", "message"), [(2, "3 labels"), (0, "n_clusters"), (2.5, "n_clusters"), (91, "exceeds")]
)
def test_a_count_that_cannot_be_had_is_named(k, message, reveal):
    X, truth = make_blobs(90, random_state=0)
    with pytest.raises(ValueError, match=message):
        fit(X, reveal(truth, 2)).labels_at(k)
