"""All of the plugin that needs neither napari nor Qt."""

from types import SimpleNamespace

import numpy as np
import pytest
from skimage.segmentation import find_boundaries

from sklearn_scp import SCPPixelClassifier, SCPSegmenter
from sklearn_scp._napari.corrections import Corrections
from sklearn_scp._napari.layers import read_picture
from sklearn_scp._napari.session import Mode, Request, Session


def layer(data, scale=None, rgb=False, multiscale=False):
    ndim = (data[0] if multiscale else data).ndim - rgb
    scale = scale or [1] * ndim
    return SimpleNamespace(data=data, ndim=ndim, scale=scale, multiscale=multiscale, name="a")


ZYXC = np.arange(2 * 5 * 6 * 3).reshape(2, 5, 6, 3)
ZYX = layer(np.zeros((2, 5, 6), int))


@pytest.mark.parametrize(
    ("images", "axis", "rgb"),
    [
        ([layer(ZYXC, (4, 1, -2), rgb=True)], None, "auto"),
        ([layer([ZYXC, ZYXC[:, ::2, ::2]], (4, 1, 2), rgb=True, multiscale=True)], None, "auto"),
        ([layer(ZYXC[..., c], (4, 1, 2)) for c in range(3)], None, False),
        ([layer(np.moveaxis(ZYXC, 3, 0), (1, 4, 1, 2))], None, False),
        ([layer(np.moveaxis(ZYXC, 3, 1), (4, 1, 1, 2))], 1, False),
    ],
)
def test_ways_to_hold_channels(images, axis, rgb):
    image, parameters = read_picture(images, axis, ZYX).read()
    assert np.array_equal(image, ZYXC)
    assert parameters == {"channel_axis": -1, "rgb": rgb, "spacing": (4, 1, 2)}


def test_narrow_grey_volume_is_no_colour_image():
    image, parameters = read_picture([layer(ZYXC[0])], None).read()
    assert (image.shape, parameters["channel_axis"]) == ((5, 6, 3), None)


def test_strokes_on_any_channel_count_and_the_result_shows_on_all():
    painted = np.zeros((2, 3, 5, 6), int)
    painted[0, 0, 1, 1], painted[1, 2, 3, 3] = 4, 7
    picture = read_picture([layer(np.moveaxis(ZYXC, 3, 1))], 1, layer(painted))
    strokes = picture.read_strokes(layer(painted))
    assert (strokes[0, 1, 1], strokes[1, 3, 3], strokes.sum()) == (4, 7, 11)
    assert picture.as_shown(strokes)[1, :, 3, 3].tolist() == [7, 7, 7]


def test_refusals():
    with pytest.raises(ValueError, match="Choose the channel axis"):
        read_picture([layer(ZYXC)], None)
    with pytest.raises(ValueError, match="past the limit"):
        read_picture([layer(np.broadcast_to(0, (20_000, 20_000)))], None)
    with pytest.raises(ValueError, match=r"has shape \(2, 5, 6\), but the image has \(6, 3\)"):
        read_picture([layer(ZYXC[0, 0])], None).read_strokes(ZYX)


def test_each_answer_is_that_of_a_new_fit(discs, scribble, monkeypatch):
    (image, truth), session = discs(), Session()
    more = scribble.copy()
    more[40, 95:115] = 3
    expected = SCPSegmenter(spacing=(2, 1), unlabeled=0, random_state=0).fit_predict(image, more)

    def answer(strokes):
        picture = read_picture([layer(image, (2, 1))], None)
        return session.answer(Request(Mode.OBJECT, picture, strokes))

    assert answer(0 * scribble) is None
    for label in (1, 7):
        assert np.mean(answer(label * (scribble == 1)) == label * (truth == 1)) > 0.99
    assert answer(scribble)[30, 105] != 3
    monkeypatch.setattr(SCPSegmenter, "fit", None)  # The features are not computed again.
    assert np.array_equal(answer(more), expected)


def test_model_from_python_with_a_class_0_shows_all_classes(discs, scribble, tmp_path):
    image, truth = discs()
    SCPPixelClassifier(random_state=0).fit(image, scribble.astype(int) - 1).save(tmp_path / "m")
    session = Session()
    session.load(tmp_path / "m")
    image[:3] = np.nan
    labels = session.answer(Request(Mode.APPLY, read_picture([layer(image)], None)))
    assert not labels[:3].any()
    assert np.mean(labels == np.where(truth, 1, 2)) > 0.9


def test_a_box_and_a_named_background(discs, scribble):
    (image, truth), session = discs(), Session()
    picture = read_picture([layer(image)], None)
    for strokes, box, background, inside, outside in [
        (0 * scribble, (19, 14, 61, 56), 0, 1, 0),
        (5 * (scribble == 1), (19, 14, 61, 56), 0, 5, 0),
        (scribble, (19, 14, 61, 56), 2, 1, 2),
        (5 * (scribble == 1), None, 2, 5, 0),
    ]:
        found = session.answer(
            Request(Mode.OBJECT, picture, strokes, (box,) if box else (), background)
        )
        assert np.mean(found == np.where(truth == 1, inside, outside)) > 0.99


def test_objects_of_a_class_are_numbered(discs, scribble):
    image, truth = discs()
    session, picture = Session(), read_picture([layer(image)], None)
    session.answer(Request(Mode.CLASSES, picture, scribble))
    objects = session.find_objects(Request(Mode.APPLY, picture, objects=1))
    assert objects.max() == 2
    assert np.mean(objects == truth) > 0.97
    assert session.find_objects(Request(Mode.APPLY, picture, objects=9)) is None


def test_several_boxes_are_numbered(discs):
    image, truth = discs()
    boxes = (19, 14, 61, 56), (19, 84, 61, 126)
    request = Request(
        Mode.OBJECT, read_picture([layer(image)], None), np.zeros(image.shape, np.uint8), boxes
    )
    assert np.mean(Session().answer(request) == truth) > 0.99


def test_a_class_on_each_of_two_images(discs, scribble):
    image, truth = discs()
    first, second = (read_picture([layer(image.copy())], None) for _ in range(2))
    others = ((second, scribble * (scribble == 2)),)
    request, session = Request(Mode.CLASSES, first, scribble * (scribble == 1)), Session()
    assert session.answer(request) is None
    request = Request(Mode.CLASSES, first, request.strokes, others=others)
    assert np.mean((session.answer(request) == 1) == (truth > 0)) > 0.97
    doubt = session.doubt(request)
    assert doubt[find_boundaries(truth)].mean() > 3 * doubt.mean()


def test_corrections_outlive_new_objects():
    corrections = Corrections((12,))
    corrections.apply(np.array([1, 1, 0, 2, 2, 3, 3, 0, 4, 4, 0, 0]))
    corrections.note(np.array([0, 0, 0, 2, 2, 2, 2, 0, 4, 4, 0, 0]))  # One erased, two merged.
    for _ in range(2):
        shown = corrections.apply(np.array([1, 1, 1, 2, 2, 3, 3, 4, 4, 4, 0, 5]))
        assert shown.tolist() == [0, 0, 0, 2, 2, 2, 2, 1, 1, 1, 0, 3]
        corrections.note(shown)
