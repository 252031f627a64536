"""The iterative solver behind the image path, against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_scp._linalg import harmonic
from sklearn_scp._linalg.harmonic import fit_smoothly
from sklearn_scp._linalg.matrices import one_hot, symmetric


def uneven_graph(n, n_extra, rng):
    """A chain with further random edges, whose weights span eight orders of magnitude."""
    pairs = np.vstack([np.c_[np.arange(n - 1), np.arange(1, n)], rng.randint(n, size=(n_extra, 2))])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return symmetric(pairs, 10 ** rng.uniform(-5, 3, len(pairs)), n)


def few_pulls(n, n_classes, rng):
    labels = np.full(n, -1)
    labels[rng.permutation(n)[: 2 * n_classes]] = np.arange(2 * n_classes) % n_classes
    return 10 * one_hot(labels, n_classes)


def dense_solution(W, pull):
    return np.linalg.solve(np.diag(W.sum(axis=1) + pull.sum(axis=1)) - W.toarray(), pull)


def test_a_chain_gets_a_straight_line():
    chain, pull = sparse.diags_array([np.ones(10)] * 2, offsets=[-1, 1]).tocsr(), np.zeros((11, 2))
    pull[0, 0] = pull[-1, 1] = 1e9
    assert_allclose(fit_smoothly(chain, pull)[:, 1], np.linspace(0, 1, 11), atol=1e-6)


@pytest.mark.parametrize("n_extra", [0, 500, 3000, 100_000])
@pytest.mark.parametrize("n_classes", [1, 2, 7, 34])
def test_thirty_iterations_reach_the_dense_solution(n_extra, n_classes, monkeypatch):
    monkeypatch.setattr(harmonic, "MAX_ITERATIONS", 30)
    rng = np.random.RandomState(n_extra + n_classes)
    W, pull = uneven_graph(500, n_extra, rng), few_pulls(500, n_classes, rng)
    assert_allclose(fit_smoothly(W, pull), dense_solution(W, pull), atol=5e-4)


def test_nodes_that_no_pull_reaches_are_uniform():
    rng = np.random.RandomState(0)
    W, pull = uneven_graph(60, 100, rng), few_pulls(60, 3, rng)
    apart = sparse.block_diag([W, W, sparse.csr_array((1, 1))], "csr")
    proba = fit_smoothly(apart, np.pad(pull, [(0, 61), (0, 0)]))
    assert_allclose(proba[:60], dense_solution(W, pull), atol=5e-4)
    assert_allclose(proba[60:], 1 / 3)


def test_without_edges_each_node_follows_its_own_pull():
    proba = fit_smoothly(sparse.csr_array((2, 2)), np.array([[3.0, 1], [0, 2]]))
    assert_allclose(proba, [[0.75, 0.25], [0, 1]], atol=1e-9)
