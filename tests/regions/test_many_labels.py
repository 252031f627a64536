"""More labels than get a column each."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.measure import label

from sklearn_scp import SCPSegmenter
from sklearn_scp._regions import shortlist


def nuclei(n_across):
    """Return a lattice of bright discs, a dot off the centre of each, and the truth."""
    rows, columns = np.indices((16 * n_across,) * 2) % 16
    truth = label(np.hypot(rows - 8, columns - 8) < 6)
    markers = np.where(((rows == 6) & (columns == 9)) | (rows == 0), truth, -1)
    return (truth > 0) + np.random.RandomState(0).normal(0, 0.05, truth.shape), markers, truth


def test_each_marker_gets_its_own_region():
    image, markers, truth = nuclei(14)
    model = SCPSegmenter().fit(image, markers)
    assert np.mean(model.labels_ == truth) > 0.99
    propagation = model.pipeline_["propagation"]
    assert len(propagation.subset_) > 15 * truth.max()
    assert np.mean(propagation.subset_labels_ == truth.flat[propagation.subset_]) > 0.9


def test_one_marker_is_enough_for_the_background():
    image, markers, truth = (array.repeat(3, 0).repeat(3, 1) for array in nuclei(6))
    markers[1:][markers[1:] == 0] = -1
    assert np.mean(SCPSegmenter().fit_predict(image, markers) == truth) > 0.98


def test_shared_columns_agree_with_a_column_each(monkeypatch):
    image, markers, _ = nuclei(6)
    shared = SCPSegmenter(n_cells=900).fit_predict(image, markers)
    monkeypatch.setattr(shortlist, "MAX_PLAIN", 100)
    assert np.mean(shared == SCPSegmenter(n_cells=900).fit_predict(image, markers)) > 0.99


def test_predictions_and_masks():
    image, markers, truth = nuclei(6)
    mask = np.ones(truth.shape, bool)
    mask[-1] = False
    model = pickle.loads(pickle.dumps(SCPSegmenter(n_cells=900, mask=mask).fit(image, markers)))
    proba = model.predict_proba(image)
    assert_array_equal(model.labels_ == -1, ~mask)
    assert_allclose(proba.sum(axis=-1), mask, atol=1e-5)
    assert_array_equal(proba.argmax(axis=-1)[mask], model.labels_[mask])
    assert np.mean(model.predict(np.roll(image, 1, 1)) == np.roll(truth, 1, 1)) > 0.9


@pytest.mark.parametrize("n_cells", [40, "auto"])
def test_crowded_markers_keep_their_labels(n_cells):
    image, markers = np.random.RandomState(0).rand(40, 50), np.full((40, 50), -1)
    markers[10:16, 10:16] = 100 + np.arange(36).reshape(6, 6)
    labels = SCPSegmenter(n_cells=n_cells).fit_predict(image, markers)
    assert_array_equal(labels[markers >= 0], markers[markers >= 0])
    assert set(labels.flat) == set(range(100, 136))


def test_update_makes_more_superpixels_for_more_labels():
    image, markers, _ = nuclei(12)
    model = SCPSegmenter().fit(image, markers.clip(max=1))
    assert_array_equal(model.update(markers).labels_, SCPSegmenter().fit_predict(image, markers))


def test_all_are_tracked():
    image, _, truth = nuclei(6)
    frames = [np.roll(image, t, 1) for t in range(3)]
    *_, last = SCPSegmenter(n_cells=900).track(frames, {0: truth})
    assert np.mean(last == np.roll(truth, 2, 1)) > 0.98
