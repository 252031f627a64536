"""Several objects on one background."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_scp import Constraints, SCPSegmenter

pytestmark = pytest.mark.filterwarnings("error")

CENTRES = np.argwhere(np.ones((6, 6))) * 30 + 15
DISTANCE = np.linalg.norm(np.indices((180, 180)).transpose(1, 2, 0)[:, :, None] - CENTRES, axis=-1)
DISCS = np.where(DISTANCE.min(axis=-1) < 9, DISTANCE.argmin(axis=-1) + 1, 0)
IMAGE = 50 + 100 * (DISCS > 0) + np.random.default_rng(0).normal(0, 5, DISCS.shape)
BOXES = np.hstack([CENTRES - 12, CENTRES + 12])


def agreement(found, expected):
    return np.mean((found == expected)[(found > 0) | (expected > 0)])


def only(*discs):
    return np.select([disc + 1 == DISCS for disc in discs], range(1, len(discs) + 1))


def lasso(disc):
    return DISTANCE[..., disc] < 13


@pytest.mark.parametrize(
    "box",
    [
        BOXES[[20, 3]], BOXES[[20, 3]].tolist(), BOXES[[20, 3]] + 0.4, [lasso(20), lasso(3)],
        np.array([lasso(20), lasso(3)]), [tuple(BOXES[20]), lasso(3)],
    ],
    ids=range(6),
)  # fmt: skip
def test_boxes_are_numbered_and_look_alikes_stay_out(box):
    model = SCPSegmenter().fit(IMAGE, box=box)
    assert model.classes_.tolist() == [0, 1, 2]
    assert agreement(model.labels_, only(20, 3)) > 0.95
    proba = model.predict_proba(IMAGE)
    assert_allclose(proba.sum(axis=-1), 1, atol=1e-5)
    assert_array_equal(proba.argmax(axis=-1), model.labels_)


def test_an_object_does_not_depend_on_the_others():
    model = SCPSegmenter().fit(IMAGE, box=BOXES)
    assert agreement(model.labels_, DISCS) > 0.95
    together = model.labels_ == 8
    for box in (BOXES[7], [BOXES[7]]):
        assert_array_equal(pickle.loads(pickle.dumps(model)).update(box=box).labels_, together)


def test_a_click_on_each_object():
    y = np.full(DISCS.shape, -1)
    y[tuple(CENTRES[[20, 3]].T)] = 1, 2
    assert agreement(SCPSegmenter(background=0).fit_predict(IMAGE, y), only(20, 3)) > 0.9
    y[tuple(CENTRES[20])] = -1
    assert agreement(SCPSegmenter().fit_predict(IMAGE, y, box=[BOXES[20]]), only(20, 3)) > 0.9


def test_overlapping_boxes_share_out_their_pixels():
    truth = np.zeros((100, 100), int)
    truth[20:80, 20:80], truth[40:60, 40:60] = 1, 2
    image = np.array([[20, 20, 20], [200, 50, 50], [50, 50, 200]], np.uint8)[truth]
    boxes = [(15, 15, 85, 85), (37, 37, 63, 63)]
    assert agreement(SCPSegmenter().fit_predict(image, box=boxes), truth) > 0.97
    assert agreement(SCPSegmenter().fit_predict(image, box=boxes[::-1]), -truth % 3) > 0.97


def test_strokes_and_hard_pairs_hold_beside_boxes():
    y = np.full(DISCS.shape, -1)
    y[15, 12:18], y[40:44, 100] = 0, 2
    places = [*CENTRES[[1, 2]], CENTRES[0] + 3, CENTRES[0] + 4]
    a, b, c, d = np.ravel_multi_index(np.transpose(places), y.shape)
    pairs = Constraints(y.size, must_link=[(a, b)], cannot_link=[(c, d)], labels=y.ravel())
    model = SCPSegmenter(random_state=0).fit(IMAGE, pairs, box=BOXES[:2])
    assert_array_equal(model.labels_[y >= 0], y[y >= 0])
    assert not len(model.violations_)
    assert_array_equal(
        clone(model).fit(IMAGE, box=BOXES[:3]).update(pairs, box=BOXES[:2]).labels_, model.labels_
    )


def test_markers_masks_and_volumes():
    keep = np.indices(DISCS.shape)[1] != 15
    labels = SCPSegmenter(unlabeled=0, mask=keep).fit_predict(IMAGE, box=BOXES[:2])
    assert labels[[15, 15, 15, 0], [12, 15, 45, 0]].tolist() == [1, 0, 2, 3]
    truth = np.zeros((20, 30, 40), int)
    truth[5:15, 5:15, 5:15], truth[5:15, 15:25, 25:35] = 1, 2
    boxes = [(3, 3, 3, 17, 17, 17), (3, 13, 23, 17, 27, 37)]
    assert agreement(SCPSegmenter().fit_predict(truth > 0, box=boxes), truth) > 0.9


@pytest.mark.parametrize("apart", [50, 60, 75])
def test_look_alikes_outside_a_box_do_not_empty_it(apart):
    (y, x), image = np.indices((300, 400)), np.random.default_rng(0).normal(150, 6, (300, 400, 3))
    figures = [((y - 150) / 100) ** 2 + ((x - 200 - i * apart) / 23) ** 2 < 1 for i in range(-2, 3)]
    image[np.any(figures, axis=0)] -= 110
    image[140:150, 195:205] = 220, 160, 130
    found = SCPSegmenter().fit_predict(image.astype("u1"), box=(50, 177, 250, 223))
    assert agreement(found, figures[2]) > 0.85


def test_fractions_are_rounded_outward():
    inner, outer = (8.9, 8.6, 21.1, 21.4), (8, 8, 22, 22)
    assert_array_equal(*(SCPSegmenter().fit_predict(IMAGE, box=box) for box in (inner, outer)))


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ([], "empty list"),
        ([BOXES[0], (5, 5, 5, 9)], "5 5 5 9 holds no pixel"),
        ([(1, 2, 3)], "top, left"),
    ],
)
def test_bad_lists(box, message):
    with pytest.raises(ValueError, match=message):
        SCPSegmenter().fit(IMAGE, box=box)


@pytest.mark.parametrize("seed", range(4))
def test_an_odd_hole_and_a_look_alike_do_not_empty_a_box(seed):
    distance = np.hypot(*(np.indices((200, 200)) - 100))
    image = np.select([distance <= 4, distance < 60], [160.0, 200], 20)
    image += np.random.default_rng(seed).normal(0, 2, image.shape)
    image[:, :25] = 200
    found = SCPSegmenter(random_state=0).fit_predict(image, box=(36, 36, 164, 164))
    assert np.mean(found == (distance < 60)) > 0.99
