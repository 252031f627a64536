import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import euclidean_distances
from sklearn.neighbors import NearestNeighbors

from sklearn_scp._neighbors.forest import approximate_neighbors
from sklearn_scp._neighbors.postings import sparse_neighbors
from sklearn_scp._neighbors.scan import scan_neighbors, scan_wide
from sklearn_scp._neighbors.search import has_good_recall


def test_approximate_search_finds_nearly_all_neighbours():
    X = np.random.RandomState(0).randn(4000, 10) + 1e4
    distance, found, _ = approximate_neighbors(X, 10, np.random.RandomState(0))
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
    distance, found, _ = approximate_neighbors(np.ones((1000, 9)), 5, np.random.RandomState(0))
    assert not distance.any()
    assert all(len({i, *row}) == 6 for i, row in enumerate(found))


def test_the_scan_finds_the_neighbours_of_scikit_learn():
    X = np.random.RandomState(0).randn(1300, 16)
    (distance, neighbor), expected = (
        scan_neighbors(X, 10),
        NearestNeighbors().fit(X).kneighbors(None, 10),
    )
    assert_allclose(distance, expected[0], rtol=1e-4)
    assert np.mean(neighbor == expected[1]) > 0.999


@pytest.mark.parametrize("n_rows", [2, 12, 400, 1030, 1600])
@pytest.mark.parametrize(("gap", "unit"), [(0, 1), (1e4, 1), (3, 1e-30), (3, 1e30)])
def test_the_scan_of_wide_rows_is_exact_where_single_precision_is_not(n_rows, gap, unit):
    X = np.random.RandomState(0).randn(n_rows, 50)
    X = unit * (X + gap * (np.arange(n_rows) % 2)[:, None])
    k, every = min(10, n_rows - 1), cdist(X, X)
    distance, neighbor = scan_wide(X, k)
    assert_allclose(distance, np.sort(every)[:, 1 : k + 1], rtol=1e-6)
    assert (neighbor == every.argsort()[:, 1 : k + 1]).all()
    queries = np.vstack([X[:5] + unit, 1e25 * X[:1]])
    distance, neighbor = scan_wide(X, k + 1, queries)
    assert_allclose(distance, np.sort(cdist(queries, X))[:, : k + 1], rtol=1e-6)
    assert (neighbor[:-1] == cdist(queries[:-1], X).argsort()[:, : k + 1]).all()


def test_new_rows_find_nearly_all_their_neighbours_whatever_the_batch():
    X, new = np.split(np.random.RandomState(0).randn(5000, 10) + 1e4, [4000])
    forest = approximate_neighbors(X, 10, np.random.RandomState(0))[2]
    distance, found = forest.query(X, new)
    exact = NearestNeighbors(n_neighbors=10).fit(X).kneighbors(new, return_distance=False)
    assert np.mean([np.isin(a, b) for a, b in zip(found, exact, strict=True)]) > 0.95
    assert_allclose(distance, np.linalg.norm(X[found] - new[:, None], axis=2), rtol=1e-5)
    assert (forest.query(X, new[7:8])[1] == found[7]).all()


def test_a_search_that_misses_many_neighbours_is_noticed():
    rng = np.random.RandomState(0)
    for X, is_good in (rng.randn(6000, 8), True), (rng.randn(6000, 60), False):
        assert has_good_recall(X, approximate_neighbors(X, 10, rng)[1]) == is_good
