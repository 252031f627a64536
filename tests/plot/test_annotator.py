import gc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from sklearn_scp import PixelFeatures, SCPPixelClassifier, SCPSegmenter
from sklearn_scp.plot import StrokeAnnotator

events = pytest.importorskip("matplotlib.backend_bases")


def press(ax, *keys):
    canvas = ax.figure.canvas
    for key in keys:
        canvas.callbacks.process("key_press_event", events.KeyEvent("key_press_event", canvas, key))


def drag(ax, *points, button=1):
    canvas = ax.figure.canvas
    moves = [("motion_notify_event", point) for point in points[1:]]
    for name, point in [
        ("button_press_event", points[0]),
        *moves,
        ("button_release_event", points[-1]),
    ]:
        event = events.MouseEvent(name, canvas, *ax.transData.transform(point), button=button)
        canvas.callbacks.process(name, event)


@pytest.fixture
def ax(plt):
    return plt.subplots(figsize=(3, 2))[1]


def paint_bands(ax, *keys):
    for band, key in enumerate(keys):
        press(ax, key)
        drag(ax, (10 + 20 * band, 5), (10 + 20 * band, 30))


def test_mask_follows_the_strokes_without_new_features(image, ax, monkeypatch):
    annotator = StrokeAnnotator(image, ax=ax)
    paint_bands(ax, "1")
    expected = np.zeros((40, 60))
    expected[4:32, 9:12] = 1
    assert_array_equal(annotator.strokes_, expected)
    assert_array_equal(annotator.labels_, np.tile(np.repeat([1, 2, 2], 20), (40, 1)))

    monkeypatch.delattr(PixelFeatures, "transform")
    paint_bands(ax, "1", "2", "5")
    assert_array_equal(annotator.labels_, np.tile(np.repeat([1, 2, 5], 20), (40, 1)))
    assert ax.images[1].get_array()[35, 30].tolist() == [0, 114, 178, 89]


@pytest.mark.parametrize(
    ("key", "path"),
    [("b", [(48, 33), (30, 30), (12, 6)]), ("l", [(12, 6), (48, 6), (48, 33), (12, 33)])],
)
def test_a_box_or_lasso_is_enough_and_strokes_correct_it(image, ax, key, path):
    image[:10], image[30:], image[:, 40:] = image[0, 0], image[0, 0], image[0, 0]
    annotator, expected = StrokeAnnotator(image, ax=ax), np.full((40, 60), 2)
    press(ax, key)
    drag(ax, (30, 20))
    assert not annotator.strokes_.any()
    drag(ax, *path)
    expected[6:34, 12:49] = 0
    assert_array_equal(annotator.strokes_, expected)
    assert_array_equal(annotator.labels_, np.where(image[..., 1] > 100, 1, 2))

    drag(ax, (15, 20))  # The brush is back.
    assert annotator.strokes_[20, 15] == annotator.labels_[20, 15] == 1
    press(ax, "u", "u")
    assert not annotator.strokes_.any()


def test_a_classifier_labels_all_that_looks_alike(image, ax):
    image = np.hstack([image, image])
    annotator = StrokeAnnotator(image, segmenter=SCPPixelClassifier(random_state=0), ax=ax)
    paint_bands(ax, "1")
    assert annotator.labels_ is None
    assert "two labels" in ax.get_title("right")
    paint_bands(ax, "1", "2", "5")
    assert annotator.labels_[20, 10::20].tolist() == [1, 2, 5, 1, 2, 5]


def test_erase_and_undo(image, ax):
    annotator = StrokeAnnotator(image, ax=ax)
    paint_bands(ax, "1", "2")
    strokes, labels = annotator.strokes_.copy(), annotator.labels_
    drag(ax, (30, 0), (30, 39), button=3)
    assert_array_equal(annotator.strokes_, strokes == 1)
    paint_bands(ax, "e")
    assert not annotator.strokes_.any()
    assert annotator.labels_ is None

    press(ax, "u", "ctrl+z")
    assert_array_equal(annotator.strokes_, strokes)
    assert_array_equal(annotator.labels_, labels)
    press(ax, "u", "u", "u")
    assert not annotator.strokes_.any()


def test_brush_size_and_a_drag_past_the_edge(image, ax):
    annotator = StrokeAnnotator(image, ax=ax)
    press(ax, "[")
    drag(ax, (50, 10), (90, 10), (90, 90))
    assert np.argwhere(annotator.strokes_).tolist() == [[10, x] for x in range(50, 60)]
    press(ax, "u", "]", "]")
    drag(ax, (20, 20))
    assert np.flatnonzero(annotator.strokes_[20]).tolist() == [18, 19, 20, 21, 22]


def test_zooming_does_not_paint(image, ax):
    annotator = StrokeAnnotator(image, ax=ax)
    events.NavigationToolbar2(ax.figure.canvas).zoom()
    drag(ax, (10, 10), (30, 30))
    assert not annotator.strokes_.any()


def test_saves_without_a_reference_to_the_annotator(image, ax, tmp_path):
    StrokeAnnotator(image, ax=ax, strokes_path=tmp_path / "s.png", mask_path=tmp_path / "m.png")
    gc.collect()
    paint_bands(ax, "1", "2", "3")
    press(ax, "s")
    assert np.asarray(Image.open(tmp_path / "s.png"))[20, ::10].tolist() == [0, 1, 0, 2, 0, 3]
    assert_array_equal(np.asarray(Image.open(tmp_path / "m.png"))[0], np.repeat([1, 2, 3], 20))
    assert ax.get_title("right") == "Saved s.png and m.png"


def test_failed_save_shows_in_the_window(image, ax):
    StrokeAnnotator(image, ax=ax)
    press(ax, "s")
    assert ax.get_title("right").startswith("Not saved: To save, give")


def test_arguments_stay_unchanged_and_keys_reach_large_labels(image, ax):
    strokes, segmenter = np.zeros((40, 60), np.uint8), SCPSegmenter()
    strokes[0, 0], strokes[0, 30] = 128, 255
    annotator = StrokeAnnotator(image, strokes, segmenter=segmenter, ax=ax)
    paint_bands(ax, "1", "2", "2")
    assert_array_equal(annotator.labels_[20], np.repeat([128, 255, 255], 20))
    assert np.count_nonzero(strokes) == 2
    assert vars(segmenter) == vars(SCPSegmenter())


def test_label_0_is_not_dropped_silently(image):
    strokes = np.full((40, 60), -1)
    strokes[0, :2] = 0, 1
    with pytest.raises(ValueError, match=r"strokes \+ 1"):
        StrokeAnnotator(image, strokes)
