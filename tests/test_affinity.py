import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import euclidean_distances
from sklearn.neighbors import NearestNeighbors

from sklearn_scp import KNNAffinity, PixelFeatures
from sklearn_scp._affinity.forest import approximate_neighbors
from sklearn_scp._affinity.postings import sparse_neighbors


def dense_graph(distance, k):
    order = np.argsort(distance, axis=1)
    scale = np.sort(distance, axis=1)[:, 7]
    W = np.zeros_like(distance)
    for i, neighbors in enumerate(order[:, 1 : k + 1]):
        W[i, neighbors] = np.exp(-(distance[i, neighbors] ** 2) / (scale[i] * scale[neighbors]))
    return (W + W.T) / 2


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
    assert_allclose(W.toarray(), dense_graph(cdist(X, X), 10), atol=1e-6)


def test_approximate_search_finds_nearly_all_neighbours():
    X = np.random.RandomState(0).randn(4000, 10) + 1e4
    distance, found = approximate_neighbors(X, 10, np.random.RandomState(0))
    exact = NearestNeighbors(n_neighbors=10).fit(X).kneighbors(return_distance=False)
    assert np.mean([np.isin(a, b) for a, b in zip(found, exact, strict=True)]) > 0.97
    assert_allclose(distance, np.linalg.norm(X[found] - X[:, None], axis=2), rtol=1e-3)


def test_sparse_search_finds_nearly_all_neighbours():
    rng = np.random.RandomState(0)
    words = (2000 ** rng.rand(1500, 20)).astype(int)
    counts = sparse.csr_array((np.ones(words.size), (np.arange(1500).repeat(20), words.ravel())))
    X = sparse.csr_array(TfidfTransformer().fit_transform(counts))
    distance, found = sparse_neighbors(X, 10)
    exact = NearestNeighbors(n_neighbors=10).fit(X).kneighbors(return_distance=False)
    assert np.mean([np.isin(a, b) for a, b in zip(found, exact, strict=True)]) > 0.9
    assert_allclose(distance, np.take_along_axis(euclidean_distances(X), found, 1), atol=1e-3)


def test_approximate_search_among_identical_rows():
    distance, found = approximate_neighbors(np.ones((1000, 9)), 5, np.random.RandomState(0))
    assert not distance.any()
    assert all(len({i, *row}) == 6 for i, row in enumerate(found))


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
    weights = KNNAffinity(random_state=0).fit(X, y).column_weights_
    assert weights[5] > 2 * np.delete(weights, 5).max()
    assert_array_equal(KNNAffinity(learn_metric=False).fit(X, y).column_weights_, 1)


def test_transform_mixes_training_rows_and_new_rows(blobs):
    X, truth = blobs
    step = KNNAffinity().fit(X)
    W = step.transform(np.vstack([X[7] + 0.01, X[3]])).toarray()
    assert_array_equal(W[1], step.affinity_matrix_.toarray()[3])
    assert W[0].argmax() == 7
    assert set(truth[W[0] > 0]) == {truth[7]}


def test_cells_follow_the_object_and_touching_cells_are_linked(disc):
    image, _, truth = disc
    W = KNNAffinity(n_cells=400).fit_transform(PixelFeatures().fit_transform(image))
    index = W.nodes.index[0]
    assert 360 < W.shape[0] < 440
    inside = np.bincount(index.ravel(), truth.ravel()) / np.bincount(index.ravel())
    assert np.mean(inside[index].round() == truth) > 0.995
    differ = index[:, 1:] != index[:, :-1]
    assert W[index[:, 1:][differ], index[:, :-1][differ]].min() > 0
    assert abs(W - W.T).max() == 0
