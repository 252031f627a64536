"""A box, a lasso or a first click."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.data import astronaut

from sklearn_scp import SCPSegmenter


def split(image, y, **parameters):
    return SCPSegmenter(2, random_state=0, **parameters).fit_predict(image, y)


def outside(shape, *inside):
    y = np.zeros(shape, int)
    y[inside] = -1
    return y


def iou(labels, truth):
    return np.sum((labels == 1) & (truth == 1)) / np.sum((labels == 1) | (truth == 1))


@pytest.mark.parametrize(
    "box",
    [np.s_[20:100, 30:110], np.s_[5:115, 10:150], np.s_[:, :112]],
    ids=["tight", "loose", "open on three sides"],
)
def test_a_box_is_enough(disc, box):
    image, _, truth = disc
    assert iou(split(image, outside(truth.shape, *box)), truth) > 0.98


def test_a_small_object_in_a_large_box():
    truth = np.hypot(*(np.indices((150, 200)).T - [70, 115]).T) < 14
    image = truth + np.random.RandomState(0).normal(0, 0.05, truth.shape)
    assert iou(split(image, outside(truth.shape, *np.s_[5:-5, 5:-5])), truth) > 0.95


@pytest.mark.parametrize("label", [0, 1])
def test_the_object_may_be_0_where_the_clicks_show_it(label):
    truth = np.hypot(*(np.indices((150, 200)).T - [70, 115]).T) < 14
    image, y = (
        truth + np.random.RandomState(0).normal(0, 0.08, truth.shape),
        np.full(truth.shape, -1),
    )
    y[70, 115], y[20, 45] = label, 1 - label
    assert iou(split(image, y) == label, truth) > 0.95


def test_a_lasso_is_enough(disc):
    image, _, truth = disc
    rows, columns = np.indices(truth.shape)
    assert (
        iou(split(image, outside(truth.shape, np.hypot(rows - 58, columns - 74) < 48)), truth)
        > 0.99
    )


def test_a_box_in_a_volume():
    truth = np.linalg.norm(np.indices((24, 28, 32)).T - [12, 14, 15], axis=-1).T < 8
    volume = truth + np.random.RandomState(0).normal(0, 0.1, truth.shape)
    y = outside(truth.shape, *np.s_[2:22, 4:25, 4:27])
    assert iou(split(volume, y, n_cells=2000), truth) > 0.95


def test_a_box_takes_all_the_parts_of_an_object_and_a_stroke_takes_one_away(disc):
    image, _, truth = disc
    lower = (truth == 1) & (np.indices(truth.shape)[0] > 70)
    image[lower] = image[lower][:, ::-1]
    y = outside(truth.shape, *np.s_[20:100, 30:110])
    assert iou(split(image, y), truth) > 0.99
    y[50, 60:80] = 1
    assert iou(split(image, y), truth) > 0.99
    y[80:83, 55:85] = 0
    assert iou(split(image, y), truth * ~lower) > 0.95


def test_clicks_find_the_object_and_correct_it(disc):
    image, _, truth = disc
    image[45:75, 105:135] = image[45:75, 55:85]  # A look-alike that touches the disc.
    image[45:75, 105:108] = 20
    y = np.full(truth.shape, -1)
    y[58:62, 68:72] = 1
    model = SCPSegmenter(2).fit(image, y)
    assert model.labels_[truth == 1].mean() > 0.99
    assert not model.labels_[:20].any()
    y[58:62, 118:122] = 0
    assert iou(model.labels_, truth) < 0.85
    assert iou(model.update(y).labels_, truth) > 0.93


@pytest.mark.parametrize(
    ("label", "unlabeled", "rest"), [(0, -1, 1), (1, -1, 0), (7, -1, 1), (1, 0, 2), (2, 0, 1)]
)
def test_the_name_of_the_rest(disc, label, unlabeled, rest):
    image, _, truth = disc
    y = np.full(truth.shape, unlabeled)
    y[60, 70] = label
    model = SCPSegmenter(2, n_cells=400, unlabeled=unlabeled).fit(image, y)
    assert np.mean(model.labels_ == np.where(truth, label, rest)) > 0.99
    assert model.classes_.tolist() == sorted([label, rest])
    assert_array_equal(model.classes_[model.predict_proba(image).argmax(axis=-1)], model.labels_)


@pytest.mark.parametrize("step", ["propagation", "fusion"])
def test_the_cut_alone_also_finds_the_rest(disc, step):
    image, _, truth = disc
    pipeline = SCPSegmenter(2)._assemble().set_params(**{step: "passthrough"})
    assert (
        iou(pipeline.fit_predict(image, outside(truth.shape, *np.s_[20:100, 30:110])), truth) > 0.95
    )


@pytest.mark.parametrize("shape", [(1, 3), (2, 2), (1, 40), (9, 7), (60, 70)])
@pytest.mark.filterwarnings("ignore:Found only 1")
def test_any_single_label_is_kept_and_gives_probabilities(shape):
    rng = np.random.RandomState(0)
    for share in (0, 0.3, 0.9, 1):
        y = np.where(rng.rand(*shape) < share, 0, -1)
        y.flat[[0, -1]] = 0, -1
        for image in (rng.rand(*shape), np.zeros(shape)):
            model = SCPSegmenter(2, n_cells=100).fit(image, y)
            assert not model.labels_[y == 0].any()
            np.testing.assert_allclose(model.predict_proba(image).sum(axis=-1), 1, atol=1e-5)


def test_a_box_on_a_photo_leaves_out_the_background_inside_it():
    labels = split(astronaut()[:200, 110:340], outside((200, 230), *np.s_[10:195, 35:190]))
    assert labels[60:160, 85:140].mean() > 0.95  # The face
    assert not labels[12:25, 37:50].any()


@pytest.mark.parametrize("n_clusters", [None, 1, 3])
def test_one_label_needs_two_clusters(disc, n_clusters):
    with pytest.raises(ValueError, match=r"only one label \(0\).*n_clusters=2"):
        SCPSegmenter(n_clusters).fit(disc[0], np.minimum(disc[1], 0))


@pytest.mark.parametrize("y", [None, np.full((120, 160), -1)])
def test_no_supervision_and_no_number_of_clusters_warns(disc, y):
    image, _, truth = disc
    with pytest.warns(UserWarning, match="no strokes and no pairs"):
        labels = SCPSegmenter(n_cells=400, random_state=0).fit_predict(image, y)
    assert iou(labels, truth) > 0.97
