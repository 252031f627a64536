import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from sklearn_scp import KNNAffinity


def dense_graph(distance, k):
    order = np.argsort(distance, axis=1)
    typical, W = distance.sum() / (distance.size - len(distance)), np.zeros_like(distance)
    for i, neighbors in enumerate(order[:, 1 : k + 1]):
        W[i, neighbors] = (
            np.exp(-4 * distance[i, neighbors] / typical) / np.arange(1, k + 1) ** 0.75
        )
    return (4 * np.sqrt(W * W.T) + W + W.T) / 6


@pytest.mark.parametrize("n_features", [3, 12])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
def test_graph_matches_a_dense_transcription(metric, container, n_features):
    X = np.random.RandomState(0).randn(80, n_features)
    distance = cdist(X, X, metric)
    expected = dense_graph(np.sqrt(distance.clip(0)) if metric == "cosine" else distance, 9)
    W = KNNAffinity(9, metric=metric).fit_transform(container(X))
    assert_allclose(W.toarray(), expected, atol=1e-6)


def test_precomputed_distances():
    X = np.random.RandomState(0).randn(50, 3)
    W = KNNAffinity(metric="precomputed").fit_transform(cdist(X, X))
    assert_allclose(W.toarray(), dense_graph(cdist(X, X), 15), atol=1e-6)


@pytest.mark.parametrize("n_features", [1, 20])
def test_heaps_of_duplicates_stay_connected(n_features):
    X = np.repeat(np.arange(6.0), 30)[:, None] * np.ones(n_features) / 3
    W = KNNAffinity().fit_transform(X)
    assert connected_components(W)[0] == 1
    assert not W.diagonal().any()


def test_pairs_stretch_the_columns_that_matter(draw_pairs):
    rng = np.random.RandomState(0)
    truth, X = rng.randint(2, size=300), rng.randn(300, 8)
    X[:, 5] = (truth + 0.3 * X[:, 5]) / 0.6
    y = draw_pairs(truth, 300)
    weights = KNNAffinity(learn_metric=True, random_state=0).fit(X, y).column_weights_
    assert weights[5] > 2 * np.delete(weights, 5).max()
    assert_array_equal(KNNAffinity(learn_metric=False).fit(X, y).column_weights_, 1)


def test_transform_mixes_training_rows_and_new_rows(blobs):
    X, truth = blobs
    step = KNNAffinity().fit(X)
    W = step.transform(np.vstack([X[7] + 0.01, X[3]])).toarray()
    assert_array_equal(W[1], step.affinity_matrix_.toarray()[3])
    assert W[0].argmax() == 7
    assert set(truth[W[0] > 0]) == {truth[7]}
