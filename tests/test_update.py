"""`update` after `set_params` gives what `fit` gives, for every parameter."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.data import coffee
from sklearn.base import clone
from sklearn.datasets import load_wine

from sklearn_scp import SCPClustering, SCPPixelClassifier, SCPSegmenter

PHOTO, STROKES = coffee()[::8, ::8], np.full((50, 75), -1)
STROKES[5:44, 36], STROKES[31, 14:56], STROKES[3:47, 4], STROKES[3:47, 68] = 1, 1, 0, 0
ROWS, CLASSES = load_wine(return_X_y=True)
ROWS, LABELS = ROWS / ROWS.std(axis=0), np.where(np.arange(178) % 4, -1, CLASSES)
PLACES = np.indices(STROKES.shape)
OF_IMAGES = {"mask": PLACES[0] > 8, "spacing": (1, 3), "rgb": False, "n_clusters": 3}
CASES = {
    SCPSegmenter: OF_IMAGES
    | {
        "n_cells": 200,
        "n_neighbors": 20,
        "lam": 0.6,
        "superpixels": PLACES[0] // 5 * 20 + PLACES[1] // 5,
        "extra_features": PLACES[0] % 7,
    },
    SCPPixelClassifier: OF_IMAGES | {"n_selected": 100, "random_state": 1},
    SCPClustering: {
        "metric": "cosine",
        "n_neighbors": 25,
        "learn_metric": True,
        "n_clusters": 4,
        "use_features": False,
        "max_cluster_size": 60,
    },
}


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k, own in CASES.items() for name in own])
def test_update_after_set_params(kind, name):
    X, y = (ROWS, LABELS) if kind is SCPClustering else (PHOTO, STROKES)
    model = pickle.loads(pickle.dumps(kind(random_state=0).fit(X, y)))
    before, usual = model.predict_proba(X), model.get_params()[name]
    after = model.set_params(**{name: CASES[kind][name]}).update(y).predict_proba(X)
    assert not np.array_equal(before, after)
    assert_allclose(after, clone(model).fit(X, y).predict_proba(X), atol=1e-6)
    assert_allclose(model.set_params(**{name: usual}).update(y).predict_proba(X), before, atol=1e-6)


def test_a_mask_that_is_edited_in_place_counts_and_an_edited_image_does_not():
    image, mask = PHOTO.copy(), np.ones(STROKES.shape, bool)
    model = SCPSegmenter(mask=mask).fit(image, STROKES)
    mask[:9], image[:] = False, 0
    assert_array_equal(model.update(STROKES).labels_, clone(model).fit_predict(PHOTO, STROKES))


def test_rows_that_were_edited_since_are_refused():
    rows = ROWS.copy()
    model = SCPClustering(metric="cosine").fit(rows, LABELS)
    rows[0] += 1
    with pytest.raises(ValueError, match=r"metric changed since fit.* Call fit"):
        model.set_params(metric="euclidean").update(LABELS)


def test_the_metric_is_learned_from_the_new_hints():
    model = SCPClustering(3, learn_metric=True, random_state=0).fit(ROWS).update(CLASSES)
    weights = [m.pipeline_[0].column_weights_ for m in (model, clone(model).fit(ROWS, CLASSES))]
    assert np.ptp(weights[0]) > 0
    assert_array_equal(*weights)
