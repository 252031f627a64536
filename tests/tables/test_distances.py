"""Metrics with parameters, and matrices as people compute them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsTransformer, kneighbors_graph, radius_neighbors_graph

from sklearn_scp import KNNAffinity, SCPClustering

pytestmark = pytest.mark.filterwarnings("error")
X = np.random.RandomState(0).randn(60, 3) @ [[1, 0, 0], [2, 1, 0], [0, 1, 5]]


def graph(X, **parameters):
    return KNNAffinity(**parameters).fit_transform(X).toarray()


@pytest.mark.parametrize(
    ("metric", "params"),
    [
        ("mahalanobis", {"VI": np.diag([1.0, 4, 9])}),
        ("mahalanobis", {}),
        ("seuclidean", {"V": np.array([1.0, 4, 9])}),
        ("seuclidean", {}),
        ("minkowski", {"p": 3}),
        (lambda a, b, power: np.sum(abs(a - b) ** power), {"power": 1.5}),
    ],
)
def test_metric_params_match_scipy(metric, params):
    step = KNNAffinity(metric=metric, metric_params=params).fit(X)
    expected = graph(cdist(X, X, metric, **params), metric="precomputed")
    assert_allclose(step.affinity_matrix_.toarray(), expected, atol=1e-9)
    assert_array_equal(step.transform(X[:5] + 0.08).argmax(axis=1), range(5))


@pytest.mark.parametrize(
    "compute",
    [
        lambda: kneighbors_graph(X, 10, mode="distance"),
        lambda: kneighbors_graph(X, 25, mode="distance", include_self=True).tocoo(),
        lambda: KNeighborsTransformer(n_neighbors=10).fit_transform(X),
        lambda: cdist(X, X).astype(np.float32) - 1e-6 * np.eye(60),
    ],
)
def test_distances_give_the_graph_of_the_features(compute):
    # The distance between any two rows is not known, which changes the weights but no neighbour.
    found, expected = (
        graph(compute(), metric="precomputed", n_neighbors=10),
        graph(X, n_neighbors=10),
    )
    assert_array_equal(found > 0, expected > 0)
    assert np.corrcoef(found[found > 0], expected[found > 0])[0, 1] > 0.85


def test_rows_with_few_stored_distances_or_none():
    X, truth = make_moons(300, noise=0.05, random_state=0)
    D = radius_neighbors_graph(np.vstack([X, [9, 9]]), 0.2, mode="distance")
    model = SCPClustering(2, metric="precomputed", random_state=0).fit(D)
    assert ari(truth, model.labels_[:-1]) == 1
    assert_array_equal(model.predict(D[:20] * 1.01), model.labels_[:20])


def test_distances_among_copies():
    rows = np.arange(200) % 60
    assert_allclose(
        graph(cdist(X[rows], X[rows]), metric="precomputed").sum(), graph(X[rows]).sum()
    )


def test_directed_neighbours_as_affinities():
    X, truth = make_moons(300, noise=0.05, random_state=0)
    W, model = kneighbors_graph(X, 10), SCPClustering(2, affinity="precomputed", random_state=0)
    with pytest.warns(UserWarning, match="one way only"):
        model.fit(W)
    assert ari(truth, model.labels_) == 1
    assert_array_equal(
        model.predict_proba(W), model.fit((W + W.T) / 2).predict_proba((W + W.T) / 2)
    )


@pytest.mark.parametrize("diagonal", [0, 1])
def test_a_kernel_with_rounding_error(blobs, reveal, diagonal):
    K = rbf_kernel(blobs[0], gamma=0.1) + 1e-7 * np.random.RandomState(0).randn(240, 240)
    np.fill_diagonal(K, diagonal)
    labels = SCPClustering(affinity="precomputed").fit_predict(K, reveal(blobs[1], 2))
    assert np.mean(labels == blobs[1]) > 0.98


def test_distances_and_affinities_mixed_up_are_noticed():
    with pytest.warns(UserWarning, match="looks like one of distances"):
        SCPClustering(affinity="precomputed").fit(cdist(X, X))
    with pytest.warns(UserWarning, match="set affinity='precomputed'"):
        SCPClustering(metric="precomputed").fit(rbf_kernel(X))


@pytest.mark.parametrize(
    ("data", "parameters", "message"),
    [
        (X @ X.T, {"metric": "precomputed"}, "Negative values.*1 - X"),
        (abs(X), {"metric": "precomputed"}, "square matrix of distances"),
        (X, {"metric_params": {"p": 3}}, "takes no metric_params"),
        (X, {"metric": "minkowski", "metric_params": 3}, "must be a dict"),
    ],
)
def test_bad_distances_are_named(data, parameters, message):
    with pytest.raises(ValueError, match=message):
        SCPClustering(**parameters).fit(data)


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
@pytest.mark.parametrize("n_clusters", [3, "auto"])
@pytest.mark.parametrize("metric", ["correlation", "braycurtis"])
def test_rows_without_a_defined_distance_leave_the_others_alone(metric, n_clusters):
    X, truth = make_blobs(150, 12, centers=3, random_state=0)
    X = np.vstack([abs(X), np.zeros((1, 12)), np.ones((1, 12))])
    fitted = SCPClustering(n_clusters, metric=metric, random_state=0).fit(X)
    assert ari(truth, fitted.labels_[:150]) > 0.95
    assert np.isfinite(fitted.predict_proba(2 * X)).all()
