"""True answers help, however the pairs were chosen. Each test holds on its worst draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import make_blobs, make_circles
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

from sklearn_scp import Constraints, SCPClustering


def answered(truth, pairs):
    same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
    return Constraints(len(truth), pairs[same], pairs[~same])


def scores_in_rounds(model, truth, choose, n_rounds):
    """Return the ARI before any answer, and after each round."""
    y, scores = Constraints(len(truth)), [ari(truth, model.labels_)]
    for _ in range(n_rounds):
        y = y | answered(truth, choose(model))
        scores.append(ari(truth, model.update(y).labels_))
    return np.array(scores)


def embeddings(n_columns, seed, sizes=(70,) * 16):
    """Some rows hardly show their class, and subjects cut across the classes."""
    rng, truth = np.random.RandomState(seed), np.arange(len(sizes)).repeat(sizes)
    strength = rng.uniform(0.1, 1.3, (len(truth), 1)) * np.sqrt(128 / n_columns)
    subjects = rng.randn(60, n_columns)[rng.randint(60, size=len(truth))] / 2
    X = rng.randn(len(sizes), n_columns)[truth] * strength + subjects
    return X + rng.randn(*X.shape), truth


def fit(X, n_clusters, y=None, **parameters):
    return SCPClustering(n_clusters, metric="cosine", random_state=0, **parameters).fit(X, y)


@pytest.mark.parametrize("n_columns", [40, 160])
@pytest.mark.parametrize("chosen", ["at random", "by the model", "among the errors"])
def test_no_round_of_answers_does_harm(chosen, n_columns):
    for seed in range(4):
        (X, truth), rng = embeddings(n_columns, seed), np.random.RandomState(seed)

        def choose(model, rng=rng, truth=truth):
            if chosen == "by the model":
                return model.suggest_pairs(10)
            pairs = rng.randint(len(truth), size=(5000, 2))
            is_wrong = np.equal(*truth[pairs.T]) != np.equal(*model.labels_[pairs.T])
            return pairs[is_wrong | (chosen == "at random")][:10]

        scores = scores_in_rounds(fit(X, 16), truth, choose, 4)
        assert scores.min() > scores[0] - 0.04, seed


@pytest.mark.filterwarnings("ignore:L1WeightFusion ignores lam")
@pytest.mark.parametrize("seed", range(3))
def test_answers_join_large_classes_and_part_small_ones_through_the_fusion(seed):
    rng, truth = np.random.RandomState(seed), np.arange(14).repeat([400, 300, *[25] * 12])
    kinds = rng.randn(14, 4, 160)[truth, rng.randint(4, size=len(truth))] * (truth[:, None] < 2)
    X = 0.6 * rng.randn(14, 160)[truth] + 0.45 * kinds + rng.randn(len(truth), 160)
    fused, unfused = (
        scores_in_rounds(fit(X, 14, lam=lam), truth, lambda model: model.suggest_pairs(10), 8)
        for lam in (0.1, 1e9)
    )
    assert fused[0] < 0.7
    assert fused[-1] > max(0.9, unfused[-1] + 0.1)


@pytest.mark.parametrize("n", [500, 10_000])
def test_any_draw_of_pairs_finds_noisy_rings(n, draw_pairs):
    for seed in range(5):
        X, truth = make_circles(n, noise=0.09, factor=0.5, random_state=seed)
        labels = SCPClustering(2, random_state=0).fit_predict(X, draw_pairs(truth, 100, seed))
        assert ari(truth, labels) > 0.85, seed


def test_answers_tell_that_the_clusters_are_pairs_of_records():
    rng, truth = np.random.RandomState(0), np.arange(1000) // 2
    things = rng.randn(25, 48)[rng.randint(25, size=500)] + 0.3 * rng.randn(500, 48)
    X = things[truth] + rng.uniform(0.15, 0.3, (1000, 1)) * rng.randn(1000, 48)
    scores = scores_in_rounds(fit(X, "auto"), truth, lambda model: model.suggest_pairs(10), 5)
    assert scores[0] < 0.1
    assert scores[-1] > 0.7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_clusters", [3, "auto"])
def test_no_question_repeats_or_compares_equal_rows(n_clusters):
    points, classes = make_blobs(24, cluster_std=3, random_state=0)
    kind, pairs = np.arange(120) % 24, np.zeros((0, 2), int)
    model = SCPClustering(n_clusters, random_state=0).fit(points[kind])
    for _ in range(20):
        pairs = np.vstack([pairs, model.suggest_pairs(3)])
        model.update(answered(classes[kind], pairs))
    asked = np.sort(kind[pairs])
    assert len(np.unique(asked, axis=0)) == len(asked) >= 20
    assert (asked[:, 0] != asked[:, 1]).all()
    assert ari(classes[kind], model.labels_) > 0.9


def test_what_an_update_keeps_does_not_change_its_result(draw_pairs):
    X, truth = embeddings(160, 0)
    model = fit(X, "auto")
    for n_clusters, seed in ("auto", 1), (16, 2), (9, 3), ("auto", 4):
        y = draw_pairs(truth, 60, seed)
        model.set_params(n_clusters=n_clusters).update(y)
        assert_array_equal(model.labels_, clone(model).fit(X, y).labels_)


@pytest.mark.parametrize("count", [3, 10])
def test_confidence_on_embeddings_matches_the_accuracy(count, reveal):
    X, truth = embeddings(160, 0)
    y = reveal(truth, count)
    model = fit(X, None, y)
    accuracy = np.mean((model.labels_ == truth)[y < 0])
    assert model.probabilities_[y < 0].mean() == pytest.approx(accuracy, abs=0.15)


def test_strangers_score_below_the_rows_of_the_clusters():
    X, truth = make_blobs(600, 12, centers=6, random_state=0)
    is_new, is_usual = np.arange(600) % 2 == 1, truth < 4
    fitted = X[is_usual & ~is_new]
    model = SCPClustering(4, random_state=0).fit(fitted)
    scores, search = model.score_samples(X[is_new]), NearestNeighbors(n_neighbors=15).fit(fitted)
    assert roc_auc_score(is_usual[is_new], scores) == 1
    weight = np.arange(1, 16) ** -3.0 / np.sum(np.arange(1, 16) ** -3.0)
    assert_allclose(scores, -search.kneighbors(X[is_new])[0] @ weight, rtol=1e-5)
    assert_allclose(model.score_samples(fitted), -search.kneighbors()[0] @ weight, rtol=1e-5)


def test_a_node_with_weak_edges_scores_low():
    W = np.kron(np.eye(2), np.ones((5, 5))) - np.eye(10)
    model = SCPClustering(2, affinity="precomputed").fit(W)
    assert_allclose(model.score_samples(np.vstack([W[0], W[0] / 8, 0 * W[0]])), [4, 0.5, 0])
