"""Which rows to label, which hints to doubt, and how to hold the model's own questions out."""

import numpy as np
import pytest
from sklearn.datasets import load_digits, make_blobs
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from sklearn_scp import Constraints, SCPClustering
from sklearn_scp.model_selection import ConstraintKFold

X, TRUTH = make_blobs([200, 100, 50, 20, 10, 5, 5], 10, random_state=0)


def answers(pairs, is_same):
    return Constraints(len(X), must_link=pairs[is_same], cannot_link=pairs[~is_same])


def test_ten_labels_find_seven_classes_however_small():
    model = SCPClustering("auto", random_state=0).fit(X)
    assert set(TRUTH[model.suggest_samples(10)]) == set(TRUTH)


def test_classes_without_a_label_come_first():
    y = np.where((TRUTH < 3) & (np.arange(len(X)) % 4 == 0), TRUTH, -1)
    model = SCPClustering("auto", random_state=0).fit(X, y)
    assert set(TRUTH[model.suggest_samples(4)]) == {3, 4, 5, 6}


def test_no_row_is_suggested_that_is_labelled_excluded_or_a_copy_of_one():
    doubled, y = np.vstack([X, X]), np.full(2 * len(X), -1)
    y[:20] = TRUTH[:20]
    model = SCPClustering("auto", random_state=0).fit(doubled, y)
    first = model.suggest_samples(30)
    rows = np.concatenate([np.arange(20), first, model.suggest_samples(30, exclude=first)])
    assert len(set(rows % len(X))) == 80


def test_excluded_pairs_are_not_asked_again():
    model = SCPClustering("auto", random_state=0).fit(X)
    first = model.suggest_pairs(10)
    both = [*first, *model.suggest_pairs(10, exclude=first[:, ::-1])]
    assert len({frozenset(pair) for pair in both}) == 20


@pytest.mark.parametrize("seed", range(3))
def test_wrong_labels_are_the_most_suspect(seed):
    rows = np.random.default_rng(seed).choice(np.flatnonzero(TRUTH < 3), 40, replace=False)
    y = np.full(len(X), -1)
    y[rows] = (TRUTH[rows] + (np.arange(40) < 4)) % 3
    model = SCPClustering("auto", random_state=0).fit(X, y)
    assert set(model.suspect_samples(4)) == set(rows[:4])


@pytest.mark.parametrize("seed", range(3))
def test_wrong_pairs_are_the_most_suspect(seed):
    pairs = np.sort(np.random.default_rng(seed).permutation(len(X))[:80].reshape(40, 2))
    y = answers(pairs, np.equal(*TRUTH[pairs.T]) != (np.arange(40) < 4))
    found = SCPClustering("auto", random_state=0).fit(X, y).suspect_pairs(6)
    assert {*map(frozenset, found)} > {*map(frozenset, pairs[:4])}


def test_without_hints_nothing_is_suspect():
    model = SCPClustering(7, random_state=0).fit(X)
    assert model.suspect_samples(3).shape == (0,)
    assert model.suspect_pairs(3).shape == (0, 2)


def test_pairs_that_all_share_a_row_can_be_held_out():
    pairs = np.column_stack([np.zeros(30, int), np.arange(1, 31)])
    y = answers(pairs, np.equal(*TRUTH[pairs.T]))
    for train, test in ConstraintKFold(3).split(X, y):
        assert sorted([*train, *test]) == [*range(len(X))]
        assert np.isin(pairs, test).all(axis=1).any()


@pytest.mark.parametrize("n_questions", [10, 30])
def test_the_models_own_questions_can_be_held_out(n_questions):
    model = SCPClustering(7, random_state=0).fit(X)
    pairs = model.suggest_pairs(n_questions)
    y = answers(pairs, np.equal(*TRUTH[pairs.T]))
    assert np.isfinite(cross_val_score(model, X, y, cv=ConstraintKFold(3))).all()


def test_predict_is_about_as_good_as_the_nearest_row_on_small_classes():
    digits, truth = load_digits(return_X_y=True)
    model = SCPClustering(random_state=0).fit(digits[:60], truth[:60])
    nearest = KNeighborsClassifier(1).fit(digits[:60], truth[:60]).score(digits[60:], truth[60:])
    assert np.mean(model.predict(digits[60:]) == truth[60:]) > nearest - 0.02
