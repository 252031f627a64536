"""Propagation, fusion and the cut with their defaults, on plain matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_scp import (
    ConstrainedNormalizedCut,
    KNNAffinity,
    L1WeightFusion,
    SelectiveConstraintPropagation,
)
from sklearn_scp._linalg.matrices import normalized_adjacency
from sklearn_scp._linalg.spectral import spectral_embedding

STEPS = [SelectiveConstraintPropagation, L1WeightFusion, ConstrainedNormalizedCut]


def cliques(*sizes):
    return sparse.block_diag([sparse.csr_array(1 - np.eye(size)) for size in sizes], "csr")


@pytest.fixture
def overlapping():
    X, truth = make_blobs(300, centers=[[0, 0], [2, 0]], random_state=0)
    return sparse.csr_matrix(KNNAffinity().fit_transform(X)), truth


@pytest.mark.parametrize("n_selected", [None, 50])
def test_propagated_signs_agree_with_the_truth(overlapping, reveal, n_selected):
    W, truth = overlapping
    y = reveal(truth, 30)
    step = SelectiveConstraintPropagation(n_selected, random_state=0).fit(W, y)
    assert set(np.flatnonzero(y >= 0)) <= set(step.subset_)
    assert len(step.subset_) == 300 if n_selected is None else 60 < len(step.subset_) <= 110
    F, truth = step.propagated_constraints_.tocoo(), truth[step.subset_]
    same = truth[F.row] == truth[F.col]
    assert F.data[same].mean() > F.data[~same].mean() + 0.1
    assert np.mean(step.subset_labels_ == truth) > 0.75


def test_fusion_shifts_weight_into_the_classes(overlapping, draw_pairs):
    W, truth = overlapping
    steps = make_pipeline(SelectiveConstraintPropagation(), L1WeightFusion())
    fused = steps.fit_transform(W, draw_pairs(truth, 300))
    across = truth[:, None] != truth
    assert fused.toarray()[across].sum() / fused.sum() < 0.95 * W.toarray()[across].sum() / W.sum()
    assert abs(fused - fused.T).max() < 1e-12
    peer = SpectralClustering(2, affinity="precomputed", random_state=0)
    before, after = (adjusted_rand_score(truth, peer.fit_predict(A)) for A in (W, fused))
    assert after > before


def test_relative_fusion_is_the_soft_threshold_on_each_edge(overlapping, reveal):
    W, truth = overlapping
    step = SelectiveConstraintPropagation()
    fused = L1WeightFusion(0.2).fit_transform(step.fit(W, reveal(truth, 30)).transform(W))
    W, unit = W.toarray(), np.where(W.toarray() > 0, W.toarray(), np.median(W.data))
    target = W + unit * step.propagated_constraints_.toarray()
    assert_allclose(fused.toarray(), W.clip(target - 0.2 * unit, target + 0.2 * unit).clip(0))


def test_fusion_alone_changes_nothing(overlapping):
    assert_array_equal(
        L1WeightFusion().fit_transform(overlapping[0]).toarray(), overlapping[0].toarray()
    )


@pytest.mark.parametrize("n", [100, 600, 2500])
def test_each_eigensolver_matches_the_dense_one(n):
    rng = np.random.RandomState(0)
    W = KNNAffinity().fit_transform(rng.rand(n, 2) * [3.5, 1])
    expected = linalg.eigh(normalized_adjacency(W).toarray(), subset_by_index=[n - 3, n - 1])[1]
    assert linalg.subspace_angles(spectral_embedding(W, 3, rng), expected).max() < 0.02


def test_the_plain_cut_is_spectral_clustering_and_the_default_cuts_no_more():
    W = KNNAffinity().fit_transform(make_blobs(500, centers=4, cluster_std=1.1, random_state=0)[0])
    expected = SpectralClustering(4, affinity="precomputed", random_state=0).fit_predict(W)
    labels = ConstrainedNormalizedCut(4, random_state=0).fit_predict(W)

    def normalized_cut(labels):
        return sum(W[labels == c][:, labels != c].sum() / W[labels == c].sum() for c in range(4))

    plain = ConstrainedNormalizedCut(4, constraints="ignore", random_state=0).fit_predict(W)
    assert adjusted_rand_score(expected, plain) > 0.9
    assert normalized_cut(labels) < 1.05 * normalized_cut(expected)


@pytest.mark.parametrize("n_clusters", [1, 2, 3, 5, 12, 32])
def test_components_and_isolated_nodes_give_the_clusters_asked_for(n_clusters):
    labels = ConstrainedNormalizedCut(n_clusters, random_state=0).fit_predict(
        cliques(10, 10, 10, 1, 1)
    )
    assert len(set(labels)) == n_clusters
    if n_clusters <= 3:
        assert len(set(labels[:30])) == n_clusters
        assert (labels[:30:10] == labels[:30].reshape(3, 10).T).all()


def test_a_graph_without_edges():
    y = [0, 1, -1, -1, -1]
    steps = make_pipeline(*(step() for step in STEPS)).set_params(
        constrainednormalizedcut__n_clusters=3
    )
    labels = steps.fit_predict(sparse.csr_array((5, 5)), y)
    assert (labels[:2].tolist(), set(labels)) == ([0, 1], {0, 1, 2})


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(
    ("W", "message"),
    [
        ([[0, -1], [-1, 0]], "must be nonnegative"),
        ([[0, 1], [2, 0]], "not symmetric"),
        ([[0, 1, 1], [1, 0, 1]], "square"),
        ([[0, np.nan], [np.nan, 0]], "NaN"),
    ],
)
def test_bad_graphs_are_named(step, W, message):
    with pytest.raises(ValueError, match=message):
        step().fit(sparse.csr_array(W))


def test_untidy_sparse_input_is_read_and_left_as_it_is(overlapping, reveal):
    W, truth = overlapping
    y, steps = reveal(truth, 5), make_pipeline(*(step() for step in STEPS))
    steps[-1].random_state = 0
    # Each entry twice at half the weight, with 64-bit indices, read-only.
    untidy = sparse.csr_array((W.data.repeat(2) / 2, W.indices.repeat(2), 2 * W.indptr), W.shape)
    untidy.indices, untidy.indptr = untidy.indices.astype(np.int64), untidy.indptr.astype(np.int64)
    for array in (untidy.data, untidy.indices, untidy.indptr):
        array.flags.writeable = False
    assert_array_equal(steps.fit_predict(untidy, y), steps.fit_predict(W, y))
    assert untidy.nnz == 2 * W.nnz


@pytest.mark.parametrize("n", range(5, 60, 3))
def test_equal_eigenvalues_still_give_every_vector(n):
    V = spectral_embedding(sparse.csr_array(1 - np.eye(n)), 3, np.random.RandomState(0))
    assert_allclose(V.T @ V, np.eye(3), atol=1e-9)


def test_nan_written_into_a_steps_own_graph_is_refused(blobs):
    W = KNNAffinity().fit_transform(blobs[0])
    W.data[0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        ConstrainedNormalizedCut(3).fit(W)
