"""Columns that the hints show to be irrelevant change little."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import chi2, norm
from sklearn.base import clone
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import KNNAffinity, SCPClustering
from sklearn_scp._tables.relevance import _normal_score


def cluttered(seed, k=12, n=600):
    """Return rows, and the same beside a category and three related numbers that vary far more."""
    rng, truth = np.random.default_rng(seed), np.arange(n) % k
    X = (rng.normal(size=(k, 20))[truth] + rng.normal(size=(n, 20))) / 6
    related = rng.normal(size=(n, 1)) + rng.normal(size=(n, 3))
    return X, np.c_[X, np.eye(3)[rng.integers(3, size=n)], related / 2], truth


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_irrelevant_columns_change_little_on_the_worst_draw(metric, reveal):
    losses = []
    for seed in range(8):
        plain, padded, truth = cluttered(seed)
        model, y = SCPClustering(metric=metric, random_state=0), reveal(truth, 5, seed)
        scores = [np.mean(model.fit_predict(X, y) == truth) for X in (plain, padded)]
        losses.append(scores[0] - scores[1])
    assert max(losses) < 0.05
    assert np.mean(model.set_params(learn_metric=False).fit_predict(padded, y) == truth) < 0.9


@pytest.mark.parametrize("axis", [0, 1])
def test_pairs_choose_between_two_independent_groupings(axis, draw_pairs):
    rng = np.random.default_rng(0)
    groups = rng.integers(3, size=(600, 2))
    X = groups.repeat(4, axis=1) + rng.normal(0, 0.3, (600, 8))
    model = SCPClustering(3, random_state=0).fit(X, draw_pairs(groups[:, axis], 300))
    weights = model.pipeline_[0].column_weights_.reshape(2, 4)
    assert (weights[axis] == 1).all()
    assert (weights[1 - axis] <= 0.25).all()
    assert adjusted_rand_score(groups[:, axis], model.labels_) > 0.95


def test_labels_at_random_seldom_fade_a_column():
    rng = np.random.default_rng(0)
    X, faded = rng.normal(size=(200, 10)), 0
    for _ in range(40):
        y = rng.permutation(np.r_[np.arange(30) % 3, [-1] * 170])
        faded += (KNNAffinity().fit(X, y).column_weights_ < 1).any()
    assert faded <= 2


def test_columns_that_only_matter_together_stay(reveal):
    X, truth = make_circles(500, noise=0.05, factor=0.5, random_state=0)
    for seed in range(5):
        assert_array_equal(KNNAffinity().fit(X, reveal(truth, 10, seed)).column_weights_, 1)


def test_an_update_fades_and_restores_as_a_fit_does(reveal):
    _, X, truth = cluttered(0)
    model = SCPClustering(12, random_state=0).fit(X)
    for y in (reveal(truth, 5), None):
        assert_array_equal(model.update(y).labels_, clone(model).fit(X, y).labels_)
        assert (model.pipeline_[0].column_weights_.min() < 1) == (y is not None)


@pytest.mark.parametrize("df", [2, 10, 100])
def test_the_normal_score_of_a_chi_squared_variable(df):
    z = np.array([-1, 0, 2, 3])
    found = _normal_score(chi2.ppf(norm.cdf(z), df) - df, np.array(2 * df), np.array(8 * df))
    np.testing.assert_allclose(found, z, atol=0.05)
