"""Groups of every size, rows of none, and wrong answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_scp import Constraints, SCPClustering, TableFeatures, TableModel
from sklearn_scp.model_selection import ConstraintKFold, constraint_score

SEEDS = range(4)


def people(sizes, seed, noise=0.8):
    """Embeddings of faces, of which some are clearer than others."""
    rng, truth = np.random.RandomState(seed), np.arange(len(sizes)).repeat(sizes)
    blur = noise * rng.uniform(0.75, 1.25, (len(truth), 1))
    return rng.randn(len(sizes), 96)[truth] + blur * rng.randn(len(truth), 96), truth


def model(n_clusters="auto", **parameters):
    return SCPClustering(n_clusters, metric="cosine", random_state=0, **parameters)


def overlap(truth, labels):
    """Return, for each true group, the mean F-measure of its rows' clusters."""
    counts = pd.crosstab(truth, labels).to_numpy()
    f = 2 * counts / (counts.sum(axis=1, keepdims=True) + counts.sum(axis=0))
    return (f * counts).sum(axis=1) / counts.sum(axis=1)


def assert_found(truth, labels):
    """No cluster mixes two groups. A group may lose its most blurred rows as strays."""
    assert pd.crosstab(truth, labels).gt(0).sum().max() == 1
    assert overlap(truth, labels).min() > 0.65


@pytest.mark.parametrize("largest", [40, 1500])
def test_a_clear_group_is_found_whatever_the_sizes_of_the_others(largest):
    for seed in SEEDS:
        X, truth = people([largest, 90, 25, 8, 4], seed)
        assert overlap(truth, model(5).fit_predict(X)).min() > 0.95, seed
        assert_found(truth, model().fit_predict(X))


@pytest.mark.parametrize("sizes", [[100, 60, 5, 3, 1], [400, 8, 3, 2], [50, 50, 2, 2, 2, 1, 1]])
@pytest.mark.parametrize("noise", [0.3, 0.5, 0.8])
def test_auto_keeps_tiny_groups_apart_from_their_hosts(sizes, noise):
    for seed in SEEDS:
        X, truth = people(sizes, seed, noise)
        assert_found(truth, model().fit_predict(X))


@pytest.mark.parametrize("n_twice", [0, 20, 100, 300])
def test_auto_finds_the_duplicates_in_a_list_but_keeps_topics_with_some(n_twice):
    rng, truth = np.random.RandomState(0), np.r_[:600, :n_twice]
    records, typo = rng.randn(600, 200)[truth], 0.2 * rng.randn(len(truth), 200)
    if n_twice >= 100:
        assert ari(truth, model().fit_predict(records + typo)) > 0.99
    topic = truth % 5
    if n_twice <= 100:
        assert ari(topic, model().fit_predict(2 * rng.randn(5, 200)[topic] + records + typo)) > 0.99


def test_a_range_of_duplicates_looks_inside_families_of_similar_things():
    rng, truth = np.random.RandomState(0), np.arange(1000) // 2
    things = rng.randn(25, 48)[rng.randint(25, size=500)] + 0.3 * rng.randn(500, 48)
    X = things[truth] + 0.15 * rng.randn(1000, 48)
    assert ari(truth, model(range(100, 1001)).fit_predict(X)) > 0.95


@pytest.mark.parametrize("n_features", [2, 8])
def test_a_few_rows_beside_a_large_blob(n_features):
    for seed in SEEDS:
        X, truth = make_blobs([2000, 8], centers=12 * np.eye(2, n_features), random_state=seed)
        assert ari(truth, SCPClustering(2, random_state=0).fit_predict(X)) == 1, seed


def test_auto_gives_a_stray_a_cluster_of_its_own():
    for seed in SEEDS:
        X, truth = people([200, 70, 30, 12, *[1] * 50], seed, noise=0.6)
        found = overlap(truth, model().fit_predict(X))
        assert found[:4].min() > 0.9, seed
        assert found[4:].mean() > 0.8, seed


@pytest.mark.parametrize("k", [32, 33, 201])
@pytest.mark.parametrize("given", ["nothing", "labels"])
def test_one_more_cluster_changes_little(k, given, reveal):
    """Past 32 clusters each row has only a few candidates."""
    X, truth = people([20] * k, 0, noise=1.4)
    y = reveal(truth, 2) if given == "labels" else None
    assert ari(truth, model(k).fit_predict(X, y)) > 0.93


@pytest.mark.parametrize("n_copies", [1, 7, 8, 16, 40])
def test_any_number_of_near_copies_is_one_thing(n_copies):
    X, truth = people([n_copies, *[2] * 40, *[1] * 200], 0, noise=0.2)
    assert ari(truth, model(range(len(X) // 10, len(X) + 1)).fit_predict(X)) > 0.97


@pytest.mark.parametrize("weight", [None, 0.5])
def test_one_wrong_pair_moves_only_its_own_rows(weight):
    for seed in SEEDS:
        X, truth = people([300, 200, 60], seed)
        for y in [(0, 300)], None:
            y = Constraints(len(X), y, None if y else [(0, 1)], weight, weight)
            labels = model().fit_predict(X, y)
            assert ari(truth[2:300], labels[2:300]) == 1, seed
            assert ari(truth, labels) > 0.98, seed
            assert weight or (
                labels[0] == labels[300] if len(y.must_link) else labels[0] != labels[1]
            )


def test_two_answers_join_clear_groups():
    X, truth = people([300, 200, 60], 0)
    assert ari(truth // 2, model().fit_predict(X, Constraints(len(X), [(0, 300), (1, 301)]))) == 1


def test_a_wrong_label_renames_no_group(reveal):
    for seed in SEEDS:
        X, truth = people([80, 60, 40, 100], seed)
        y = np.where(truth < 3, reveal(truth, 20, seed), -1)
        y[[np.argmax(y == 0), -1]] = 1, 2
        assert ari(truth, model().fit_predict(X, y)) > 0.96, seed


@pytest.mark.parametrize("wrong", [0, 0.1])
def test_answers_do_not_spoil_a_long_tail(wrong):
    for seed in SEEDS:
        X, truth = people([*(300 // np.arange(1, 30)), *[1] * 30], seed)
        fitted, y, rng = model().fit(X), Constraints(len(X)), np.random.RandomState(seed)
        before = ari(truth, fitted.labels_)
        for _ in range(5):
            pairs = fitted.suggest_pairs(10)
            same = np.equal(*truth[pairs.T]) ^ (rng.rand(len(pairs)) < wrong)
            fitted.update(y := y | Constraints(len(X), pairs[same], pairs[~same]))
            others = np.setdiff1d(range(len(X)), np.vstack([y.must_link, y.cannot_link]))
            assert ari(truth[others], fitted.labels_[others]) > before - 0.04, seed


def test_true_corrections_alone_do_not_collapse_the_clusters():
    X, truth = people([100] * 10, 0, noise=2.2)
    fitted = model().fit(X)
    before, pairs = (
        ari(truth, fitted.labels_),
        np.random.RandomState(0).randint(1000, size=(9000, 2)),
    )
    pairs = pairs[np.equal(*truth[pairs.T]) & np.not_equal(*fitted.labels_[pairs.T])][:30]
    assert len(pairs) == 30
    assert ari(truth, fitted.update(Constraints(1000, pairs)).labels_) > before - 0.03


def test_a_rejected_row_gets_no_other_name(reveal):
    X, truth = people([50, 40, 30, 4], 0)
    y = np.where(np.arange(124) == 123, -1, reveal(truth, 4))
    assert model().fit_predict(X, Constraints(124, cannot_link=[(120, 123)], labels=y))[-1] == 4


@pytest.mark.parametrize("n_clusters", [3, "auto", range(2, 6)])
def test_noise_is_unlabelled_also_among_new_rows(n_clusters, tmp_path):
    for seed in SEEDS:
        X, truth = people([300, 100, 40, *[1] * 60], seed, noise=0.6)
        fitted = model(n_clusters, noise=True, unlabeled=-7).fit(X[::2])
        TableModel(fitted).save(tmp_path / "m")
        labels = fitted.predict(X)
        assert_array_equal(labels[::2], fitted.labels_)
        assert_array_equal(TableModel.load(tmp_path / "m").predict(X), labels)
        assert -7 not in fitted.classes_
        assert_array_equal(fitted.probabilities_ == 0, fitted.labels_ == -7)
        for rows in (slice(0, None, 2), slice(1, None, 2)):
            assert np.mean(labels[rows][truth[rows] > 2] == -7) > 0.75, seed
            assert ari(truth[rows][:220], labels[rows][:220]) > 0.95, seed


def test_small_clusters_are_noise_or_join_others():
    X, truth = people([100, 60, 5, 3, 1], 1)
    labels = model(noise=True, min_cluster_size=10).fit_predict(X)
    assert_array_equal(labels, np.where(truth < 2, truth, -1))
    labels = model(min_cluster_size=10).fit_predict(X)
    assert_array_equal(labels[:160], truth[:160])
    assert set(labels) == {0, 1}


def test_two_rows_of_noise_are_not_together_in_a_score():
    assert constraint_score(Constraints(4, [(0, 1)], [(2, 3)]), [-1] * 4) == 0.5


@pytest.mark.parametrize("parameters", [{}, {"n_clusters": 4}, {"noise": True}], ids=str)
def test_a_weight_acts_as_that_many_copies(parameters):
    for seed in SEEDS:
        X = people([40, 30, 20, *[1] * 10], seed, noise=1.2)[0]
        weight = np.random.RandomState(seed).choice([0, 1, 1, 3, 50], len(X))
        weighted = model(**parameters).fit(X, sample_weight=weight)
        copied = model(**parameters).fit(X.repeat(weight, axis=0))
        assert_array_equal(weighted.labels_, copied.predict(X))
        assert_array_equal(weighted.update(None).labels_, copied.predict(X))


def test_heavy_rows_get_the_clusters_and_count_toward_the_limits():
    X, truth = people([60, 60, 1, 1, 1], 0)
    for heavy in (120, 121, 122):
        weight = np.where(np.arange(123) == heavy, 50, 1)
        labels = model(3).fit_predict(X, sample_weight=weight)
        assert np.sum(labels == labels[heavy]) == 1
    weight = np.where(truth == 0, 2.5, 1)
    labels = model(2, max_cluster_size=110).fit_predict(X, sample_weight=weight)
    assert np.bincount(labels, weight).max() <= 110


def test_weights_pass_through_a_pipeline_and_a_search(draw_pairs):
    X, truth = people([60, 60, 1], 0)
    y, weight = draw_pairs(truth[:120], 40), np.append(np.ones(120), 9)
    y = Constraints(121, y.must_link, y.cannot_link)
    with config_context(enable_metadata_routing=True):
        last = (
            model(noise=True)
            .set_fit_request(sample_weight=True)
            .set_score_request(sample_weight=True)
        )
        pipeline = make_pipeline(TableFeatures(scale="none"), last)
        if hasattr(pipeline, "set_score_request"):  # scikit-learn 1.6 needs that too.
            pipeline.set_score_request(sample_weight=True)
        search = GridSearchCV(
            pipeline, {"scpclustering__alpha": [0.8]}, cv=ConstraintKFold(2), error_score="raise"
        )
        assert search.fit(X, y).best_estimator_[-1].labels_[-1] == -1
        assert_array_equal(
            search.fit(X, y, sample_weight=weight).best_estimator_[-1].labels_, truth
        )


@pytest.mark.parametrize("weight", [[1, -1, 1], [0, 0, 0], [1, np.nan, 1], [1, 1]], ids=str)
def test_bad_weights_are_refused(weight):
    with pytest.raises(ValueError, match="weight"):
        SCPClustering().fit(np.eye(3), sample_weight=weight)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(60))
def test_hints_that_can_be_met_are_met_on_any_small_table(seed):
    rng = np.random.RandomState(seed)
    n, k = rng.choice([3, 6, 20, 70, 150]), rng.choice([1, 2, 3, 6, 40])
    X = rng.randn(n, rng.choice([1, 3, 80])).round(rng.choice([0, 3]))[rng.randint(n, size=n)]
    plan, pairs = rng.permutation(n) % (k := min(k, n)), rng.randint(n, size=(rng.randint(n), 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    same, labels = np.equal(*plan[pairs.T]), np.where(rng.rand(n) < rng.choice([0, 0.2]), plan, -1)
    n_clusters = [int(k), "auto", range(k, k + 3)][seed % 3]
    fitted = SCPClustering(n_clusters, noise=seed % 4 == 0, random_state=0)
    found = fitted.fit_predict(X, Constraints(n, pairs[same], pairs[~same], labels=labels))
    first, second = found[pairs.T]
    assert ((first == second) == same)[np.maximum(first, second) >= 0].all()
    assert_array_equal(found[labels >= 0], labels[labels >= 0])
    assert_array_equal(fitted.predict(X), found)
    assert_allclose(fitted.predict_proba(X).sum(axis=1), found >= 0, atol=1e-6)
    assert fitted.linkage_.shape == (n - 1, 4)
    assert fitted.suggest_pairs(4).shape[1] == 2


@pytest.mark.parametrize("seed", range(4))
def test_a_few_remote_rows_do_not_join_the_topics_beside_them(seed):
    rng, truth = np.random.RandomState(seed), np.arange(1200) % 30
    X = rng.randn(30, 40)[truth] + 1.15 * rng.randn(1200, 40)
    remote = 4 * rng.randn(40) + 0.3 * rng.randn(10, 40)
    alone, beside = (
        SCPClustering("auto", random_state=0).fit_predict(rows)
        for rows in (X, np.vstack([X, remote]))
    )
    assert ari(truth, alone) > 0.8
    assert ari(alone, beside[:1200]) > 0.9
    assert np.sum(beside == beside[-1]) == 10


@pytest.mark.parametrize("seed", range(4))
def test_a_few_large_groups_do_not_take_many_small_ones(seed):
    rng, truth = np.random.RandomState(seed), np.arange(100).repeat([30] * 2 + [12] * 98)
    X = rng.randn(100, 64)[truth] + 1.15 * rng.randn(len(truth), 64)
    assert ari(truth, SCPClustering("auto", random_state=0).fit_predict(X)) > 0.9


def test_many_strays_do_not_take_the_place_of_a_small_group():
    for seed in SEEDS:
        X, truth = people([150, 50, 12, *[1] * 50], seed, noise=0.6)
        labels = model(3, noise=True).fit_predict(X)
        assert ari(truth.clip(max=3), labels) > 0.95, seed
