"""The published method against dense transcriptions of the paper's equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from sklearn.cluster import SpectralClustering
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints, KNNAffinity, make_paper_pipeline
from sklearn_scp._published.cut import equality_embedding
from sklearn_scp._supervision.known import read_supervision


def constraint_matrix(y):
    if not isinstance(y, Constraints):
        y = y.ravel()
        return np.where(y[:, None] == y, 1.0, -1.0) * np.outer(y >= 0, y >= 0)
    Z = np.zeros((len(y), len(y)))
    Z[tuple(y.must_link.T)], Z[tuple(y.cannot_link.T)] = 1, -1
    return Z + Z.T


def normalized(W):
    degree = W.sum(axis=1)
    scale = np.divide(1, np.sqrt(degree), out=np.zeros(len(W)), where=degree > 0)
    return scale[:, None] * W * scale


def iterate(W, Z, alpha, beta, epsilon):
    """Steps 1 to 9 of the paper."""
    S, vertical, horizontal = normalized(W), np.zeros_like(Z), np.zeros_like(Z)
    for _ in range(8):
        for _ in range(120):
            vertical[abs(vertical) < epsilon] = 0
            vertical = alpha * S @ vertical + (1 - alpha) * ((1 - beta) * Z + beta * horizontal)
        for _ in range(120):
            horizontal[abs(horizontal) < epsilon] = 0
            horizontal = alpha * horizontal @ S + (1 - alpha) * ((1 - beta) * Z + beta * vertical)
    return (vertical + horizontal) / 2


def closed_form(W, Z, alpha, beta):
    a, V = np.linalg.eigh(np.eye(len(W)) + alpha / (1 - alpha) * (np.eye(len(W)) - normalized(W)))
    gain = (1 - beta) * (a[:, None] + a + 2 * beta) / (2 * (a[:, None] * a - beta**2))
    return V @ (gain * (V.T @ Z @ V)) @ V.T


def soft_thr(x, y, lam):
    z1, z2 = np.maximum(x - lam, y), np.maximum(0, np.minimum(x + lam, y))
    f1, f2 = ((z - x) ** 2 + 2 * lam * abs(z - y) for z in (z1, z2))
    return np.where(f1 <= f2, z1, z2)


@pytest.fixture
def small(disc):
    return disc[0][::5, ::5], disc[2][::5, ::5]


@pytest.fixture(params=["labels", "few pairs", "many pairs"])
def y(request, small, reveal, draw_pairs):
    if request.param == "labels":
        return reveal(small[1], 10)
    return draw_pairs(small[1], 4 if request.param == "few pairs" else 40)


def test_published_settings():
    settings = make_paper_pipeline().get_params()
    expected = {
        "features__kind": "blobworld",
        "affinity__n_neighbors": 60,
        "affinity__n_cells": None,
        "propagation__n_selected": 2500,
        "propagation__alpha": 0.9,
        "propagation__beta": 0.1,
        "propagation__epsilon": 1e-7,
        "fusion__lam": 0.001,
        "cut__constraints": "ignore",
    }
    assert {name: settings[name] for name in expected} == expected


def test_propagation_and_fusion_match_the_paper(small, y):
    pipeline = make_paper_pipeline().set_params(propagation__n_selected=100).fit(small[0], y)
    step, W, Z = (
        pipeline["propagation"],
        pipeline["affinity"].affinity_matrix_,
        constraint_matrix(y),
    )
    assert set(np.flatnonzero(Z.any(axis=1))) <= set(step.subset_)
    assert W.shape[0] == small[1].size

    W, block = W.toarray(), np.ix_(step.subset_, step.subset_)
    F = iterate(W[block], Z[block], 0.9, 0.1, 1e-7)
    assert_allclose(step.propagated_constraints_.toarray(), F, atol=2e-6)
    W[block] = soft_thr(F, W[block], 0.001)
    assert_allclose(pipeline["fusion"].affinity_matrix_.toarray(), W, atol=2e-6)


@pytest.mark.parametrize(("alpha", "beta"), [(0.9, 0.1), (0.5, 0.0), (0.99, 0.6), (0.0, 0.95)])
def test_propagation_matches_the_closed_form(small, y, alpha, beta):
    pipeline = make_paper_pipeline()[:3].set_params(
        propagation__n_selected=200, propagation__alpha=alpha, propagation__beta=beta
    )
    W, step = pipeline.fit_transform(small[0], y).toarray(), pipeline["propagation"]
    block = np.ix_(step.subset_, step.subset_)
    expected = closed_form(W[block], constraint_matrix(y)[block], alpha, beta)
    assert_allclose(step.propagated_constraints_.toarray(), expected, atol=1e-6)


def test_epsilon_drops_weak_constraints_of_both_signs(small, reveal):
    pipeline = make_paper_pipeline()[:3].set_params(propagation__epsilon=0.01)
    F = pipeline.fit(small[0], reveal(small[1], 10))["propagation"].propagated_constraints_
    assert abs(F.data).min() >= 0.01
    assert F.data.min() < 0 < F.data.max()


def test_voting_labels_the_subset(small, reveal):
    image, truth = small
    step = make_paper_pipeline()[:3].fit(image, reveal(truth + 3, 10))["propagation"]
    assert np.mean(step.subset_labels_ == truth.flat[step.subset_] + 3) > 0.95


def test_the_cut_sees_constraints_only_through_the_weights(small, reveal):
    pipeline = make_paper_pipeline().fit(small[0], reveal(small[1], 10))
    peer = SpectralClustering(2, affinity="precomputed", random_state=0)
    expected = peer.fit_predict(pipeline["fusion"].affinity_matrix_)
    assert adjusted_rand_score(expected, pipeline["cut"].labels_.ravel()) > 0.97


@pytest.mark.parametrize("method", ["scp", "ncuts", "spectral_learning", "linear_equality"])
def test_each_method_finds_the_disc_in_the_users_labels(small, reveal, method):
    image, truth = small
    labels = make_paper_pipeline(method=method).fit_predict(image, reveal(9 - truth, 10))
    assert np.mean(labels == 9 - truth) > 0.93


def test_spectral_learning_overwrites_the_constrained_weights(small, y):
    pipeline = make_paper_pipeline(method="spectral_learning").fit(small[0], y)
    Z = constraint_matrix(y)
    np.fill_diagonal(Z, 0)
    expected = np.where(Z, Z > 0, pipeline["affinity"].affinity_matrix_.toarray())
    assert_array_equal(pipeline["fusion"].affinity_matrix_.toarray(), expected)


def test_linear_equality_solves_the_constrained_eigenproblem():
    rng = np.random.RandomState(0)
    W, pairs = KNNAffinity().fit_transform(rng.rand(90, 2)), [(0, 1), (1, 2), (5, 6)]
    known = read_supervision(Constraints(90, pairs, [(0, 5)]), 90, -1)
    V = equality_embedding(W, known, 3, rng)

    W = W.toarray()
    place = np.diag(W.sum(axis=1) ** -0.5)
    allowed = linalg.null_space([place[i] - place[j] for i, j in pairs])
    expected = allowed @ np.linalg.eigh(allowed.T @ normalized(W) @ allowed)[1][:, -3:]
    assert linalg.subspace_angles(V, expected).max() < 1e-3


def test_too_few_selected_pixels_for_the_image_are_named(small, reveal):
    pipeline = make_paper_pipeline().set_params(propagation__n_selected=5, affinity__n_neighbors=10)
    with pytest.warns(UserWarning, match="Raise n_selected to .* shrink the image"):
        pipeline.fit(small[0], reveal(small[1], 2))
