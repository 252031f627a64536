"""``a | b`` holds what both say."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse.csgraph import connected_components

from sklearn_scp import Constraints, SCPClustering


def relations(y):
    """Return for all two rows whether hard hints join them, and whether one parts them directly."""
    must, cannot = np.zeros((2, len(y), len(y)), bool)
    must[*y.must_link.T] = cannot[*y.cannot_link.T] = True
    if y.apart is not None:
        cannot |= np.triu(np.equal.outer(y.apart, y.apart) & (y.apart >= 0), 1)
    group = connected_components(must, directed=False)[1]
    return np.equal.outer(group, group), cannot


@pytest.mark.parametrize("seed", range(10))
def test_a_union_of_groups_and_pairs_holds_all_of_each_also_when_indexed(seed):
    rng, truth = np.random.RandomState(seed), np.arange(80) // 2

    def groups():
        apart = np.where(rng.rand(80) < 0.7, np.arange(80) % 2 + 2 * rng.randint(2, size=80), -1)
        return Constraints.from_groups(np.where(rng.rand(80) < 0.5, truth, -1), apart)

    parts = [groups(), Constraints(80, [(0, 1)], [(0, 3), (5, 70)]), groups()]
    rng.shuffle(parts)
    union, rows = parts[0] | parts[1] | parts[2], rng.permutation(80)[:70]
    for whole, own in (union, parts), (union[rows], [part[rows] for part in parts]):
        assert_array_equal(relations(whole), np.any([relations(part) for part in own], axis=0))


def test_the_firmer_copy_of_a_pair_counts_and_neither_side_changes():
    first, second = Constraints(4, [(0, 1), (2, 3)], None, 0.5), Constraints(4, [(1, 0)])
    assert_array_equal((first | second).must_link_weight, [np.nan, 0.5])
    assert first.must_link_weight.tolist() == [0.5, 0.5]
    assert len(second.must_link) == 1


def test_labels_of_both_hold():
    first = Constraints(4, labels=["a", None, None, "b"])
    y = first | Constraints(4, labels=[None, "b", None, "b"]) | Constraints(4, [(0, 2)])
    assert SCPClustering().fit_predict(np.eye(4), y).tolist() == ["a", "b", "a", "b"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Constraints(4), "for 40 and for 4 samples"),
        (Constraints(40, [(2, 30)]), "contradict"),
        (Constraints(40, labels=[1, *[-1] * 39]), "Sample 0 is labelled 0 .* and 1"),
    ],
)
def test_what_cannot_both_hold_is_named(other, message):
    y = Constraints.from_groups(apart=np.arange(40) % 2, labels=[0, *[-1] * 39])
    with pytest.raises(ValueError, match=message):
        y | other


def test_too_many_pairs_to_list_are_refused():
    rows = np.arange(6000)
    with pytest.raises(ValueError, match="overlap"):
        Constraints.from_groups(apart=rows % 2) | Constraints.from_groups(apart=rows % 3)
