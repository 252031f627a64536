"""The plugin in a real viewer. `make test-napari` runs these, and `make test` does not."""

import threading

import numpy as np
import pandas as pd
import pytest
from npe2 import PluginManager
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

from sklearn_scp._napari.session import Mode, Session
from sklearn_scp._napari.widget import StrokeWidget


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer(show=True)


@pytest.fixture
def widget(viewer, qtbot):
    PluginManager.instance().discover()
    _, widget = viewer.window.add_plugin_dock_widget("sklearn-scp", "Segment from strokes")
    yield widget
    qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)


@pytest.fixture
def result(viewer, widget, qtbot):
    """Return a function that waits for the widget, and returns the result layer or None."""

    def result(name="image"):
        qtbot.waitUntil(lambda: not widget.busy and not widget._timer.isActive(), timeout=120_000)
        return next((layer for layer in viewer.layers if layer.name == f"{name} result"), None)

    return result


def iou(found, truth):
    return (found & truth).sum() / (found | truth).sum()


def test_result_follows_the_mouse_and_undo(viewer, result, qtbot, discs):
    image, truth = discs()
    viewer.add_image(image, name="image")
    strokes = viewer.add_labels(np.zeros(image.shape, np.uint8))
    strokes.mode, strokes.brush_size = "paint", 4
    canvas = viewer.window._qt_viewer.canvas.native

    def drag(label, *points):
        strokes.selected_label = label
        middle = np.array([canvas.height(), canvas.width()]) / 2
        camera = viewer.scene.camera
        spots = (np.array(points) - camera.center[1:]) * camera.zoom + middle
        first, *rest = [QPoint(int(x), int(y)) for y, x in spots]
        qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=first)
        for spot in rest:
            qtbot.wait(30)
            qtbot.mouseMove(canvas, spot)
        qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=rest[-1])

    assert result() is None
    drag(2, (6, 5), (6, 70), (74, 70), (74, 135))
    drag(1, (40, 25), (40, 45))
    assert iou(result().data == 1, truth == 1) > 0.9
    assert viewer.layers.selection.active is strokes
    drag(3, (40, 95), (40, 115))
    assert iou(result().data == 3, truth == 2) > 0.9
    strokes.undo()
    assert 3 not in result().data


def test_work_is_off_the_interface_thread_and_the_last_stroke_wins(
    viewer, result, qtbot, monkeypatch, discs, scribble
):
    threads, go, answer = [], threading.Event(), Session.answer

    def slow_answer(session, request):
        threads.append(threading.current_thread())
        go.wait(60)
        return answer(session, request)

    monkeypatch.setattr(Session, "answer", slow_answer)
    viewer.add_image(discs()[0], name="image")
    strokes = viewer.add_labels(scribble)
    qtbot.waitUntil(lambda: bool(threads))
    for label in (3, 4, 5):
        strokes.paint((40, 105), label)
        qtbot.wait(50)
    go.set()
    assert result().data[30, 105] == 5
    assert len(threads) == 2
    assert threading.main_thread() not in threads


def test_volume_with_split_channels_and_a_scale(viewer, widget, result, discs, scribble):
    image, truth = discs()
    noise = np.random.default_rng(1).normal(50, 5, image.shape)
    where = {"scale": (3, 0.5, 0.5), "translate": (6, 10, 20)}
    volume = np.stack([[noise] * 5, [image] * 5])
    viewer.add_image(volume, channel_axis=0, name=["image", "signal"], **where)
    strokes = np.zeros(volume.shape[1:], np.uint8)
    strokes[2] = scribble
    viewer.add_labels(strokes, **where)
    assert iou(result().data[0] == 1, truth == 1) > 0.8
    assert [layer.name for layer in widget.channels.value] == ["signal"]
    assert (tuple(result().scale), tuple(result().translate)) == tuple(where.values())
    viewer.layers["image"].scale = (1, 1, 1)
    assert tuple(result().scale) == (1, 1, 1)
    assert "do not lie on the image" in widget.status.text()


def test_channels_that_are_open_already_are_chosen_and_can_be_dropped(viewer):
    viewer.add_image(np.zeros((2, 9, 9)), channel_axis=0, name=["a", "b"])
    viewer.add_image(np.zeros((9, 9)), name="another image")
    widget = StrokeWidget(viewer)
    viewer.window.add_dock_widget(widget)
    assert [layer.name for layer in widget.channels.value] == ["b"]
    widget.channels.value = []
    viewer.add_labels(np.zeros((9, 9), np.uint8))
    assert not widget.channels.value


@pytest.mark.parametrize("shape", [(80, 140), (2, 80, 140)])
def test_channels_on_a_slider(viewer, widget, result, discs, scribble, shape):
    image, truth = discs()
    viewer.add_image(np.stack([np.zeros_like(image), image]), name="image", scale=(1, 2, 2))
    strokes = np.zeros(shape, np.uint8)
    strokes.reshape(-1, 80, 140)[0] = scribble
    viewer.add_labels(strokes, scale=(1, 2, 2)[-len(shape) :])
    if len(shape) == 3:
        assert result().ndim == 3
        widget.channel_axis.value = 0
    assert iou(result().data == 1, truth == 1) > 0.9
    assert tuple(result().scale) == (2, 2)


def test_classes_are_saved_loaded_and_applied(
    viewer, widget, result, tmp_path, monkeypatch, discs, scribble
):
    path = tmp_path / "discs.model"
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    image, truth = discs()
    viewer.add_image(image, name="image")
    viewer.add_labels(scribble)
    widget.mode.value = Mode.CLASSES
    assert iou(result().data == 1, truth > 0) > 0.8
    widget.save.native.click()

    widget.session, widget.mode.value = Session(), Mode.APPLY
    image, truth = discs([(25, 70), (55, 115)])
    widget.image.value = viewer.add_image(image, name="next")
    assert result("next") is None
    widget.load.native.click()
    assert iou(result("next").data == 1, truth > 0) > 0.8

    path.write_text("no model")
    widget.load.native.click()
    assert path.name in widget.status.text()


def test_new_pixels_and_a_renamed_result(viewer, result, discs, scribble):
    image, truth = discs()
    layer = viewer.add_image(image, name="image")
    viewer.add_labels(scribble)
    kept = result()
    kept.name = "kept"
    image[:], moved = discs([(46, 35)])
    layer.data = image
    assert iou(result().data == 1, moved == 1) > 0.9
    assert iou(kept.data == 1, truth == 1) > 0.9


def test_problems_are_told_and_pass(viewer, widget, result, discs, scribble):
    viewer.add_image(discs()[0], name="image")
    wrong = viewer.add_labels(np.zeros((9, 9), np.uint8))
    assert result() is None
    assert "has shape (9, 9)" in widget.status.text()
    widget.mode.value = Mode.APPLY
    assert result() is None
    assert "no model yet" in widget.status.text()
    viewer.layers.remove(wrong)
    viewer.add_labels(scribble)
    widget.live.value, widget.mode.value = False, Mode.OBJECT
    assert result() is None
    widget.live.value = True
    assert result().data[30, 35] == 1


def test_closed_widget_stops_following(viewer, widget, result, qtbot, discs, scribble):
    viewer.add_image(discs()[0], name="image")
    strokes = viewer.add_labels(scribble)
    layer = result()
    viewer.window.remove_dock_widget(widget)
    strokes.paint((40, 105), 3)
    qtbot.wait(200)
    assert not widget.busy
    assert 3 not in layer.data


def test_a_rectangle_is_a_box(viewer, widget, result, discs):
    image, truth = discs()
    viewer.add_image(image, name="image", scale=(2, 2), translate=(10, 0))
    viewer.add_labels(np.zeros(image.shape, np.uint8), scale=(2, 2), translate=(10, 0))
    widget.box.value = shapes = viewer.add_shapes()
    shapes.add_rectangles([[48, 168], [132, 252]])
    assert iou(result().data == 1, truth == 2) > 0.95
    assert set(np.unique(result().data)) == {0, 1}


def test_objects_and_their_count(viewer, widget, result, discs, scribble):
    image, truth = discs()
    viewer.add_image(image, name="image")
    viewer.add_labels(scribble, name="strokes")
    widget.mode.value, widget.objects.value = Mode.CLASSES, 1
    result()
    assert [x.name for x in viewer.layers] == ["image", "image result", "image objects", "strokes"]
    assert np.mean(viewer.layers["image objects"].data == truth) > 0.97
    assert widget.count.text() == "2 objects"
    widget.objects.value = 7
    result()
    assert not viewer.layers["image objects"].data.any()
    assert "no class 7" in widget.status.text()


def test_corrections_the_table_and_the_controls(
    viewer, widget, result, discs, scribble, tmp_path, monkeypatch
):
    viewer.add_image(discs()[0], name="image")
    strokes = viewer.add_labels(scribble, name="strokes")
    widget.mode.value, widget.objects.value = Mode.CLASSES, 1
    widget.has_table.value = widget.has_doubt.value = True
    result()
    assert 0 < viewer.layers["image uncertainty"].data.mean() < 0.2
    assert widget.image.choices == (viewer.layers["image"],)
    objects = viewer.layers["image objects"]
    objects.fill((40, 35), 0)
    strokes.paint((3, 70), 2)
    result()
    assert (objects.data[40, 35], widget.count.text()) == (0, "1 objects")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "t.csv"), ""))
    widget.save_table.native.click()
    assert pd.read_csv(tmp_path / "t.csv").area.tolist() == [np.count_nonzero(objects.data)]
    widget.min_size.value = 5000
    result()
    assert not objects.data.any()


def test_strokes_on_two_images_train_one_model(viewer, widget, result, discs, scribble):
    first = viewer.add_image(discs()[0], name="image")
    strokes = viewer.add_labels(scribble)
    widget.mode.value = Mode.CLASSES
    result()
    image, truth = discs([(25, 70), (55, 115)])
    widget.image.value = viewer.add_image(image, name="next")
    assert iou(result("next").data == 1, truth > 0) > 0.8
    widget.strokes.value = viewer.add_labels(np.zeros_like(scribble))
    widget.strokes.value.paint((25, 70), 3)
    result("next")
    widget.image.value = first
    result()
    assert widget.strokes.value is strokes
    assert widget.session.classifier.classes_.tolist() == [1, 2, 3]
