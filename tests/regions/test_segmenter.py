import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.measure import label
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import Pipeline

from sklearn_scp import (
    ConstrainedNormalizedCut,
    Constraints,
    KNNAffinity,
    L1WeightFusion,
    PixelFeatures,
    SCPSegmenter,
    SelectiveConstraintPropagation,
)


def segment(image, y=None, **parameters):
    return SCPSegmenter(random_state=0, **parameters).fit_predict(image, y)


def five_steps():
    return Pipeline(
        [
            ("features", PixelFeatures()),
            ("affinity", KNNAffinity()),
            ("propagation", SelectiveConstraintPropagation()),
            ("fusion", L1WeightFusion()),
            ("cut", ConstrainedNormalizedCut(n_clusters=2)),
        ]
    )


@pytest.mark.parametrize("n_cells", [100, "auto"])
def test_borders_are_right_to_the_pixel_even_with_large_superpixels(disc, n_cells):
    image, strokes, truth = disc
    assert np.count_nonzero(segment(image, strokes, n_cells=n_cells) != truth) < 10


@pytest.mark.parametrize("zoom", [1, 3, 7])
def test_a_drawing_without_noise_is_traced_exactly(zoom):
    rows, columns = np.indices((120 * zoom, 160 * zoom)) / zoom
    truth = (np.hypot(rows - 60, columns - 70) < 35).astype(int)
    strokes = np.full(truth.shape, -1)
    strokes[60 * zoom, 70 * zoom], strokes[5] = 1, 0
    assert np.count_nonzero(segment(truth, strokes) != truth) <= 4


def test_a_large_image_gets_its_border_at_full_size():
    rows, columns = np.indices((1001, 1403))
    truth = (np.hypot(rows - 500, columns - 600) < 300).astype(int)
    image = truth + np.random.RandomState(0).normal(0, 0.1, truth.shape)
    strokes = np.full(truth.shape, -1)
    strokes[500, 500:700], strokes[-1, -300:] = 1, 0
    assert np.count_nonzero(segment(image, strokes) != truth) < 50


def test_the_segmenter_is_the_five_default_steps(disc):
    assert_array_equal(five_steps().fit_predict(*disc[:2]), segment(*disc[:2]))


@pytest.mark.parametrize(
    "change",
    [
        {"propagation": "passthrough"},
        {"fusion": "passthrough"},
        {"features__kind": "blobworld"},
        {"affinity__n_cells": None},
        {"propagation__n_selected": 300},
        {"propagation__fit_term": "all"},
        {"fusion__relative": False},
    ],
    ids=str,
)
def test_steps_can_be_changed_or_left_out(disc, change):
    image, strokes, truth = (array[::2, ::2] for array in disc)
    default, changed = five_steps(), five_steps().set_params(**change)
    assert np.mean(changed.fit_predict(image, strokes) == truth) > 0.93
    before, after = (model[:-1].fit_transform(image, strokes) for model in (default, changed))
    assert before.shape != after.shape or abs(before - after).max() > 0.001


def test_propagation_labels_the_superpixels(disc):
    image, strokes, truth = disc
    step = SCPSegmenter().fit(image, strokes).pipeline_["propagation"]
    assert np.mean(step.subset_labels_ == truth.flat[step.subset_]) > 0.98


def test_propagation_and_fusion_steer_a_cut_that_sees_no_strokes():
    image = np.random.RandomState(0).rand(100, 130)
    strokes, truth = np.full(image.shape, -1), np.indices(image.shape)[0] >= 50
    strokes[20, 10:120], strokes[79, 10:120] = 0, 1
    blind = five_steps().set_params(cut__constraints="ignore", cut__random_state=0)
    assert np.mean(blind.fit_predict(image, strokes) == truth) > 0.9
    assert (
        np.mean(blind.set_params(fusion="passthrough").fit_predict(image, strokes) == truth) < 0.7
    )


def test_many_labels_keep_their_values_and_every_stroke_pixel(disc):
    image, strokes, truth = disc
    strokes = np.choose(strokes + 1, [0, 200, 7]).astype(np.uint8)
    strokes[100:103, 120:150] = 31
    strokes[59, 60] = 200  # A single pixel against its surroundings.
    labels = segment(image, strokes, unlabeled=0)
    assert labels.dtype == np.uint8
    assert_array_equal(labels[strokes > 0], strokes[strokes > 0])
    assert set(labels.flat) == {7, 31, 200}
    assert np.mean((labels == 7) == truth) > 0.99


def test_swapping_the_labels_swaps_the_result(disc):
    image, strokes, _ = disc
    assert_array_equal(
        segment(image, np.choose(strokes + 1, [-1, 1, 0])), 1 - segment(image, strokes)
    )


def test_predictions_repeat_the_fit_also_after_pickling(disc):
    image, strokes, _ = disc
    model = pickle.loads(pickle.dumps(SCPSegmenter().fit(image, strokes)))
    proba = model.predict_proba(image)
    assert_array_equal(model.predict(image), model.labels_)
    assert_array_equal(model.classes_[proba.argmax(axis=-1)], model.labels_)
    assert_allclose(proba.sum(axis=-1), 1, atol=1e-5)
    assert proba.min() >= 0
    assert_array_equal(proba[strokes == 1, 1], 1)


def test_another_frame_is_labelled_without_refitting(disc):
    image, strokes, truth = disc
    labels = SCPSegmenter().fit(image, strokes).predict(np.roll(image, 12, axis=1)[5:])
    assert np.mean(labels == np.roll(truth, 12, axis=1)[5:]) > 0.99


def test_pixel_pairs_are_met(disc, draw_pairs):
    image, _, truth = disc
    y = draw_pairs(truth, 20)
    assert adjusted_rand_score(truth.ravel(), segment(image, y).ravel()) > 0.98
    inside_one_superpixel = Constraints(truth.size, y.must_link, [*y.cannot_link, (0, 1)])
    model = SCPSegmenter(random_state=0).fit(image, inside_one_superpixel)
    assert model.labels_[0, 0] != model.labels_[0, 1]
    assert not len(model.violations_)


def test_without_supervision(disc):
    image, _, truth = disc
    assert adjusted_rand_score(truth.ravel(), segment(image, n_clusters=2).ravel()) > 0.98
    assert len(np.unique(segment(image, n_clusters=6))) == 6


@pytest.mark.parametrize("shape", [(17, 1), (5, 6)])
def test_small_clusters_survive_the_redrawing_of_borders(shape):
    assert len(np.unique(segment(np.random.RandomState(0).rand(*shape), n_clusters=7))) == 7


def test_more_clusters_than_labels(disc):
    image, strokes, truth = disc
    image[80:, 120:] = [30, 30, 220]
    truth[80:, 120:] = 2
    assert np.mean(segment(image, strokes, n_clusters=3) == truth) > 0.99


def test_islands_can_be_kept_or_removed(disc):
    image, strokes, truth = disc
    image[70:90, 112:132] = image[50:70, 60:80]
    assert segment(image, strokes, island_size=0)[80, 122] == 1
    labels = segment(image, strokes, island_size=1)
    assert label(labels + 1).max() == 2
    assert np.mean(labels == truth) > 0.99


def test_update_equals_a_new_fit_and_reuses_the_graph(disc):
    image, strokes, _ = disc
    model = SCPSegmenter().fit(image, strokes)
    graph = model.pipeline_["affinity"].affinity_matrix_
    strokes[100, 100:150] = 2
    assert_array_equal(model.update(strokes).labels_, segment(image, strokes))
    assert model.pipeline_["affinity"].affinity_matrix_ is graph
    with pytest.raises(ValueError, match="only one label"):
        model.update(np.minimum(strokes, 0))
    assert_array_equal(model.predict(image), segment(image, strokes))


def test_a_constant_image_is_split_halfway():
    strokes = np.full((60, 100), -1)
    strokes[:, 5], strokes[:, 94] = 0, 1
    labels = segment(np.full((60, 100, 3), 77, np.uint8), strokes)
    assert not labels[:, :44].any()
    assert labels[:, 56:].all()


@pytest.mark.parametrize("shape", [(1, 4), (1, 50), (50, 1), (1, 9000)])
def test_a_single_row_or_column(shape):
    truth = (np.arange(np.prod(shape)) > np.prod(shape) // 3).reshape(shape).astype(int)
    strokes = np.full(shape, -1)
    strokes.flat[[0, -1]] = 0, 1
    assert_array_equal(segment(truth * 0.8, strokes), truth)


@pytest.mark.parametrize("side", [2, 3, 6])
def test_a_tiny_object(side):
    truth = np.zeros((400, 500), int)
    truth[201 : 201 + side, 303 : 303 + side] = 1
    image = truth + np.random.RandomState(0).normal(0, 0.03, truth.shape)
    strokes = np.full(truth.shape, -1)
    strokes[202, 304], strokes[30, 50:450] = 1, 0
    labels = segment(image, strokes)
    assert labels[truth == 1].all()
    assert labels.sum() <= (side + 2) ** 2


@pytest.mark.parametrize("n_channels", [2, 4, 6])
def test_the_last_channel_can_decide_against_the_first(disc, n_channels):
    _, strokes, truth = disc
    image = np.random.RandomState(0).normal(0.5, 0.002, (*truth.shape, n_channels))
    image[30:95, :, 0] += 0.004  # The first shows a faint band, which parts the strokes as well.
    strokes[110, 20:140] = 0
    assert np.mean(segment(image, strokes) == truth) < 0.95
    image[..., -1] += 0.3 * truth
    assert np.mean(segment(image, strokes) == truth) > 0.99


def test_inputs_and_the_global_generator_are_left_alone(disc):
    image, strokes, _ = disc
    image = image / 255
    image.flags.writeable = strokes.flags.writeable = False
    before = pickle.dumps(np.random.mtrand._rand)
    SCPSegmenter(3).fit(image, strokes)
    assert pickle.dumps(np.random.mtrand._rand) == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, y[1:]), r"y has shape \(119, 160\), but the image"),
        (lambda X, y: (X, y.T), r"y has shape \(160, 120\), but the image"),
        (lambda X, y: (X, np.minimum(y, 0)), "only one label"),
        (lambda X, y: (X, y + 1), "unlabeled=0"),
        (lambda X, y: (X, y / 2), "continuous value"),
        (lambda X, y: (X, np.dstack([y] * 3)), "volume or a colour image"),
        (lambda X, y: (np.zeros((9, 9, 9)), None), "volume or a colour image"),
        (lambda X, y: (X.ravel(), y), "2 to 4 axes"),
        (lambda X, y: ("photo.png", y), "Read a file"),
    ],
)
def test_bad_input_is_named_before_any_features_are_computed(disc, spoil, message, monkeypatch):
    monkeypatch.delattr("sklearn_scp._steps.features.color_planes")
    with pytest.raises(ValueError, match=message):
        segment(*spoil(*disc[:2]))
