"""A user's step acts on every kind of hint, and a composed Pipeline does what the front does."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import expm_multiply
from skimage.data import coffee
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler, scale

import sklearn_scp as scp

PHOTO, STROKES = coffee()[::5, ::5], np.full((80, 120), -1)
STROKES[8:70, 58], STROKES[50, 22:90], STROKES[4:76, 6], STROKES[4:76, 108] = 1, 1, 0, 0
WINE, KINDS = scale(load_wine().data), load_wine().target


def heat_propagation():
    """Return the class of the gallery's example, and its number of lines."""
    source = (Path(__file__).parents[2] / "examples/plot_own_propagation.py").read_text("utf-8")
    (node,) = (node for node in ast.parse(source).body if isinstance(node, ast.ClassDef))
    names = {"np": np, "sparse": sparse, "expm_multiply": expm_multiply, "__name__": __name__}
    names |= {"BaseEstimator": BaseEstimator, "TransformerMixin": TransformerMixin}
    exec(ast.unparse(node), names)
    return names[node.name], node.end_lineno - node.lineno + 1


def steps(propagation=None, n_clusters=None):
    return [
        scp.KNNAffinity(random_state=0),
        propagation or scp.SelectiveConstraintPropagation(),
        scp.L1WeightFusion(),
        scp.ConstrainedNormalizedCut(n_clusters, random_state=0),
    ]


def pixel_pairs(truth, n_pairs=60):
    pairs = np.random.RandomState(0).randint(truth.size, size=(n_pairs, 2))
    same = np.equal(*truth.ravel()[pairs.T])
    return scp.Constraints(truth.size, pairs[same], pairs[~same])


@pytest.mark.parametrize("hints", ["labels", "pairs of rows", "strokes", "pairs of pixels"])
def test_the_gallerys_propagation_acts(hints, reveal, draw_pairs):
    step, n_lines = heat_propagation()
    mask = scp.SCPSegmenter().fit_predict(PHOTO, STROKES)
    X, y, truth, k = {
        "labels": (WINE, reveal(KINDS, 3), KINDS, 3),
        "pairs of rows": (WINE, draw_pairs(KINDS, 60), KINDS, 3),
        "strokes": (PHOTO, STROKES, mask, 2),
        "pairs of pixels": (PHOTO, pixel_pairs(mask), mask, 2),
    }[hints]
    first = [scp.PixelFeatures()] * (X is PHOTO)
    own, none = (make_pipeline(*first, *steps(s, k)).fit(X, y) for s in (step(), "passthrough"))
    assert abs(own.predict_proba(X) - none.predict_proba(X)).max() > 0.02
    assert ari(truth.ravel(), own.predict(X).ravel()) > 0.6
    assert n_lines < 30


def test_the_constraints_of_a_graph_are_those_of_the_hints():
    W = scp.KNNAffinity(2).fit_transform(np.arange(5.0)[:, None])
    y = scp.Constraints(5, [(3, 4)], [(0, 4)], 0.5, labels=[7, 7, 9, -1, -1])
    seeds, core = W.constraints(y)
    Z = np.zeros((5, 5))
    Z[:3, :3] = [[1, 1, -1], [1, 1, -1], [-1, -1, 1]]
    Z[3, 4] = Z[4, 3] = 0.5
    Z[0, 4] = Z[4, 0] = -1
    assert_array_equal((seeds @ core @ seeds.T).toarray(), Z)
    fused = scp.L1WeightFusion(0.2, relative=False).fit_transform(W.with_constraints(Z))
    assert_allclose(fused.toarray(), W.toarray().clip(Z - 0.2, Z + 0.2).clip(min=0), atol=1e-12)
    with pytest.raises(ValueError, match="each of the 5 nodes"):
        W.with_constraints(np.eye(4))


@pytest.mark.parametrize("k", [2, 3])
def test_composed_steps_label_pairs_of_pixels_as_the_front_does(k):
    strokes = STROKES.copy()
    strokes[26, 46:56] = 2 if k == 3 else -1
    y = pixel_pairs(scp.SCPSegmenter().fit_predict(PHOTO, strokes), 200)
    propagation = scp.SelectiveConstraintPropagation(n_clusters=k, random_state=0)
    pipeline = make_pipeline(scp.PixelFeatures(), *steps(propagation, k))
    expected = scp.SCPSegmenter(k, random_state=0).fit_predict(PHOTO, y)
    assert ari(expected.ravel(), pipeline.fit_predict(PHOTO, y).ravel()) > 0.9


def test_a_count_that_the_propagation_lacks_is_named():
    pipeline = make_pipeline(scp.PixelFeatures(), *steps(n_clusters=3))
    with pytest.warns(UserWarning, match="n_clusters=3 on SelectiveConstraintPropagation"):
        assert len(np.unique(pipeline.fit_predict(PHOTO, STROKES))) == 3


@pytest.mark.parametrize("n_clusters", [3, "auto"])
def test_a_composed_pipeline_asks_and_scores_as_the_front_does(n_clusters, draw_pairs):
    y, new = draw_pairs(KINDS, 20), WINE[::5] + 0.1
    front = scp.SCPClustering(n_clusters, random_state=0).fit(WINE, y)
    pipeline = pickle.loads(pickle.dumps(make_pipeline(*steps(None, n_clusters)).fit(WINE, y)))
    assert_array_equal(pipeline[-1].suggest_pairs(8), front.suggest_pairs(8))
    assert_array_equal(pipeline[-1].labels_at(6), front.labels_at(6))
    assert_allclose(pipeline[-1].linkage_, front.linkage_)
    assert_allclose(pipeline.score_samples(new), front.score_samples(new))


def test_the_cut_of_an_image_asks_nothing():
    with pytest.raises(ValueError, match="rows of a table"):
        scp.SCPSegmenter().fit(PHOTO, STROKES).pipeline_[-1].suggest_pairs(3)


@pytest.mark.filterwarnings("ignore:X carries no pixel grid. It is given")
@pytest.mark.parametrize("kind", ["fast", "multiscale"])
@pytest.mark.parametrize("y", [STROKES, None, scp.Constraints(STROKES.size, [(58, 59)])])
@pytest.mark.parametrize("between", ["union", "pandas", "cached union", "front"])
def test_a_mask_is_never_lost(kind, y, between, tmp_path):
    mask = np.ones(STROKES.shape, bool)
    mask[0, 0] = False
    rest = {
        "union": [make_union(StandardScaler(), PCA(1)), *steps(None, 2)],
        "pandas": [StandardScaler().set_output(transform="pandas"), *steps(None, 2)],
        "front": [scp.SCPClustering(2)],
    }[between.removeprefix("cached ")]
    memory = str(tmp_path) if "cached" in between else None
    pipeline = make_pipeline(scp.PixelFeatures(kind, mask=mask), *rest, memory=memory)
    for _ in range(2):
        if between == "front":
            with pytest.raises(ValueError, match="mask would be lost"):
                pipeline.fit(PHOTO, y)
        else:
            assert np.flatnonzero(pipeline.fit_predict(PHOTO, y) == -1).tolist() == [0]


def test_a_mask_that_has_arrived_bars_no_later_table():
    scp.SCPSegmenter(mask=np.indices(STROKES.shape)[1] > 2).fit(PHOTO, STROKES)
    rows = np.random.RandomState(0).rand(STROKES.size, 2)
    assert scp.KNNAffinity().fit_transform(rows).shape == (STROKES.size,) * 2


@pytest.mark.parametrize("normalize", [False, True])
def test_normalized_weights(normalize):
    raw = scp.KNNAffinity().fit_transform(WINE).toarray()
    degree = raw.sum(axis=1) ** (normalize / 2)
    step = scp.KNNAffinity(normalize=normalize)
    assert_allclose(step.fit_transform(WINE).toarray(), raw / degree / degree[:, None])
    assert (step.transform(WINE[:9]) != step.affinity_matrix_[:9]).nnz == 0
