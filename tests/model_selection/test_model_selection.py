import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score

from sklearn_scp import BatchSegmenter, Constraints, SCPClustering, SCPSegmenter
from sklearn_scp.model_selection import (
    ConstraintKFold,
    constraint_score,
    constraint_scorer,
    pixel_samples,
)


@pytest.fixture
def drawn(disc):
    """The disc with three strokes of each label."""
    image, _, truth = disc
    strokes = np.full(truth.shape, -1)
    strokes[[45, 60, 75], 55:85] = 1
    strokes[[5, 110], 20:140] = strokes[30:90, 140] = 0
    return image, strokes, truth


def test_score_on_labels_is_balanced_accuracy_without_the_unlabelled():
    rng = np.random.RandomState(0)
    y, labels, weight = rng.randint(-1, 3, 100), rng.randint(3, size=100), rng.rand(100)
    expected = balanced_accuracy_score(y[y >= 0], labels[y >= 0], sample_weight=weight[y >= 0])
    assert constraint_score(y, labels, sample_weight=weight) == pytest.approx(expected)


def test_score_on_pairs_counts_both_kinds_equally():
    y = Constraints(4, must_link=[(0, 1)], cannot_link=[(0, 2), (0, 3), (2, 3), (1, 3)])
    assert constraint_score(y, [0, 0, 0, 0]) == 0.5
    assert constraint_score(y, [0, 0, 1, 1]) == (1 + 3 / 4) / 2
    with pytest.raises(ValueError, match="no label and no pair"):
        constraint_score(Constraints(2), [0, 1])


def test_label_folds_hold_out_each_label_once_and_keep_every_class(reveal):
    y = reveal(np.arange(90) % 3, 4)
    y[np.flatnonzero(y < 0)[0]] = 9
    folds = list(ConstraintKFold(4).split(y, y))
    assert sorted(np.concatenate([test for _, test in folds])) == [
        *np.flatnonzero((y >= 0) & (y < 9))
    ]
    for train, test in folds:
        assert sorted([*train, *test]) == [*range(90)]
        assert set(y[train]) == {-1, 0, 1, 2, 9}


@pytest.mark.parametrize(("count", "share"), [(60, 0.99), (300, 0.6), (900, 0.35)])
def test_pair_folds_keep_more_pairs_than_the_fifth_that_chance_would(draw_pairs, count, share):
    y = draw_pairs(np.arange(300) % 2, count)
    tested = [y[test] for _, test in ConstraintKFold().split(np.zeros(300), y)]
    assert sum(len(part.must_link) + len(part.cannot_link) for part in tested) > share * count - 3


@pytest.mark.parametrize("kind", ["pairs", "labels"])
def test_random_supervision_scores_at_chance(kind, draw_pairs, reveal):
    scores = []
    for seed in range(3):
        rng = np.random.RandomState(seed)
        X, truth = rng.randn(300, 4), rng.randint(2, size=300)
        y = draw_pairs(truth, 900, seed) if kind == "pairs" else reveal(truth, 100, seed)
        scores += [*cross_val_score(SCPClustering(2, random_state=0), X, y, cv=ConstraintKFold(3))]
    assert np.mean(scores) == pytest.approx(0.5, abs=0.05)


@pytest.mark.filterwarnings("ignore:n_clusters=", "ignore:Found no way")
@pytest.mark.parametrize("kind", ["pairs", "labels"])
def test_search_finds_the_number_of_clusters(kind, draw_pairs, reveal):
    X, truth = make_blobs(300, centers=[[0, 0], [9, 0], [0, 9], [9, 9]], random_state=0)
    y = draw_pairs(truth, 200) if kind == "pairs" else reveal(truth, 9)
    grid = {"n_clusters": [2, 3, 4, 5, 6]}
    search = GridSearchCV(SCPClustering(random_state=0), grid, cv=ConstraintKFold(3)).fit(X, y)
    assert search.best_params_ == {"n_clusters": 4}
    assert search.best_score_ == 1


@pytest.mark.filterwarnings("ignore:Found ")
@pytest.mark.parametrize("kind", ["must", "cannot", "two classes", "one class"])
def test_search_on_one_sided_supervision(kind, draw_pairs, reveal):
    X, truth = make_blobs(200, centers=[[0, 0], [9, 0], [0, 9], [9, 9]], random_state=0)
    pairs, labels = draw_pairs(truth, 200), reveal(truth, 9)
    y = {
        "must": Constraints(200, pairs.must_link),
        "cannot": Constraints(200, None, pairs.cannot_link),
        "two classes": np.where(labels < 2, labels, -1),
        "one class": np.where(labels < 1, labels, -1),
    }[kind]
    grid = {"n_clusters": [2, 3, 4, 6]}
    search = GridSearchCV(SCPClustering(random_state=0), grid, cv=ConstraintKFold(2)).fit(X, y)
    assert search.best_params_ == {"n_clusters": 4}


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("scoring", [None, constraint_scorer])
def test_pipeline_search_with_memory(blobs, draw_pairs, routing, scoring, tmp_path):
    X, y = blobs[0], draw_pairs(blobs[1], 120, weight=0.9)
    pipeline = clone(SCPClustering(3, random_state=0).fit(X).pipeline_)
    grid = {"affinity__n_neighbors": [5, 15], "fusion__lam": [0, 1], "cut__n_clusters": [2, 3]}
    search = RandomizedSearchCV(
        pipeline, grid, n_iter=4, cv=ConstraintKFold(2), scoring=scoring, random_state=0
    )
    plain = clone(search).fit(X, y).cv_results_["mean_test_score"]
    with config_context(enable_metadata_routing=routing):
        search.set_params(estimator__memory=str(tmp_path), error_score="raise").fit(X, y)
    assert_array_equal(search.cv_results_["mean_test_score"], plain)
    assert search.best_params_["cut__n_clusters"] == 3


def test_precomputed_affinities_are_folded(blobs, draw_pairs):
    W = SCPClustering(3).fit(blobs[0]).pipeline_["affinity"].affinity_matrix_
    model = SCPClustering(3, affinity="precomputed", random_state=0)
    assert cross_val_score(model, W, draw_pairs(blobs[1], 100), cv=ConstraintKFold(3)).min() > 0.9


def test_strokes_are_held_out_whole(drawn):
    X, y = pixel_samples(*drawn[:2])
    sizes = [np.bincount(y[test]) for _, test in ConstraintKFold(3).split(X, y)]
    assert sorted(map(list, sizes)) == [[60, 30], [120, 30], [120, 30]]


@pytest.mark.parametrize("routing", [False, True])
def test_search_over_every_step_of_an_image_pipeline(drawn, routing, tmp_path):
    image, strokes, truth = drawn
    pipeline = clone(SCPSegmenter().fit(image, strokes).pipeline_).set_params(memory=str(tmp_path))
    grid = {"features__kind": ["fast", "blobworld"], "affinity__n_cells": [200, 500]}
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(pipeline, grid, cv=ConstraintKFold(2), error_score="raise")
        search.fit(*pixel_samples(image, strokes))
    assert search.best_score_ == 1
    assert np.mean(search.predict(image) == truth) > 0.98


def test_held_out_strokes_are_not_seen(drawn):
    image, strokes, _ = drawn
    strokes[90:93, 68:71] = 0  # A wrong stroke inside the disc, which only a leak could get right.
    scores = cross_val_score(SCPSegmenter(), *pixel_samples(image, strokes), cv=ConstraintKFold(7))
    assert sorted(scores)[:2] == [0, 1]


def test_search_over_a_set_of_images(drawn):
    image, strokes, truth = drawn
    X, y = pixel_samples([image, image[..., 0].T], [strokes, strokes.T])
    grid = {"segmenter__n_cells": [2, 500]}
    search = GridSearchCV(BatchSegmenter(SCPSegmenter()), grid, cv=ConstraintKFold(3), n_jobs=2)
    first, second = search.fit(X, y).best_estimator_.labels_
    assert search.best_params_ == {"segmenter__n_cells": 500}
    assert np.mean([first == truth, truth == second.T]) > 0.99


def test_thin_or_misshapen_supervision_is_named(disc):
    image, strokes, _ = disc
    for X, y in [
        pixel_samples(image, strokes),
        (np.zeros(4), [0, 0, 1, -1]),
        (np.zeros(4), Constraints(4, [(0, 1)])),
        (np.zeros(4), None),
    ]:
        with pytest.raises(ValueError, match="too thin"):
            next(ConstraintKFold(3).split(X, y))
    for X, y in [(image, strokes), ([image, image[1:]], [strokes, strokes[1:]])]:
        with pytest.raises(ValueError, match="pixel_samples"):
            next(ConstraintKFold(2).split(X, y))


def test_a_halving_search_finds_the_count():
    from sklearn.experimental import enable_halving_search_cv  # noqa: F401
    from sklearn.model_selection import HalvingGridSearchCV

    X, truth = make_blobs(200, centers=3, cluster_std=0.3, random_state=0)
    pairs = np.random.default_rng(0).choice(200, (100, 2), replace=False)
    same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
    search = HalvingGridSearchCV(
        SCPClustering(random_state=0),
        {"n_clusters": [2, 3, 6]},
        cv=ConstraintKFold(2),
        min_resources=100,
        factor=2,
        random_state=0,
    ).fit(X, Constraints(200, pairs[same], pairs[~same]))
    assert search.best_params_ == {"n_clusters": 3}
