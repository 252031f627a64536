"""The operations on large graphs, against dense ones, whole and in parts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sklearn_scp._linalg.blocks import Product, among, weights_within
from sklearn_scp._linalg.components import first_members, renumber
from sklearn_scp._linalg.matrices import median
from sklearn_scp._linalg.spectral import merge_nodes
from sklearn_scp._utils.arrays import argmax

N = 60

pytestmark = pytest.mark.usefixtures("part_size")


@pytest.fixture
def rng():
    return np.random.RandomState(0)


def random_graph(rng, density=0.1):
    A = np.triu(rng.rand(N, N) * (rng.rand(N, N) < density), 1)
    A[3] = A[:, 3] = 0
    return A + A.T


@pytest.mark.parametrize("n_columns", [1, 3, 4, 10, 37])
@pytest.mark.parametrize("order", ["C", "F"])
def test_products(rng, n_columns, order):
    A, (left, right) = random_graph(rng), rng.rand(2, N)
    V = rng.rand(N, n_columns).astype(np.float32, order=order)
    product = Product(sparse.csr_array(A), left, right)(V)
    assert_allclose(product, left[:, None] * A * right @ V, rtol=1e-5)


@pytest.mark.parametrize("size", [N, 40])
def test_subgraphs(rng, size):
    A, nodes = random_graph(rng), rng.permutation(N)[:size]
    assert_array_equal(among(sparse.csr_array(A), nodes).toarray(), A[np.ix_(nodes, nodes)])


def test_groups_of_nodes(rng):
    A, group = random_graph(rng), rng.randint(7, size=N)
    members = np.eye(7)[group]
    assert_allclose(merge_nodes(sparse.csr_array(A), group)[0].toarray(), members.T @ A @ members)
    expected = (A * (members @ members.T)).sum(axis=1), A.sum(axis=1)
    assert_allclose(weights_within(sparse.csr_array(A), group), expected)


@pytest.mark.parametrize("n_edges", [0, 20, 50, 200])
def test_components_are_scipys(rng, n_edges):
    edges = rng.randint(N, size=(n_edges, 2))
    graph = sparse.coo_array((np.ones(n_edges), tuple(edges.T)), (N, N))
    assert_array_equal(renumber(first_members(edges, N)), connected_components(graph, False)[1])


@pytest.mark.parametrize("size", [1, 2, 7, 100])
def test_the_median_is_numpys(rng, size):
    values = rng.rand(size)
    assert median(values) == np.median(values)


def test_the_largest_entries_of_sparse_rows(rng):
    A = random_graph(rng).round(1)
    assert_array_equal(argmax(sparse.csr_array(A)), A.argmax(axis=1))
