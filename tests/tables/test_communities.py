"""Graphs that come without distances: networks, unweighted neighbours, and kernels."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale

from sklearn_scp import Constraints, SCPClustering


def model(n_clusters, **parameters):
    return SCPClustering(n_clusters, affinity="precomputed", random_state=0, **parameters)


def block_model(sizes, inside, outside, seed):
    """A node has so many edges `inside` its community and `outside` it, on average."""
    rng, truth = np.random.RandomState(seed), np.arange(len(sizes)).repeat(sizes)
    truth = rng.permutation(truth)
    chance = np.where(truth[:, None] == truth, inside / np.take(sizes, truth), outside / len(truth))
    upper = np.triu(rng.rand(*chance.shape) < chance, 1)
    return sparse.csr_array(1.0 * (upper | upper.T)), truth


NETWORKS = {
    "many": ([30] * 40, 8, 3),
    "few": ([300] * 4, 12, 3),
    "uneven": ([500, 200, 80, 40, 20], 10, 1),
    "dense": ([200] * 3, 60, 25),
}


@pytest.mark.parametrize("is_counted", [True, False])
@pytest.mark.parametrize("kind", NETWORKS)
def test_planted_communities_are_found(kind, is_counted):
    k = len(NETWORKS[kind][0]) if is_counted else "auto"
    draws = (block_model(*NETWORKS[kind], seed) for seed in range(3))
    assert min(ari(truth, model(k).fit_predict(W)) for W, truth in draws) > 0.9


def test_a_bipartite_graph_has_both_sides_in_each_community():
    rng, truth = np.random.RandomState(0), np.arange(900) % 6
    chance = np.where(truth[:600, None] == truth[600:], 0.2, 0.006)
    B = sparse.csr_array(1.0 * (rng.rand(600, 300) < chance))
    W = sparse.block_array([[None, B], [B.T, None]])
    assert ari(truth, model("auto").fit_predict(W)) > 0.95


def test_small_components_leave_the_communities_of_a_large_one():
    W, truth = block_model(*NETWORKS["many"], 0)
    labels = model("auto").fit_predict(sparse.block_diag([W, *[1 - np.eye(3)] * 5]))
    assert ari(np.append(truth, 40 + np.arange(15) // 3), labels) > 0.95


def test_unweighted_neighbours_and_a_wide_kernel_show_the_classes():
    X, truth = load_digits(return_X_y=True)
    W = kneighbors_graph(X, 10)
    assert ari(truth, model(10).fit_predict(W + W.T)) > 0.75
    X, truth = load_wine(return_X_y=True)
    assert ari(truth, model(3).fit_predict(rbf_kernel(scale(X)))) > 0.75


def test_a_correction_splits_two_communities_that_were_joined():
    W, truth = block_model([100] * 6, 12, 3, 0)
    fitted = model("auto", warm_start=True).fit(W, init_labels=truth.clip(min=1))
    apart = np.column_stack([np.flatnonzero(truth == c)[:3] for c in (0, 1)])
    assert ari(truth, fitted.update(Constraints(600, cannot_link=apart)).labels_) > 0.95
