import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_scp._graph.selection import represent
from sklearn_scp._graph.votes import agreement


def chain(weights):
    return sparse.diags_array([weights] * 2, offsets=[-1, 1], format="csr", dtype=float)


def test_agreement_is_the_dense_product_at_edges_and_anchors():
    votes = np.array([[1, 0], [0.9, 0.1], [0.7, 0.3], [0.2, 0.8], [0.4, 0.6], [0, 1]])
    W = chain(np.ones(5))
    wanted = W.toarray() > 0
    wanted[[0, 2, 3, 5], [2, 0, 5, 3]] = True
    expected = wanted * (votes @ (2 * np.eye(2) - 1) @ votes.T)
    assert_allclose(agreement(W, votes, np.array([0, 5])).toarray(), expected, atol=1e-12)


def test_a_node_is_represented_across_strong_edges_and_not_by_the_nearest():
    among, merge = represent(chain([1, 1, 1, 0.01]), np.array([0, 4]))
    assert_array_equal(merge.toarray().argmax(axis=1), [0, 0, 0, 0, 1])
    assert_allclose(among.toarray(), [[0, 0.01], [0.01, 0]])
