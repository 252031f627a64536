import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.metrics.pairwise import rbf_kernel

from sklearn_scp import Constraints, SCPClustering

X, TRUTH = make_blobs(240, 8, centers=3, cluster_std=6, random_state=0)
REPEATED = np.arange(240) % 80


@pytest.mark.parametrize(
    ("parameters", "data", "truth"),
    [
        ({}, X, TRUTH),
        ({}, X[REPEATED], TRUTH[REPEATED]),
        ({"metric": "cosine"}, X[REPEATED] * 2 ** (np.arange(240) // 80)[:, None], TRUTH[REPEATED]),
        ({"metric": "precomputed"}, pairwise_distances(X), TRUTH),
        ({"affinity": "precomputed"}, rbf_kernel(X, gamma=0.003), TRUTH),
        ({"n_clusters": "auto"}, X, TRUTH),
    ],
    ids=["plain", "copies", "cosine", "distances", "kernel", "auto"],
)
def test_update_gives_a_new_fit(parameters, data, truth, draw_pairs, reveal):
    model = SCPClustering(3, random_state=0).set_params(**parameters).fit(data, reveal(truth, 2))
    for y in (draw_pairs(truth, 60), None, reveal(truth, 4)):
        model = pickle.loads(pickle.dumps(model))
        fresh = clone(model).fit(data, y)
        assert_array_equal(model.update(y).labels_, fresh.labels_)
        assert_allclose(model.predict_proba(data), fresh.predict_proba(data))
        assert_array_equal(model.suggest_pairs(3), fresh.suggest_pairs(3))


def test_update_seeks_no_neighbours(counting_metric, draw_pairs):
    model = SCPClustering(3, metric=counting_metric, random_state=0).fit(X)
    counting_metric.n_calls = 0
    model.update(draw_pairs(TRUTH, 30)).labels_at(5)
    assert counting_metric.n_calls == 0


def test_a_refused_update_changes_nothing(draw_pairs):
    model = SCPClustering(3, learn_metric=False, random_state=0).fit(X)
    before = pickle.dumps(model.update(draw_pairs(TRUTH, 30)))
    with pytest.raises(ValueError, match="240"):
        model.update(Constraints(5, [(0, 1)]))
    assert pickle.dumps(model) == before


def test_a_large_table_predicts_after_a_pickle():
    """Past 15,000 rows, the search is approximate."""
    rows, truth = make_blobs([9000, 9000, 400], 10, random_state=0)
    y = np.where(np.arange(16_000) % 2, truth[:16_000], -1)
    model = SCPClustering(random_state=0).fit(rows[:16_000], y)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(rows), truth)


def test_a_large_table_follows_answers_that_overturn_the_last_ones(draw_pairs):
    corners = [[0, 0], [0, 6], [9, 0], [9, 6]]
    rows, blob = make_blobs(26_000, centers=corners, random_state=0)
    model = SCPClustering(2, random_state=0).fit(rows, draw_pairs(blob // 2, 200))
    assert adjusted_rand_score(blob // 2, model.labels_) > 0.98
    assert adjusted_rand_score(blob % 2, model.update(draw_pairs(blob % 2, 200)).labels_) > 0.98


def test_tracks_are_bridged_and_unbridged_as_in_a_new_fit():
    rows, track = make_blobs(600, 8, centers=30, cluster_std=0.1, random_state=0)
    model = SCPClustering(3, random_state=0).fit(rows)
    graphs = []
    for y in (Constraints.from_groups(together=track), None):
        graphs.append(model.update(y).pipeline_["affinity"].affinity_matrix_)
        assert (graphs[-1] != clone(model).fit(rows, y).pipeline_[0].affinity_matrix_).nnz == 0
    assert graphs[0].nnz > graphs[1].nnz
