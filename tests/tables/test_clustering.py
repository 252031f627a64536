import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_scp import Constraints, SCPClustering


def cluster(X, y=None, n_clusters=3, **parameters):
    return SCPClustering(n_clusters, random_state=0, **parameters).fit_predict(X, y)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def wide_indices(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


@pytest.mark.parametrize(
    ("convert", "parameters"),
    [
        (np.float32, {}),
        (read_only, {}),
        (pd.DataFrame, {}),
        (sparse.csc_matrix, {}),
        (wide_indices, {}),
        (lambda X: np.c_[X, np.ones(len(X))], {}),
        (lambda X: X * 1e-8, {}),
        (lambda X: X - 2.3, {"metric": "cosine"}),
        (np.array, {"metric": "chebyshev"}),
        (euclidean_distances, {"metric": "precomputed"}),
        (rbf_kernel, {"affinity": "precomputed"}),
    ],
)
def test_every_kind_of_input_clusters_and_repeats(blobs, draw_pairs, convert, parameters):
    X, truth = convert(blobs[0]), blobs[1]
    y = draw_pairs(truth, 30)
    model = SCPClustering(3, random_state=0, **parameters).fit(X, y)
    assert ari(truth, model.labels_) > 0.95
    assert_array_equal(model.predict(X), model.labels_)
    assert_array_equal(cluster(X, y, **parameters), model.labels_)


@pytest.mark.parametrize("count", [0, 5, 30])
@pytest.mark.parametrize("shape", [make_moons, lambda **kw: make_circles(factor=0.5, **kw)])
def test_curved_clusters(shape, count, draw_pairs):
    X, truth = shape(n_samples=400, noise=0.05, random_state=0)
    assert ari(truth, cluster(X, draw_pairs(truth, count), 2)) > 0.98


def test_after_other_transformers(blobs, draw_pairs):
    X, truth = blobs
    pipeline = make_pipeline(StandardScaler(), PCA(2), SCPClustering(3, random_state=0))
    assert ari(truth, pipeline.fit_predict(X * [1, 1000], draw_pairs(truth, 30))) > 0.95


@pytest.mark.parametrize(
    "wrap",
    [
        lambda y: y,
        lambda y: [np.nan if v is None else v for v in y],
        lambda y: pd.Series(y, dtype="string"),
        lambda y: pd.Series(y, dtype="category"),
        lambda y: np.array([v or "" for v in y]),
    ],
)
def test_string_labels_come_back(blobs, reveal, wrap):
    X, truth = blobs
    names = np.array(["oak", "elm", "ash", None])
    labels = cluster(X, wrap(names[reveal(truth, 2)].tolist()), None)
    assert np.mean(labels == names[truth]) > 0.98


def test_labels_may_cover_only_some_clusters(blobs, reveal):
    X, truth = blobs
    y = np.where(reveal(truth, 3) == 1, 40.0, np.nan)
    labels = cluster(X, y)
    assert set(labels) == {40, 41, 42}
    assert np.mean((labels == 40) == (truth == 1)) > 0.98
    assert set(cluster(X, np.where(y == 40, "elm", None))) == {"elm", "cluster_1", "cluster_2"}
    with pytest.raises(ValueError, match="only one label"):
        cluster(X, y, None)


def test_labels_outnumbering_n_clusters_are_kept_with_a_warning(blobs, reveal):
    with pytest.warns(UserWarning, match="y holds 3 labels"):
        assert set(cluster(blobs[0], reveal(blobs[1], 2), 2)) == {0, 1, 2}


@pytest.mark.parametrize("n_clusters", [2, 3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_labels_and_hard_pairs_are_met_against_the_data(n_clusters, seed, draw_pairs, reveal):
    rng = np.random.RandomState(seed)
    X, truth = rng.randn(150, 3), rng.randint(n_clusters, size=150)
    pairs, known = draw_pairs(truth, 200, seed), reveal(truth, 2, seed)
    labels = cluster(
        X, Constraints(150, pairs.must_link, pairs.cannot_link, labels=known), n_clusters
    )
    assert_array_equal(labels[known >= 0], known[known >= 0])
    assert not np.ptp(labels[pairs.must_link], axis=1).any()
    assert np.ptp(labels[pairs.cannot_link], axis=1).all()


@pytest.mark.parametrize("n_clusters", [2, range(1, 3)])
def test_impossible_cannot_links_are_refused_by_name(blobs, n_clusters):
    y = Constraints(240, must_link=[(2, 3)], cannot_link=[(0, 1), (1, 2), (0, 3), (8, 9)])
    with pytest.raises(ValueError, match=r"breaks (0-1|1-2|0-3)\. Raise n_clusters.*weight"):
        cluster(blobs[0], y, n_clusters)


def test_violations_are_the_weighted_pairs_that_were_broken(blobs, draw_pairs):
    X, truth = blobs
    y = draw_pairs(truth, 240, wrong=0.1, weight=0.9)
    model = SCPClustering(3, random_state=0).fit(X, y)
    must, cannot = (np.equal(*model.labels_[pairs.T]) for pairs in (y.must_link, y.cannot_link))
    expected = np.vstack([y.must_link[~must], y.cannot_link[cannot]])
    assert len(expected) > 10
    assert_array_equal(model.violations_, expected)


def test_suggested_pairs_are_new_and_beat_twice_as_many_random_ones(draw_pairs):
    gains = []
    for seed in range(5):
        X, truth = make_blobs(400, centers=[[0, 0], [3, 0], [0, 3], [3, 3]], random_state=seed)
        model, pairs = SCPClustering(4, random_state=0).fit(X), np.zeros((0, 2), int)
        for _ in range(5):
            pairs = np.vstack([pairs, model.suggest_pairs(20)])
            same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
            model.fit(X, Constraints(400, pairs[same], pairs[~same]))
        assert len(np.unique(pairs, axis=0)) == 100
        gains.append(ari(truth, model.labels_) - ari(truth, cluster(X, draw_pairs(truth, 200), 4)))
    assert np.mean(gains) > 0


def test_nothing_is_suggested_that_the_labels_settle(blobs):
    X, truth = blobs
    assert SCPClustering(random_state=0).fit(X, truth).suggest_pairs(5).shape == (0, 2)


def test_wrong_weighted_pairs_are_outvoted(blobs, draw_pairs):
    X, truth = blobs
    assert ari(truth, cluster(X, draw_pairs(truth, 240, wrong=0.1, weight=0.9))) > 0.95


def test_pairs_take_over_where_the_graph_says_little(draw_pairs):
    rng = np.random.RandomState(0)
    truth, X = rng.randint(2, size=600), rng.randn(600, 20)
    X[:, 0] = (truth + 0.2 * X[:, 0]) / 0.54
    X[:, 1:4] = np.sign(X[:, 1:2]) + 0.1 * X[:, 1:4]  # Clear clusters, but the wrong ones.
    assert ari(truth, cluster(X, None, 2)) < 0.05
    assert ari(truth, cluster(X, draw_pairs(truth, 150), 2)) > 0.9


def test_new_rows(blobs, reveal):
    X, truth = blobs
    model = SCPClustering(random_state=0).fit(X[:150], reveal(truth[:150], 2))
    proba = model.predict_proba(X[150:])
    assert np.mean(model.predict(X[150:]) == truth[150:]) > 0.97
    assert_array_equal(model.classes_[proba.argmax(axis=1)], model.predict(X[150:]))
    assert_allclose(proba.sum(axis=1), 1)
    assert model.score(X[150:], truth[150:]) > 0.97
    assert_array_equal(model.predict(X[140:160])[:10], model.labels_[140:])


def test_duplicates_that_were_split_still_predict_as_fitted():
    X = np.repeat([[0.0], [1], [10], [11]], 25, axis=0)
    model = SCPClustering(2, random_state=0).fit(X, Constraints(100, cannot_link=[(0, 1)]))
    assert model.labels_[0] != model.labels_[1]
    assert_array_equal(model.predict(X), model.labels_)
    assert ari(np.arange(100) // 50, cluster(X, None, 2)) == 1


def test_more_components_than_clusters_are_joined_by_distance():
    X, truth = make_blobs(200, centers=[[0], [5], [100], [105]], cluster_std=0.1, random_state=0)
    assert ari(truth // 2, cluster(X, None, 2)) == 1


def test_fewer_rows_than_neighbours():
    assert ari([0, 0, 1, 1], cluster([[0], [1], [10], [11]], None, 2)) == 1
    assert set(cluster(np.ones((5, 2)), None, 5)) == set(range(5))
    with pytest.raises(ValueError, match="exceeds n_samples=4"):
        cluster(np.eye(4), None, 5)


def test_tens_of_clusters(draw_pairs):
    X, truth = make_blobs(1600, n_features=8, centers=40, cluster_std=1.5, random_state=0)
    labels = cluster(X, draw_pairs(truth, 1600), 40)
    assert len(set(labels)) == 40
    assert ari(truth, labels) > 0.95


def test_the_reordering_of_large_graphs_changes_nothing(blobs, draw_pairs, reveal, monkeypatch):
    X, truth = blobs
    pairs = draw_pairs(truth, 60)
    y = Constraints(240, pairs.must_link, pairs.cannot_link, labels=reveal(truth, 1))
    expected = SCPClustering(random_state=0).fit(X, y)
    monkeypatch.setattr("sklearn_scp._linalg.blocks.MAX_CACHED", 0)
    model = SCPClustering(random_state=0).fit(X, y)
    assert_array_equal(model.labels_, expected.labels_)
    fused = [m.pipeline_["fusion"].affinity_matrix_.toarray() for m in (model, expected)]
    assert_allclose(*fused, atol=1e-12)


@pytest.mark.parametrize("missing", [np.nan, pd.NA, -1.0])
def test_missing_labels_that_became_text(blobs, reveal, missing):
    X, truth = blobs
    y = np.array([str(missing) if v < 0 else "abc"[v] for v in reveal(truth, 2)])
    assert set(cluster(X, y, None)) == {"a", "b", "c"}


def test_unlabeled_also_holds_inside_constraints(blobs, reveal):
    X, truth = blobs
    labels = reveal(truth, 1) + 1
    apart = [np.flatnonzero((labels == 0) & (truth == c))[0] for c in (0, 1)]
    y = Constraints(240, cannot_link=[apart], labels=labels)
    assert np.mean(cluster(X, y, None, unlabeled=0) == truth + 1) > 0.98
    with pytest.raises(ValueError, match="contradict each other"):
        cluster(X, y, None)


def test_too_few_clusters_found_warns(blobs):
    X, truth = blobs
    with pytest.warns(ConvergenceWarning, match="only 3 of the 5 clusters"):
        cluster(X, Constraints.from_groups(truth), 5)


def test_more_answers_keep_the_numbers_of_the_clusters(draw_pairs):
    X, truth = make_blobs(300, n_features=3, centers=5, cluster_std=1.5, random_state=3)
    before = cluster(X, None, 5)
    for count in (1, 2, 10, 11, 40):
        assert np.mean(cluster(X, draw_pairs(truth, count), 5) == before) > 0.9


@pytest.mark.parametrize("n_clusters", [3, 100, "auto"])
def test_floating_point_errors_may_be_set_to_raise(blobs, draw_pairs, n_clusters):
    X, y = np.vstack([blobs[0][:-1], [1e6, 0]]), draw_pairs(blobs[1], 60, weight=0.9)
    with np.errstate(all="raise"):
        model = SCPClustering(n_clusters, random_state=0).fit(X, y)
        assert_allclose(model.predict_proba(X * 50).sum(axis=1), model.predict(X * 50) != -1)
        assert len(model.suggest_pairs(3)) == 3


def test_verbose_shows_the_steps_and_the_starts(blobs, draw_pairs, capsys):
    y = draw_pairs(blobs[1], 30)
    cluster(blobs[0], y)
    assert not capsys.readouterr().out
    cluster(blobs[0], y, verbose=True)
    printed = capsys.readouterr().out
    assert "neighbours of 240 rows" in printed
    assert "3 clusters, start 2" in printed


def test_the_thread_limits_are_left_as_they_were(blobs, draw_pairs):
    with threadpool_limits(2):
        before = [pool["num_threads"] for pool in threadpool_info()]
        cluster(np.tile(blobs[0], 10), draw_pairs(blobs[1], 30))
        assert [pool["num_threads"] for pool in threadpool_info()] == before


@pytest.mark.parametrize("names", [np.array([3, 5, 8]), np.array(["a", "b", "c"])])
def test_masked_labels_are_unknown(names):
    X, truth = make_blobs(90, centers=3, cluster_std=0.3, random_state=0)
    hidden = np.arange(90) >= 15
    y = np.ma.masked_array(names[np.where(hidden, 0, truth)], hidden)
    for hints in (y, Constraints(90, labels=y)):
        assert (SCPClustering(random_state=0).fit_predict(X, hints) == names[truth]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("word", ["Unknown", "?", "N/A", "unlabelled"])
def test_a_label_that_reads_like_none_is_pointed_out(word):
    X, y = make_blobs(30, random_state=0)[0], ["a", "b", *[word] * 28]
    with pytest.warns(UserWarning, match="counts as a label.*unlabeled="):
        SCPClustering().fit(X, y)
    assert word not in SCPClustering(unlabeled=word).fit_predict(X, y)
    assert word in SCPClustering(unlabeled=None).fit_predict(X, y)


@pytest.mark.parametrize("n_clusters", ["auto", 60])
def test_reading_the_probabilities_changes_no_prediction(n_clusters):
    X, truth = make_blobs(3000, 20, centers=60, cluster_std=4, random_state=0)
    model = SCPClustering(n_clusters, random_state=0).fit(X[:2500])
    before = model.predict(X[2500:])
    assert model.probabilities_.max() <= 1
    assert_array_equal(model.predict(X[2500:]), before)
    assert ari(truth, np.append(model.labels_, before)) > 0.8
