from itertools import product

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, linear_sum_assignment
from sklearn.datasets import load_iris, make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import ConstrainedNormalizedCut, Constraints, KNNAffinity, SCPClustering
from sklearn_scp._supervision.known import Supervision, read_supervision
from sklearn_scp._tables import assignment
from sklearn_scp._tables.assignment import SizeLimits

pytestmark = pytest.mark.filterwarnings("error")


def fit(X, y, k, low=None, high=None, **options):
    model = SCPClustering(k, min_cluster_size=low, max_cluster_size=high, random_state=0)
    return model.set_params(**options).fit(X, y)


@pytest.mark.parametrize("n_choices", [1, 2000])
@pytest.mark.parametrize("seed", range(10))
def test_assignment_against_all_assignments(monkeypatch, seed, n_choices):
    monkeypatch.setattr(assignment, "N_CHOICES", n_choices)
    scores = np.random.default_rng(seed).normal(size=(8, 3)) + np.array([3, 0, 0])
    y = Constraints(8, [(0, 1), (1, 2)], [(3, 4), (4, 5)], labels=[-1] * 7 + [0])
    known = read_supervision(y, 8, -1)
    feasible = [
        c
        for c in map(np.array, product(range(3), repeat=8))
        if c[7] == 0 and known.met(c).all() and set(np.bincount(c, minlength=3)) <= {2, 3}
    ]
    found = assignment.assign(scores, known, y.cannot_link, SizeLimits(2, 3, np.ones(8)))
    assert any((found == c).all() for c in feasible)
    if n_choices > 1:
        best = max(scores[range(8), c].sum() for c in feasible)
        assert scores[range(8), found].sum() == pytest.approx(best, abs=0.02)


def test_few_choices_reach_the_optimum_of_the_hungarian_method(monkeypatch):
    monkeypatch.setattr(assignment, "N_CHOICES", 60)
    scores = np.random.default_rng(0).normal(size=(400, 4)) + np.arange(4)
    found = assignment.assign(
        scores, Supervision.nothing(400), np.zeros((0, 2), int), SizeLimits(100, 100, np.ones(400))
    )
    seats = scores.repeat(100, axis=1)
    best = seats[linear_sum_assignment(seats, maximize=True)].sum()
    assert scores[range(400), found].sum() == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_limits_and_hints_hold_together(seed):
    rng = np.random.default_rng(seed)
    k, size = rng.integers(2, 7), rng.integers(8, 30)
    X = make_blobs(k * size, centers=rng.integers(1, 5), random_state=seed)[0].round(seed % 3)
    plan, pairs = rng.permutation(k * size) % k, rng.permutation(k * size)[:16].reshape(-1, 2)
    same, labels = np.ptp(plan[pairs], axis=1) == 0, np.where(rng.random(len(X)) < 0.05, plan, -1)
    y, slack = Constraints(len(X), pairs[same], pairs[~same], labels=labels), seed % 4
    model = fit(X, y, k, size - slack, size + slack, use_features=seed % 5 > 0)
    counts = np.unique(model.labels_, return_counts=True)[1]
    assert len(counts) == k
    assert abs(counts - size).max() <= slack
    assert ((np.ptp(model.labels_[pairs], axis=1) == 0) == same).all()
    assert (model.labels_ == labels)[labels >= 0].all()
    assert (model.classes_[model.predict_proba(X).argmax(axis=1)] == model.labels_).all()


def test_limits_that_are_met_change_nothing():
    X = load_iris().data
    free, limited = fit(X, None, 3), fit(X, None, 3, 10, 140)
    np.testing.assert_array_equal(free.predict_proba(X), limited.predict_proba(X))


def test_a_large_cluster_is_split_and_two_small_ones_are_joined():
    X, blob = make_blobs([200, 60, 40], centers=[(0, 0), (20, 0), (20, 8)], random_state=0)
    labels = fit(X, None, 3, 90, 110).labels_
    assert len(set(labels[blob > 0])) == 1
    assert not set(labels[blob > 0]) & set(labels[blob == 0])


def test_shapes_outlast_a_limit_that_is_just_missed():
    X, truth = make_moons((210, 190), noise=0.05, random_state=0)
    assert adjusted_rand_score(truth, fit(X, None, 2, high=205).labels_) > 0.94


def test_many_teams_of_four():
    X, truth = make_blobs([4] * 38 + [3, 5], n_features=8, random_state=0)
    labels = fit(X, None, 40, 4, 4).labels_
    assert set(np.bincount(labels)) == {4}
    assert adjusted_rand_score(truth, labels) > 0.9


def test_the_count_is_chosen_among_those_that_fit():
    model = fit(make_blobs(120, centers=2, random_state=1)[0], None, "auto", 15, 25)
    assert 15 <= np.bincount(model.labels_).min() <= np.bincount(model.labels_).max() <= 25


def test_a_cut_that_ignores_the_hints_keeps_the_limits():
    W = KNNAffinity().fit_transform(make_blobs([70, 30], random_state=0)[0])
    cut = ConstrainedNormalizedCut(2, max_cluster_size=50, constraints="ignore", random_state=0)
    assert np.bincount(cut.fit_predict(W)).tolist() == [50, 50]


@pytest.mark.parametrize(
    ("k", "low", "high", "y", "reason"),
    [
        (3, 5, None, None, "need 15 rows, but there are 12"),
        (3, None, 3, None, "hold at most 9 of the 12"),
        ("auto", 5, 5, None, "fewer clusters cannot hold them"),
        (3, 5, 4, None, "max_cluster_size must be an integer of at least 5"),
        (3, 0, None, None, "min_cluster_size must be"),
        (3, None, 4, [0] * 5 + [-1] * 7, "tie 5 rows together, such as row 0"),
        (3, 4, 4, Constraints.from_groups(np.arange(12) // 3), "4 groups of up to 3"),
        (
            2,
            6,
            6,
            Constraints(12, None, [(0, i) for i in range(1, 9)]),
            "no way to form 2 clusters",
        ),
    ],
)
def test_impossible_limits(k, low, high, y, reason):
    with pytest.raises(ValueError, match=reason):
        fit(make_blobs(12, random_state=0)[0], y, k, low, high)


def test_a_node_limit_is_no_proof(monkeypatch):
    scores, solve = np.tile([1.0, 0], (12, 1)), assignment.milp
    problem = scores, Supervision.nothing(12), np.zeros((0, 2), int), SizeLimits(6, 6, np.ones(12))

    def impatient(*args, options, **others):
        if options["node_limit"] < enough:
            return OptimizeResult(x=None, status=1)
        return solve(*args, options=options, **others)

    monkeypatch.setattr(assignment, "milp", impatient)
    enough = assignment.LAST_NODES
    assert np.bincount(assignment.assign(*problem)).tolist() == [6, 6]
    enough += 1
    with pytest.raises(ValueError, match="gave up"):
        assignment.assign(*problem)
