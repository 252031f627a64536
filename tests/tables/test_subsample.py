"""A very large table is clustered by a sample. Here the limits are lowered to a small one."""

import pickle
import tracemalloc

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints, SCPClustering, TableModel
from sklearn_scp._neighbors import cells
from sklearn_scp._tables import chunks, subsample

N, N_DRAWN = 3000, 400


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    for name, value in {"MAX_ROWS": 1000, "MAX_ENTRIES": 0, "CHUNK": 700}.items():
        monkeypatch.setattr(chunks, name, value)
    monkeypatch.setattr(cells, "CELL_SIZE", 40)
    monkeypatch.setattr(subsample, "N_DRAWN", N_DRAWN)
    monkeypatch.setattr(subsample, "MAX_CLUSTERS", 200)


@pytest.fixture
def blobs():
    return make_blobs(N, 40, centers=5, cluster_std=9, random_state=0)


def model(n_clusters=5, **parameters):
    return SCPClustering(n_clusters, random_state=0, **parameters)


def answered(truth, pairs):
    same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
    return Constraints(len(truth), pairs[same], pairs[~same])


def n_nodes(fitted):
    return len(fitted.pipeline_["cut"].labels_)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_every_row_is_labelled_as_predict_would(blobs, metric):
    X, truth = blobs
    fitted = model(metric=metric).fit(X)
    assert n_nodes(fitted) == N_DRAWN
    assert adjusted_rand_score(truth, fitted.labels_) > 0.9
    assert_array_equal(fitted.predict(X), fitted.labels_)
    assert_allclose(fitted.predict_proba(X).max(axis=1), fitted.probabilities_, rtol=1e-6)
    assert np.median(fitted.score_samples(X)) > fitted.score_samples(100 - X[:1])
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).update(None).labels_, fitted.labels_)


def test_hints_hold_wherever_they_lie(blobs):
    X, truth = blobs
    names = np.full(N, None)
    names[-60:] = np.array([*"abcde"])[truth[-60:]]
    wrong = [(0, np.argmax(truth != truth[0]))]
    labels = model(None).fit_predict(X, Constraints(N, wrong, labels=names))
    assert_array_equal(labels[-60:], names[-60:])
    assert labels[0] == labels[wrong[0][1]]
    assert np.mean(labels == np.array([*"abcde"])[truth]) > 0.9


def test_broken_pairs_name_the_rows_of_the_table(blobs):
    triangle = [[2000, 2500], [2000, 2999], [2500, 2999]]
    with pytest.raises(ValueError, match=r"breaks (2000-2500|2000-2999|2500-2999)"):
        model(2).fit(blobs[0], Constraints(N, cannot_link=triangle))
    fitted = model(2).fit(blobs[0], Constraints(N, None, triangle, cannot_link_weight=0.9))
    assert len(fitted.violations_)
    for i, j in fitted.violations_:
        assert [i, j] in triangle
        assert fitted.labels_[i] == fitted.labels_[j]


def test_answers_take_no_new_search_and_give_what_a_fit_would(blobs, counting_metric):
    X, truth = blobs[0][:1100, :4], blobs[1][:1100]
    fitted = model().set_params(metric=counting_metric).fit(X)
    y = answered(truth, fitted.suggest_pairs(10))
    expected, counting_metric.n_calls = clone(fitted).fit(X, y).labels_, 0
    assert_array_equal(fitted.update(y).labels_, expected)
    assert counting_metric.n_calls == 0
    assert_array_equal(fitted.labels_at(3), fitted.set_params(n_clusters=3).update(y).labels_)


def test_an_update_reads_the_table_again_where_it_has_to(blobs):
    X, truth = blobs
    fitted, y = model().fit(X), answered(truth, np.arange(40).reshape(-1, 2))
    assert_array_equal(fitted.update(y).labels_, model().fit(X, y).labels_)
    with pytest.raises(ValueError, match="too many for the sample"):
        fitted.labels_at(1001)
    labels, X[2000:] = fitted.labels_.copy(), X[2000:] + 1
    with pytest.raises(ValueError, match="edited since fit"):
        fitted.update(answered(truth, np.arange(2000, 2040).reshape(-1, 2)))
    assert_array_equal(fitted.labels_, labels)


@pytest.mark.parametrize("change", [{"n_clusters": 300}, {"max_cluster_size": 700}])
def test_tiny_clusters_and_size_limits_take_every_row(blobs, change):
    fitted = model().fit(blobs[0]).set_params(**change).update(None)
    assert n_nodes(fitted) == len(fitted.probabilities_) == N


def test_auto_takes_a_sample_and_keeps_a_rare_group():
    X, truth = make_blobs([2000, 900, 100], 40, random_state=0)
    fitted = model("auto").fit(X)
    assert n_nodes(fitted) == N_DRAWN
    assert adjusted_rand_score(truth, fitted.labels_) == 1


def test_auto_takes_every_row_if_the_sample_holds_tiny_clusters(monkeypatch):
    monkeypatch.setattr(subsample, "MAX_CLUSTERS", 50)
    X, truth = make_blobs([10] * 300, 40, cluster_std=0.1, random_state=0)
    assert adjusted_rand_score(truth, model("auto").fit_predict(X)) == 1


def test_auto_takes_every_row_if_the_sample_holds_only_a_few_rows_of_each_cluster(monkeypatch):
    monkeypatch.setattr(subsample, "N_DRAWN", 900)
    monkeypatch.setattr(subsample, "MAX_CLUSTERS", 20)
    truth, rng = np.arange(9000) // 10, np.random.RandomState(0)
    X = 3 * rng.randn(900, 32)[truth] + rng.randn(9000, 32)
    assert adjusted_rand_score(truth, model("auto").fit_predict(X)) > 0.9


def test_a_hint_on_any_row_takes_no_new_search(blobs, counting_metric):
    X, truth = blobs[0][:1100, :4], blobs[1][:1100]
    fitted = model(learn_metric=False).set_params(metric=counting_metric).fit(X)
    y, counting_metric.n_calls = answered(truth, np.arange(20).reshape(-1, 2)), 0
    labels = fitted.update(y).labels_
    assert counting_metric.n_calls < len(X) * N_DRAWN / 2
    assert_array_equal(labels, clone(fitted).fit_predict(X, y))


def test_cells_find_the_neighbours_of_tight_groups_far_from_each_other():
    X, truth = make_blobs(N, 40, centers=6, random_state=0)
    X[:, 0] += 1e5 * (truth % 2)
    assert adjusted_rand_score(truth, model(6).fit_predict(X)) == 1


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.int16])
def test_a_memory_map_is_read_in_chunks(tmp_path, dtype):
    X = make_blobs(60_000, 200, centers=5, random_state=0)[0].astype(dtype)
    np.save(tmp_path / "X.npy", X)
    expected, mapped = model().fit_predict(X), np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    labels, peak = model().fit_predict(mapped), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(labels, expected)
    assert peak < 4 * X.size


@pytest.mark.parametrize("sizes", [(211, 13), ((0, 1, 2999), 40)])
@pytest.mark.parametrize("change", [{}, {"max_cluster_size": 700}, {"warm_start": True}])
def test_a_dask_array_gives_the_local_result_however_it_is_chunked(blobs, sizes, change):
    X, y = blobs[0].astype(np.float32), answered(blobs[1], np.arange(40).reshape(-1, 2))
    local = model(metric="cosine", **change).fit(X).update(y)
    lazy = model(metric="cosine", **change).fit(dask.array.from_array(X, sizes)).update(y)
    assert_array_equal(lazy.labels_, local.labels_)
    assert_array_equal(lazy.probabilities_, local.probabilities_)
    assert_array_equal(lazy.predict(dask.array.from_array(X, 500)), local.labels_)


def test_a_blank_in_any_chunk_is_refused(blobs):
    blobs[0][-1, 3] = np.nan
    for X in (blobs[0], dask.array.from_array(blobs[0], 500)):
        with pytest.raises(ValueError, match="contains NaN"):
            model().fit(X)


def test_the_order_of_the_rows_has_no_say(blobs):
    X, order = blobs[0], np.random.RandomState(0).permutation(N)
    assert adjusted_rand_score(model().fit_predict(X)[order], model().fit_predict(X[order])) == 1


def test_a_model_file_gives_the_same_labels(blobs, tmp_path):
    fitted = model().fit(blobs[0])
    TableModel(fitted).save(tmp_path / "model")
    assert_array_equal(TableModel.load(tmp_path / "model").predict(blobs[0]), fitted.labels_)
