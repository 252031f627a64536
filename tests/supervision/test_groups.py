"""`Constraints.from_groups`."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_scp import Constraints, SCPClustering


def test_small_groups_give_their_pairs():
    ids = np.random.RandomState(0).randint(-1, 6, 40)
    expected = [[i, j] for i, j in combinations(range(40), 2) if ids[i] == ids[j] >= 0]
    assert Constraints.from_groups(apart=ids).cannot_link.tolist() == expected
    y = Constraints.from_groups(["a", None, "b", "a", np.nan, "a"])
    assert (y.must_link.tolist(), len(y.cannot_link)) == ([[0, 3], [3, 5]], 0)


def test_a_group_holds_when_rows_are_left_out():
    y = Constraints.from_groups([7] * 5 + [-1] * 40, [-1] * 5 + [3] * 40)[[0, 4, 5, 44]]
    assert (y.must_link.tolist(), y.cannot_link.tolist()) == ([[0, 1]], [[2, 3]])


def test_large_groups_take_linear_memory():
    half = np.repeat([0, -1], 20_000)
    tracemalloc.start()
    Constraints.from_groups(half, half[::-1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * len(half)


@pytest.mark.parametrize("n_things", [25, 300])
def test_lists_without_duplicates_are_matched(n_things):
    rng = np.random.RandomState(0)
    truth, source = np.tile(np.arange(n_things), 5), np.repeat(np.arange(5), n_things)
    X = rng.randn(n_things, 6)[truth] + 0.15 * rng.randn(len(truth), 6)
    X[n_things // 2] = X[0]  # Two things of one list look the same.
    model = SCPClustering(n_things, random_state=0).fit(X, Constraints.from_groups(apart=source))
    assert all(len(set(labels)) == n_things for labels in model.labels_.reshape(5, -1))
    assert ari(truth, model.labels_) > 0.9


def test_a_group_larger_than_n_clusters_is_refused():
    X = make_blobs(60, random_state=0)[0]
    y = Constraints.from_groups(apart=np.repeat([0, -1], 30))
    with pytest.raises(ValueError, match="hard cannot-links with 20 cluster"):
        SCPClustering(20, random_state=0).fit(X, y)


@pytest.mark.parametrize("n_clusters", [4, "auto"])
@pytest.mark.parametrize("length", [4, 15])
def test_tracks_are_joined_into_people(n_clusters, length):
    rng = np.random.RandomState(0)
    person, track = np.repeat(np.arange(4), [28, 12, 10, 10]), np.repeat(np.arange(60), length)
    X = (rng.randn(4, 16)[person] + 0.5 * rng.randn(60, 16))[track] + 0.1 * rng.randn(
        len(track), 16
    )
    labels = SCPClustering(n_clusters, random_state=0).fit_predict(
        X, Constraints.from_groups(track)
    )
    assert ari(person[track], labels) > 0.95


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({}, "Give together or apart"),
        ({"together": [0, 1], "apart": [0]}, r"lengths \[2, 1\]"),
        ({"together": [[0, 1], [2, 3]]}, r"one id for each sample.*\(2, 2\)"),
        ({"apart": [0.5, 1]}, "apart must hold one id"),
        ({"together": [0, 1, 0], "apart": [5, 6, 5]}, "0-2 must, 0-2 cannot"),
        ({"together": [*range(39), 0], "apart": [1] * 40}, "0-39 must, 0-39 cannot"),
        ({"together": [0, 0, 1], "labels": [1, 2, -1]}, "0 is labelled 1, 0-1 must"),
    ],
)
def test_bad_groups_are_named(groups, message):
    with pytest.raises(ValueError, match=message):
        Constraints.from_groups(**groups)
