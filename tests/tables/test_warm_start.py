"""With warm_start, what no new hint or row concerns stays, with its label."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline

from sklearn_scp import Constraints, RecordFeatures, SCPClustering, TableFeatures

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = range(4)
DIGITS, VALUES = load_digits(return_X_y=True)


def people(sizes, seed, noise=0.7):
    rng, truth = np.random.RandomState(seed), np.arange(len(sizes)).repeat(sizes)
    blur = noise * rng.uniform(0.75, 1.25, (len(truth), 1))
    return rng.randn(len(sizes), 96)[truth] + blur * rng.randn(len(truth), 96), truth


def model(n_clusters="auto", **parameters):
    defaults = {"metric": "cosine", "warm_start": True, "random_state": 0}
    return SCPClustering(n_clusters, **defaults | parameters)


def named(n, **rows):
    y = np.full(n, None)
    for name, at in rows.items():
        y[at] = name
    return y


@pytest.mark.parametrize("n_clusters", [10, 40, "auto"])
def test_what_is_confirmed_moves_nothing(n_clusters):
    fitted, rng = model(n_clusters).fit(DIGITS), np.random.RandomState(0)
    before, pairs = fitted.labels_.copy(), rng.randint(len(DIGITS), size=(300, 2))
    same = np.equal(*before[pairs.T])
    labels = np.where(rng.rand(len(before)) < 0.05, before, -1)
    for y in Constraints(len(before), pairs[same], pairs[~same]), labels, None:
        assert_array_equal(fitted.update(y).labels_, before)
        assert_array_equal(fitted.predict(DIGITS), before)
    order = rng.permutation(len(before))[200:]
    assert_array_equal(fitted.fit_predict(DIGITS[order]), before[order])


@pytest.mark.parametrize("n_clusters", [10, "auto"])
def test_a_label_moves_its_row_and_few_others(n_clusters):
    fitted, y = model(n_clusters).fit(DIGITS), np.full(len(DIGITS), -1)
    for row in range(0, 600, 30):
        before = fitted.labels_.copy()
        y[row] = next(label for label in before[row:] if label != before[row])
        after = fitted.update(y).labels_
        assert after[row] == y[row]
        assert set(after[after != before]) == {y[row]}
        assert np.sum(after != before) <= 10


def test_copies_follow_a_row_that_is_moved():
    X, truth = people([40, 30], 0)
    fitted = model().fit(X[[*range(70), 3, 3]])
    y = np.where(np.arange(72) == 71, fitted.labels_[50], -1)
    assert set(fitted.update(y).labels_[[3, 70, 71]]) == {y[71]}
    assert ari(np.delete(truth, 3), np.delete(fitted.labels_[:70], 3)) == 1


@pytest.mark.parametrize("n_clusters", [4, "auto"])
def test_one_name_merges_and_two_split(n_clusters):
    for seed in SEEDS:
        X, truth = people([300, 40, 25, 60], seed)
        fitted = model(n_clusters).fit(X)
        before = fitted.labels_.astype(str)
        merged = fitted.update(named(len(X), ann=[0, 300])).labels_
        assert_array_equal(merged, np.where(truth < 2, "ann", before))
        split = fitted.update(named(len(X), ann=0, bob=300)).labels_
        assert_array_equal(split, np.select([truth == 0, truth == 1], ["ann", "bob"], before))
        renamed = fitted.update(named(len(X), eve=0, bob=300)).labels_
        assert_array_equal(renamed, np.where(truth == 0, "eve", split))
        assert_array_equal(fitted.update(named(len(X), bob=[0, 300])).labels_[:340], "bob")


def test_a_name_that_is_there_moves_only_the_row():
    X, _ = people([100, 80], 0)
    fitted = model().fit(X, named(180, ann=0))
    labels = fitted.update(named(180, ann=[0, 100, 101])).labels_
    assert_array_equal(labels == "ann", np.arange(180) < 102)


def test_answers_join_and_part_clusters_but_one_wrong_answer_does_not():
    for seed in SEEDS:
        X, truth = people([200, 120, 60], seed)
        fitted = model().fit(X)
        before = fitted.labels_.copy()
        wrong = fitted.update(Constraints(380, [(0, 200)], [(330, 331)])).labels_
        assert wrong[0] == wrong[200]
        assert wrong[330] != wrong[331]
        assert np.sum(wrong != before) == 2
        joined = model().fit(X).update(Constraints(380, [(0, 200), (1, 201)])).labels_
        assert_array_equal(joined, np.where(truth < 2, before[0], before))
        parted = model().fit(X, Constraints(380, cannot_link=[(0, 200), (1, 201)]), None, joined)
        assert ari(truth, parted.labels_) == 1
        assert parted.labels_[0] == before[0]


@pytest.mark.parametrize("size", [1, 3, 20, 400])
@pytest.mark.parametrize("n_kept", [0, 150, 230])
def test_new_rows_join_their_clusters_and_new_groups_get_new_labels(size, n_kept):
    for seed in SEEDS:
        X, truth = people([240, 120, 60, 30, 10, size, size], seed)
        rows = np.random.RandomState(seed).permutation(len(X))
        first = rows[(truth[rows] < 5) & (rows % 2 == 0)]
        fitted = model().fit(X[first])
        before = dict(zip(truth[first][::-1], fitted.labels_[::-1], strict=True))
        later = np.random.RandomState(0).permutation(np.setdiff1d(rows, first[n_kept:]))
        labels, is_old = fitted.fit_predict(X[later]), truth[later] < 5
        assert np.mean(labels[is_old] == [before[each] for each in truth[later][is_old]]) > 0.97
        assert not set(labels[~is_old]) & set(before.values())
        assert ari(truth[later], labels) > 0.96
        assert_array_equal(fitted.predict(X[later]), labels)


def test_a_label_is_never_used_again():
    X, truth = people([50] * 5, 0)
    fitted, seen = model(), {}
    for groups in [0, 1, 2], [0, 1], [0, 1, 3], [1, 4]:
        rows = np.isin(truth, groups)
        fitted = pickle.loads(pickle.dumps(fitted.fit(X[rows])))
        for group, label in zip(truth[rows], fitted.labels_, strict=True):
            assert seen.setdefault(label, group) == group
    assert len(seen) == 5


def test_a_count_limits_new_clusters():
    X, truth = people([60, 50, 40, 5], 0)
    old = truth < 2
    assert model(2).fit(X[old]).fit(X).n_clusters_ == 2
    assert ari(truth[:150], model(range(2, 4)).fit(X[old]).fit_predict(X)[:150]) == 1
    assert_array_equal(model(2, noise=True).fit(X[old]).fit_predict(X) == -1, ~old)


def test_noise_stays_until_its_group_comes():
    X, truth = people([60, 50, 1, 20], 0)
    fitted = model(noise=True).fit(X[:112])
    assert fitted.labels_[110:].tolist() == [-1, -1]
    labels = fitted.fit_predict(X)
    assert labels[110] == -1
    assert ari(truth, labels) == 1


def test_another_count_keeps_the_labels_that_it_can():
    X, truth = make_blobs(400, centers=[(0, 0), (0, 6), (30, 0), (0, 40)], random_state=0)
    fitted = model(3, metric="euclidean").fit(X)
    before = fitted.labels_.copy()
    after = fitted.set_params(n_clusters=4).update(None).labels_
    assert ari(truth, after) > 0.97
    assert_array_equal(after[truth > 1], before[truth > 1])
    assert set(after) == {*before, 3}


def test_limits_and_hard_pairs_hold_or_the_model_stays():
    X, _ = people([50, 50, 50], 0)
    fitted = model(3, max_cluster_size=50).fit(X)
    y = np.where(np.arange(150) == 0, fitted.labels_[60], -1)
    assert np.unique(fitted.update(y).labels_, return_counts=True)[1].tolist() == [50] * 3
    before = pickle.dumps(fitted)
    with pytest.raises(ValueError, match="hard cannot-links"):
        fitted.update(Constraints(150, cannot_link=np.argwhere(np.triu(np.ones((4, 4)), 1))))
    assert pickle.dumps(fitted) == before


def test_a_pipeline_goes_on_though_its_encoder_is_fitted_again():
    rng, truth = np.random.RandomState(0), np.arange(400) % 4
    words = np.array(
        [[f"{stem}{end}" for end in "abcdefgh"] for stem in ["pay", "ship", "bug", "tax"]]
    )
    texts = [" ".join(rng.choice(words[topic], 6)) for topic in truth]
    table, first = pd.DataFrame({"text": texts}), (truth < 3) & (np.arange(400) < 300)
    pipeline = make_pipeline(TableFeatures(), model()).fit(table[first])
    before = pipeline[-1].labels_
    with pytest.raises(ValueError, match="fitted encoder"):
        clone(pipeline).fit(table[first]).fit(table[~first])
    after = pipeline.fit_predict(table[::-1])[::-1]
    assert_array_equal(after[first], before)
    assert ari(truth, after) > 0.95


def test_later_records_join_their_things_or_get_new_numbers():
    rng, truth = np.random.RandomState(0), np.r_[:300, :80, 250:350, 340:350]
    names = np.array(["".join(word) for word in rng.choice([*"abcdefghiklmnoprstu"], (350, 24))])
    records = [
        [name[:at] + name[at + 1 :]]
        for name, at in zip(names[truth], rng.randint(24, size=490), strict=True)
    ]
    pipeline = make_pipeline(RecordFeatures(), model(range(38, 1000))).fit(records[:380])
    before, is_known = pipeline[-1].labels_, truth[380:] < 300
    assert_array_equal(
        pipeline.predict(records[380:]), np.where(is_known, before[truth[380:] % 300], -1)
    )
    after = pipeline.fit_predict(records)
    assert_array_equal(after[:380], before)
    assert ari(truth, after) == 1


def test_a_large_table_keeps_its_neighbours_as_it_grows():
    """Past 15,000 rows the search is approximate, and is carried over."""
    X, truth = make_blobs([4000] * 4 + [150, 150], 16, random_state=0, shuffle=False)
    fitted = model(metric="euclidean").fit(X[100:16_000])
    for rows in np.r_[:16_100], np.r_[50:16_300]:
        assert ari(truth[rows], fitted.fit_predict(X[rows])) > 0.995
    fresh = clone(fitted).fit(X[rows])
    assert_allclose(
        fitted.score_samples(X[rows]).mean(), fresh.score_samples(X[rows]).mean(), rtol=0.01
    )


def test_a_graph_goes_on_only_as_it_is():
    X, truth = people([60, 50, 40], 0)
    W = kneighbors_graph(X, 8, metric="cosine")
    W = W + W.T
    fitted = model(affinity="precomputed", metric="euclidean").fit(W)
    assert_array_equal(fitted.fit_predict(W, named(150, ann=[0, 60])) == "ann", truth < 2)
    assert_array_equal(fitted.predict(W), fitted.labels_)
    with pytest.raises(ValueError, match="init_labels"):
        fitted.fit(W[:100, :100])


def test_clusters_from_elsewhere_are_kept_and_completed():
    X, truth = people([60, 50, 40], 0)
    start = np.array(["ann", "bob", None])[truth]
    start[[0, 1]] = None, -1
    labels = model(warm_start=False).fit_predict(X, init_labels=start)
    assert labels[:3].tolist() == ["ann", -1, "ann"]
    assert ari(truth[2:], labels[2:]) == 1


def test_the_other_methods_work_after_a_warm_start():
    X, truth = people([60, 50, 40], 0)
    fitted = model().fit(X[:110]).fit(X, Constraints(150, [(0, 1)], [(0, 70)]))
    assert fitted.suggest_pairs(2).shape == fitted.suspect_pairs(2).shape == (2, 2)
    assert ari(truth, fitted.labels_) == 1
    assert len(set(fitted.labels_at(5))) == 5
    assert fitted.linkage_.shape == (149, 4)
    assert_allclose(fitted.predict_proba(X).max(axis=1), fitted.probabilities_)
    cold = fitted.set_params(warm_start=False).update(None).labels_
    assert_array_equal(cold, clone(fitted).fit_predict(X))


def test_a_row_that_lost_its_last_digits_is_the_same_row():
    rows = make_blobs(90, centers=[(0, 0), (20, 0), (0, 20)], random_state=0)[0]
    given = np.arange(90) % 3  # Nothing but its identity tells a row's label.
    model = SCPClustering("auto", warm_start=True).fit(rows, init_labels=given)
    assert (model.fit(rows.round(13)[::-1]).labels_ == given[::-1]).all()


def test_an_array_that_is_filled_anew_holds_new_rows():
    rows = make_blobs(90, centers=20 * np.eye(3), random_state=0)[0]
    model = SCPClustering("auto", metric="cosine", warm_start=True, random_state=0).fit(rows)
    before = model.labels_.copy()
    rows[:] = rows[::-1] + 0.01
    assert (model.fit(rows).labels_ == before[::-1]).all()
