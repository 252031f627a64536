import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.data import coffee

from sklearn_scp import Constraints, SCPSegmenter

pytestmark = pytest.mark.filterwarnings("error")

BOX, PHOTO = (20, 30, 100, 110), coffee()[::4, ::4]


def segment(image, y=None, box=None, **parameters):
    return SCPSegmenter(random_state=0, **parameters).fit_predict(image, y, box=box)


def test_a_box_gives_what_its_painted_outside_does():
    outside = np.zeros((100, 150), int)
    outside[3:98, 17:122] = -1
    expected = segment(PHOTO, outside, n_clusters=2)
    assert_array_equal(segment(PHOTO, box=(3, 17, 98, 122)), expected)
    assert_array_equal(segment(PHOTO, box=[3.6, 17.2, 98, 122]), expected)
    assert_array_equal(segment(PHOTO, box=outside < 0), expected)
    model = SCPSegmenter(random_state=0).fit(PHOTO, box=(30, 30, 60, 60))
    assert_array_equal(model.update(box=(3, 17, 98, 122)).labels_, expected)


@pytest.mark.parametrize(
    ("stroke", "parameters", "inside", "outside"),
    [
        (None, {"background": 1}, 0, 1),
        (None, {"unlabeled": 0}, 1, 2),
        (7, {}, 7, 0),
        (1, {"background": 300}, 1, 300),
        ("cup", {"background": "table"}, "cup", "table"),
    ],
)
def test_the_labels_in_and_around_a_box(disc, stroke, parameters, inside, outside):
    image, strokes, truth = disc
    y = None if stroke is None else np.where(strokes == 1, np.array(stroke, object), None)
    assert np.mean(segment(image, y, BOX, **parameters) == np.where(truth, inside, outside)) > 0.99


def test_a_stroke_holds_outside_the_box_and_y_is_not_changed(disc):
    image, strokes, _ = disc
    before = strokes.copy()
    assert segment(image, strokes, (20, 30, 100, 75))[58:61, 55:85].all()
    assert_array_equal(strokes, before)


def test_a_box_in_a_volume():
    truth = np.linalg.norm(np.indices((24, 28, 32)).T - [12, 14, 15], axis=-1).T < 8
    volume = truth + np.random.RandomState(0).normal(0, 0.1, truth.shape)
    assert np.mean(segment(volume, box=(2, 4, 4, 22, 25, 27), n_cells=2000) == truth) > 0.995


def test_a_stroke_along_the_edge_turns_into_a_box_only_if_the_background_is_guessed():
    named, guessed = [], []
    for length in range(30, 80, 5):
        y = np.full((100, 150), -1)
        y[0, 40 : 40 + length] = 1
        named.append(segment(PHOTO, y, n_cells=600, background=0).mean())
        guessed.append(segment(PHOTO, y, n_cells=600, n_clusters=2).mean())
    assert np.abs(np.diff(named)).max() < 0.05
    assert np.abs(np.diff(guessed)).max() > 0.2
    # The shortest stroke is a stroke either way, so every named result must be near its result.
    assert named == pytest.approx([guessed[0]] * len(named), abs=0.05)


@pytest.mark.parametrize("image", [PHOTO, PHOTO.mean(axis=-1)], ids=["colour", "grey"])
def test_two_clicks_do_not_depend_on_the_values_of_the_labels(image):
    results = []
    for inside, background in [(1, 0), (0, 1), (9, 4)]:
        y = np.full((100, 150), -1)
        y[35, 72], y[80, 125] = inside, background
        results.append(segment(image, y, background=background) == inside)
    assert 0.01 < results[0].mean() < 0.5
    assert np.mean(np.equal(results, results[0])) > 0.999


def test_the_background_names_the_rest(disc):
    image, strokes, truth = disc
    found = segment(image, np.where(strokes == 1, 3, -1), background=8)
    assert np.mean(found == np.where(truth, 3, 8)) > 0.99


def test_pairs_beside_a_box(disc):
    image, _, truth = disc
    corner, centre = np.ravel_multi_index(([22, 60], [32, 70]), truth.shape)
    y = Constraints(truth.size, [(centre, centre + 9)], [(corner, centre)])
    assert np.mean(segment(image, y, BOX, unlabeled=0) == 2 - truth) > 0.99


@pytest.mark.parametrize(
    ("box", "parameters", "message"),
    [
        ((20, 30, 10, 110), {}, "holds no pixel.*top, left"),
        ((0, 0, 120, 160), {}, "covers the whole image"),
        ((20, 30, 100), {}, r"must be \(top, left, bottom, right\)"),
        ((20, 30, 100, np.nan), {}, "must be"),
        (None, {"background": 5}, r"none of the labels, which are \[0, 1\]"),
        (None, {"background": -1}, "background must be"),
        (BOX, {"background": "wall"}, "another kind"),
    ],
)
def test_refusals(disc, box, parameters, message):
    with pytest.raises(ValueError, match=message):
        segment(*disc[:2], box, **parameters)


def test_warnings(disc):
    with pytest.warns(UserWarning, match="reaches past"):
        segment(disc[0], box=(20, 30, 100, 170))
    with pytest.warns(UserWarning, match="ignores background=0"):
        segment(disc[0], Constraints(120 * 160, None, [(0, 9670)]), background=0)
