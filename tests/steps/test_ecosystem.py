"""The steps among other people's tools."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from skimage.data import coffee
from sklearn import config_context
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_scp as scp


def graph_steps():
    return [
        scp.KNNAffinity(random_state=0),
        scp.SelectiveConstraintPropagation(),
        scp.L1WeightFusion(),
        scp.ConstrainedNormalizedCut(random_state=0),
    ]


def through_skops(model):
    stored = skops.io.dumps(model)
    return skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))


def test_every_kind_of_fitted_estimator_survives_skops():
    fitted_models = runpy.run_path(Path(__file__).parents[1] / "released/record.py")[
        "fitted_models"
    ]
    photo, strokes = coffee()[::20, ::20], np.full((20, 30), -1)
    strokes[2:17, 14] = strokes[12, 6:12] = 1
    strokes[2:18, 2] = strokes[2:18, 28] = 2
    for name, model, X, new in fitted_models(photo, strokes):
        loaded = through_skops(model)
        for data in (X, new):
            assert_allclose(loaded.predict_proba(data), model.predict_proba(data), err_msg=name)
        if name == "photo":
            assert_array_equal(loaded.update(strokes).labels_, model.labels_)
        if name == "pairs":
            assert loaded.suggest_pairs(3).shape == (3, 2)


def test_pandas_output_leaves_the_graph_as_it_is(blobs, reveal):
    X, y = pd.DataFrame(blobs[0], columns=["a", "b"]), reveal(blobs[1], 3)
    pipeline = make_pipeline(StandardScaler(), *graph_steps())
    expected = clone(pipeline).fit_predict(X, y)
    with config_context(transform_output="pandas"):
        assert_array_equal(clone(pipeline).fit(X, y).predict(X), expected)
    assert_array_equal(pipeline.set_output(transform="pandas").fit(X, y).predict(X), expected)


def test_pandas_output_leaves_the_pixels_on_their_grid(disc):
    pipeline = make_pipeline(scp.PixelFeatures(), *graph_steps())
    expected = clone(pipeline).fit_predict(*disc[:2])
    assert_array_equal(pipeline.set_output(transform="pandas").fit_predict(*disc[:2]), expected)


def test_a_step_that_reads_y_is_told_what_to_do(blobs, draw_pairs):
    pipeline = make_pipeline(SelectKBest(k=1), scp.SCPClustering(3))
    with pytest.raises(TypeError, match="reads y itself"):
        pipeline.fit(blobs[0], draw_pairs(blobs[1], 20))


def make_negative(W):
    W.data -= np.median(W.data)


def make_asymmetric(W):
    W.data[:5] *= 3


@pytest.mark.parametrize("n_before", [1, 2, 3])
@pytest.mark.parametrize(
    ("edit", "message"), [(make_negative, "Negative values"), (make_asymmetric, "not symmetric")]
)
def test_a_graph_edited_in_place_is_checked(blobs, reveal, n_before, edit, message):
    steps, y = graph_steps(), reveal(blobs[1], 3)
    W = make_pipeline(*steps[:n_before]).fit_transform(blobs[0], y)
    edit(W)
    with pytest.raises(ValueError, match=message):
        steps[n_before].fit(W, y)


def test_an_edit_in_place_acts_as_one_of_a_copy(blobs, draw_pairs):
    y, cut = draw_pairs(blobs[1], 20), scp.ConstrainedNormalizedCut(100, random_state=0)
    W = make_pipeline(*graph_steps()[:3]).fit_transform(blobs[0], y)
    plain, inverted = cut.fit_predict(W, y), cut.fit_predict(W.power(-0.1), y)
    W.data **= -0.1
    assert_array_equal(cut.fit_predict(W, y), inverted)
    assert (plain != inverted).any()
