import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.model_selection import train_test_split

from sklearn_scp import Constraints, SCPClustering


def test_repeated_reversed_and_self_pairs_count_once():
    y = Constraints(5, must_link=[(3, 1), (1, 3), (2, 2), (0, 4)], cannot_link={(1, 0)})
    assert y.must_link.tolist() == [[0, 4], [1, 3]]
    assert y.cannot_link.tolist() == [[0, 1]]


def test_the_firmest_copy_of_a_pair_wins():
    y = Constraints(4, [(0, 1), (1, 0), (2, 3), (3, 2)], must_link_weight=[0.2, 0.7, 1, None])
    assert_array_equal(y.must_link_weight, [0.7, np.nan])


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix, sparse.coo_array])
def test_signed_matrix(container):
    y = Constraints.from_matrix(container(np.array([[1, 1, 0], [1, 0, -0.5], [0, 0, 0]])))
    assert (y.must_link.tolist(), y.cannot_link.tolist()) == ([[0, 1]], [[1, 2]])
    assert_array_equal([*y.must_link_weight, *y.cannot_link_weight], [np.nan, 0.5])


def test_splitting_keeps_and_renumbers_the_pairs_inside(draw_pairs):
    y = draw_pairs(np.arange(60) % 3, 300)
    everything = {tuple(pair) for pair in y.must_link}
    rows, _, part, _ = train_test_split(np.arange(60), y, random_state=0)
    assert len(part) == len(rows)
    assert {tuple(sorted(pair)) for pair in rows[part.must_link]} == {
        pair for pair in everything if set(pair) <= set(rows)
    }


def test_pickle():
    y = pickle.loads(pickle.dumps(Constraints(3, [(0, 1)], labels=["a", None, "b"])))
    assert (y.must_link.tolist(), y.labels.tolist()) == ([[0, 1]], ["a", None, "b"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"must_link": [(3, 7), (9, 7)], "cannot_link": [(9, 3)]},
            "3-7 must, 7-9 must, 3-9 cannot",
        ),
        (
            {"must_link": [(0, 1)], "labels": [4, 5] + [-1] * 8},
            "0 is labelled 4, 0-1 must, 1 is la",
        ),
        ({"cannot_link": [(0, 1)], "labels": [4, 4] + [-1] * 8}, "1 is labelled 4, 0-1 cannot"),
        ({"must_link": [(0, 10)]}, "index 10, which is out of range"),
        ({"must_link": [(-1, 2)]}, "index -1, which is out of range"),
        ({"must_link": [(0.5, 2)]}, "whole row indices"),
        ({"must_link": [(0, 1, 2)]}, r"got shape \(1, 3\)"),
        ({"must_link": [(0, 1), (2,)]}, "pairs of whole row indices"),
        ({"cannot_link": [(4, 4)]}, "apart from itself"),
        ({"must_link": [(0, 1)], "must_link_weight": [1, 1]}, "length 2, but must_link holds 1"),
        ({"must_link": [(0, 1)], "must_link_weight": 0}, r"confidence in \(0, 1\]"),
        ({"must_link": [(0, 1)], "must_link_weight": np.nan}, r"confidence in \(0, 1\]"),
        ({"labels": [0, 1]}, "length 2, but n_samples=10"),
    ],
)
def test_bad_constraints_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Constraints(10, **arguments)


def test_weighted_pairs_may_contradict_each_other(blobs):
    X, truth = blobs
    a, b = np.flatnonzero(truth == 0)[:2]
    y = Constraints(len(X), [(a, b)], [(a, b)], 1.0, 1.0)
    labels = SCPClustering(3, random_state=0).fit_predict(X, y)
    assert labels[a] == labels[b]


def test_constraints_for_another_table_are_refused(blobs):
    with pytest.raises(ValueError, match="for 10 samples, but X has 240"):
        SCPClustering().fit(blobs[0], Constraints(10))
