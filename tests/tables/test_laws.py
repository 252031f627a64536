"""Properties that hold for any table, tried on generated ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_breast_cancer, load_digits, make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.preprocessing import scale

from sklearn_scp import Constraints, SCPClustering

SEEDS = range(3)


def cluster(X, y, n_clusters, **parameters):
    return SCPClustering(n_clusters, random_state=0, **parameters).fit_predict(X, y)


def stripes(n, seed):
    rng, truth = np.random.RandomState(seed), np.arange(n) % 3
    return np.column_stack([rng.uniform(0, 6, n), truth + rng.uniform(0, 0.4, n)]), truth


def overlapping(seed):
    """Classes on which a slightly other search gives a slightly other result."""
    return make_blobs(240, 6, centers=4, cluster_std=5, random_state=seed)


CLEAR = {
    "rings": lambda seed: make_circles(1500, noise=0.04, factor=0.5, random_state=seed),
    "moons": lambda seed: make_moons(1000, noise=0.06, random_state=seed),
    "stripes": lambda seed: stripes(1200, seed),
    "blobs": lambda seed: make_blobs([400, 200, 60, 30], 8, random_state=seed),
}


def as_pairs(y, seed):
    """Return pairs that say what the labels say: a random tree in each class, and their ends."""
    rng = np.random.RandomState(seed)
    classes = [rng.permutation(np.flatnonzero(y == c)) for c in range(y.max() + 1)]
    must = [(row, rng.choice(rows[:i])) for rows in classes for i, row in enumerate(rows) if i]
    cannot = [(rng.choice(a), rng.choice(b)) for i, a in enumerate(classes) for b in classes[:i]]
    return must, cannot


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", CLEAR)
def test_true_hints_do_not_make_a_good_result_worse(shape, seed, reveal, draw_pairs):
    X, truth = CLEAR[shape](seed)
    k, three = truth.max() + 1, reveal(truth, 3, seed)
    assert ari(truth, cluster(X, None, k)) > 0.99
    hints = {
        "one label": reveal(truth, 1, seed),
        "three labels": three,
        "some classes": np.where(three < k / 2, three, -1),
        "few pairs": draw_pairs(truth, 2 * k, seed),
        "more pairs": draw_pairs(truth, 20 * k, seed),
        "must-links": Constraints(len(X), draw_pairs(truth, 6 * k, seed).must_link),
    }
    for name, y in hints.items():
        assert ari(truth, cluster(X, y, k)) > 0.97, name


@pytest.mark.parametrize("given", ["labels", "pairs"])
def test_a_few_borderline_hints_do_not_spoil_a_real_table(given):
    X, truth = load_breast_cancer(return_X_y=True)
    y = {
        "labels": np.where(np.isin(np.arange(len(X)), [213, 531]), truth, -1),
        "pairs": Constraints(len(X), [(195, 294), (209, 538)], [(253, 306)]),
    }[given]
    assert ari(truth, cluster(scale(X), y, 2)) > ari(truth, cluster(scale(X), None, 2)) - 0.1


@pytest.mark.parametrize("seed", SEEDS)
def test_labels_pairs_and_both_give_the_same_result(seed, reveal):
    X, truth = overlapping(seed)
    y = reveal(truth, 4, seed)
    must, cannot = as_pairs(y, seed)
    for same in (Constraints(240, must, cannot), Constraints(240, must[:2], cannot[:1], labels=y)):
        assert ari(cluster(X, y, 4), cluster(X, same, 4)) == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pair_that_follows_from_the_others_changes_nothing(seed, draw_pairs):
    X, truth = overlapping(seed)
    y, (a, b, c) = draw_pairs(truth, 40, seed), np.flatnonzero(truth == 0)[:3]
    must, other = [*y.must_link, (a, b), (b, c)], np.flatnonzero(truth == 1)[0]
    plain = Constraints(240, must, [*y.cannot_link, (a, other)])
    more = Constraints(240, [*must, (a, c)], [*plain.cannot_link, (c, other)])
    assert_array_equal(cluster(X, plain, 4), cluster(X, more, 4))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("given", ["nothing", "labels", "pairs"])
@pytest.mark.parametrize("rounded", [False, True])
def test_row_order_and_constant_columns_change_nothing(rounded, given, seed, reveal, draw_pairs):
    X, truth = overlapping(seed)
    if rounded:  # That gives equal distances.
        X = (X / 2).round()
        assert len(np.unique(X, axis=0)) == 240
    y = {
        "nothing": np.full(240, -1),
        "labels": reveal(truth, 3, seed),
        "pairs": draw_pairs(truth, 60, seed),
    }[given]
    expected, order = cluster(X, y, 4), np.random.RandomState(seed).permutation(240)
    assert ari(expected[order], cluster(X[order], y[order], 4)) == 1
    assert ari(expected, cluster(np.c_[np.full((240, 2), 7), X, np.zeros(240)], y, 4)) == 1


def test_a_65th_column_of_zeros_changes_nothing(reveal):
    X, truth = (values[:600] for values in load_digits(return_X_y=True))
    wider, y = np.c_[X, np.zeros(600)], reveal(truth, 3)
    assert_array_equal(*(cluster(sparse.csr_array(table), y, 10) for table in (X, wider)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_values_of_labels_change_nothing(seed, reveal):
    X, truth = overlapping(seed)
    y, names = reveal(truth, 3, seed), np.array(["z", "b", "y", "a", None])
    assert_array_equal(cluster(X, names[y], 4), names[cluster(X, y, 4)])


@pytest.mark.parametrize("n", [600, 6000, 60_000])
def test_more_rows_do_not_make_it_worse(n, reveal):
    X, truth = make_moons(n, noise=0.06, random_state=0)
    assert ari(truth, cluster(X, reveal(truth, 5), 2)) > 0.99


@pytest.mark.parametrize("given", ["labels", "pairs"])
def test_without_the_features_only_the_graph_decides(given, reveal, draw_pairs):
    X, truth = overlapping(0)
    y = reveal(truth, 3) if given == "labels" else draw_pairs(truth, 60)
    alone = cluster(X, y, 4, use_features=False)
    assert_array_equal(alone, cluster(cdist(X, X), y, 4, metric="precomputed"))
    assert (alone != cluster(X, y, 4)).any()


@pytest.mark.parametrize("n_features", [2, 100])
@pytest.mark.parametrize("n_outliers", [1, 40])
def test_a_far_row_gets_no_confident_cluster(n_features, n_outliers, reveal):
    X, truth = make_blobs(300, centers=8 * np.eye(3, n_features), random_state=0)
    far = np.random.RandomState(0).randn(2 * n_outliers, n_features)
    far *= 200 / np.linalg.norm(far, axis=1, keepdims=True)
    y = np.append(reveal(truth, 3), np.full(n_outliers, -1))
    model = SCPClustering(random_state=0).fit(np.vstack([X, far[::2]]), y)
    for rows in (far[::2], far[1::2]):
        proba = model.predict_proba(rows)
        assert proba.max() < 0.5
        assert_allclose(proba.sum(axis=1), 1)
        assert_array_equal(proba.argmax(axis=1), model.predict(rows))
    assert np.quantile(model.predict_proba(X).max(axis=1), 0.1) > 0.7


def test_an_unrelated_category_does_not_pass_for_the_clusters():
    rng, truth = np.random.default_rng(0), np.arange(400) % 2
    X = np.column_stack(
        [
            rng.normal(size=(400, 4)) * 0.6 + 1.5 * truth[:, None],
            3 * np.eye(2)[np.arange(400) % 8 // 7],
        ]
    )
    assert adjusted_rand_score(truth, SCPClustering(2, random_state=0).fit_predict(X)) > 0.8
