"""The dock widget: it turns changes of layers into requests, and answers into a layer."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import napari
import numpy as np
from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    PushButton,
    RadioButtons,
    Select,
    SpinBox,
)
from napari.layers import Image, Labels, Shapes
from napari.qt.threading import create_worker
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QFormLayout, QLabel, QVBoxLayout, QWidget

from .layers import lies_on, may_join, placement, read_boxes, read_picture, were_split
from .session import Mode, Request, Session

_RESULT = "sklearn-scp result"  # The key that marks a result layer, in its metadata.
_SIZES = "tiny", "small", "base-plus", "large"
_MODEL_FILES = "Models (*.model);;All files (*)"


class StrokeWidget(QWidget):
    """Follow the strokes of a Labels layer with a segmentation of an image."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self.viewer, self.session = napari_viewer, Session()
        self.busy = False
        self._last: Request | None = None
        self._pixels_changed = False
        # One action in napari sends several events. The timer turns them into one look.
        self._timer = QTimer(self, singleShot=True, interval=30, timeout=self._follow)
        self._build_form()
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed):
            event.connect(self._list_layers)
        self._list_layers()
        self._list_channels()

    def changeEvent(self, event: QEvent) -> None:
        """Stop following once the dock is closed. napari may keep the widget alive."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.live.value = False
        super().changeEvent(event)

    def _build_form(self) -> None:
        self.image = ComboBox(choices=lambda _: self._layers(Image))
        self.channels = Select(choices=self._other_channels, tooltip="Ctrl-click to choose.")
        self.channel_axis = ComboBox(choices=self._axes)
        self.strokes = ComboBox(choices=lambda _: self._layers(Labels))
        self.box = ComboBox(choices=lambda _: [("none", None), *self._layers(Shapes)])
        self.background = SpinBox(max=2**16 - 1, tooltip="The label that surrounds the object.")
        self.background.native.setSpecialValueText("guess")
        networks = [(f"SAM 2.1 {size}", f"facebook/sam2.1-hiera-{size}") for size in _SIZES]
        self.network = ComboBox(
            choices=[("none", None), *networks],
            tooltip="For objects in 2-D. It is downloaded once.",
        )
        self.objects = SpinBox(max=2**16 - 1, tooltip="The class to split into objects and count.")
        self.objects.native.setSpecialValueText("none")
        self.mode = RadioButtons(choices=[(mode.value, mode) for mode in Mode], value=Mode.OBJECT)
        self.live = CheckBox(text="Update the result", value=True)
        self.save = PushButton(text="Save model...", enabled=False)
        self.load = PushButton(text="Load model...")
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText, minimumHeight=100)
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.channels.max_height = 70
        self._buttons = Container(widgets=[self.save, self.load], layout="horizontal")

        self._form = form = QFormLayout()
        form.addRow("Image", self.image.native)
        form.addRow("More channels", self.channels.native)
        form.addRow("Channel axis", self.channel_axis.native)
        form.addRow("Strokes", self.strokes.native)
        form.addRow("Boxes", self.box.native)
        form.addRow("Background label", self.background.native)
        form.addRow("Network", self.network.native)
        form.addRow("Count objects of label", self.objects.native)
        for row in (self.mode, self.live, self._buttons):
            form.addRow(row.native)
        column = QVBoxLayout(self)
        column.addLayout(form)
        column.addWidget(self.status, stretch=1)

        self.image.changed.connect(self._list_channels)
        choices = self.channels, self.channel_axis, self.strokes, self.box, self.background
        for choice in (*choices, self.network, self.objects, self.mode, self.live):
            choice.changed.connect(self._look_soon)
        self.save.clicked.connect(self._save)
        self.load.clicked.connect(self._load)

    def _layers(self, kind: Any) -> list[tuple[str, Any]]:
        return [
            (layer.name, layer)
            for layer in self.viewer.layers
            if isinstance(layer, kind) and not _is_result(layer)
        ]

    def _other_channels(self, _: Any) -> list[tuple[str, Any]]:
        image = self.image.value
        return [choice for choice in self._layers(Image) if image and may_join(image, choice[1])]

    def _axes(self, _: Any) -> list[tuple[str, int | None]]:
        image = self.image.value
        shape = image.data.shape[: image.ndim] if image and image.ndim > 2 else ()
        return [("none", None), *((f"{i} (length {n})", i) for i, n in enumerate(shape))]

    def _list_layers(self, _: Any = None) -> None:
        for layer in self.viewer.layers:  # Connecting twice has no effect.
            layer.events.name.connect(self._list_layers)
            layer.events.scale.connect(self._list_layers)
            if isinstance(layer, Image):
                layer.events.data.connect(self._note_new_pixels)
            elif isinstance(layer, Shapes):
                layer.events.data.connect(self._look_soon)
            elif isinstance(layer, Labels) and _RESULT not in layer.metadata:
                layer.events.paint.connect(self._look_soon)
                layer.events.set_data.connect(self._look_soon)  # Undo sends only this.
        self.image.reset_choices()
        self.strokes.reset_choices()
        self.box.reset_choices()
        self._list_channels(keep=self.channels.choices)

    def _list_channels(self, _: Any = None, keep: tuple[Any, ...] = ()) -> None:
        """Choose the channels split from the image, but leave the choice of those in `keep`."""
        chosen = self.channels.value
        self.channels.reset_choices()
        self.channel_axis.reset_choices()
        self.channels.value = [
            layer
            for layer in self.channels.choices
            if (layer in chosen if layer in keep else were_split(self.image.value, layer))
        ]
        for box, is_needed in [
            (self.channels, len(self.channels.choices) > 0),
            (self.channel_axis, len(self.channel_axis.choices) > 1),
        ]:
            box.native.setVisible(is_needed)
            self._form.labelForField(box.native).setVisible(is_needed)
        self._look_soon()

    def _note_new_pixels(self, _: Any = None) -> None:
        self._pixels_changed = True
        self._list_layers()

    def _look_soon(self, _: Any = None) -> None:
        self._timer.start()

    def _follow(self) -> None:
        """Start on the present state of the layers. While busy, that waits for `_finish`."""
        if self.busy or not self.live.value:
            return
        if self._pixels_changed:
            self._pixels_changed, self._last = False, None
            self.session.forget_image()
        try:
            request = self._request()
        except ValueError as error:
            self._last = None
            self._fail(error)
            return
        if request.repeats(self._last):
            return
        self._last = request
        self.status.setText("Working...")
        self._set_busy(True)
        show = partial(self._show, request, self.image.value, self.strokes.value, perf_counter())
        handlers = {"returned": show, "errored": self._fail, "finished": self._finish}
        create_worker(self._compute, request, _connect=handlers)

    def _compute(self, request: Request) -> tuple[Any, Any]:
        labels = self.session.answer(request)
        has_objects = labels is not None and request.objects
        return labels, self.session.find_objects(request) if has_objects else None

    def _request(self) -> Request:
        mode, image = self.mode.value, self.image.value
        strokes = None if mode is Mode.APPLY else self.strokes.value
        if image is None or (strokes is None and mode is not Mode.APPLY):
            raise ValueError("Add a Labels layer to paint on." if image else "Open an image.")
        # The order of the channels must not depend on which one is chosen as the image.
        chosen = [image, *self.channels.value]
        images = [layer for _, layer in self._layers(Image) if layer in chosen]
        picture = read_picture(images, self.channel_axis.value, strokes)
        painted = picture.read_strokes(strokes) if strokes else None
        if mode is not Mode.OBJECT:
            return Request(mode, picture, painted, objects=self.objects.value)
        boxes = () if self.box.value is None else read_boxes(self.box.value, image, picture)
        network = self.network.value if len(picture.spatial(picture.shape)) == 2 else None
        return Request(mode, picture, painted, boxes, self.background.value, network=network)

    def _show(self, request: Request, image: Any, strokes: Any, start: float, found: Any) -> None:
        if image not in self.viewer.layers:
            return
        labels, objects = found
        if labels is None:
            news = "Paint on the object, or with a label for each of two or more classes."
            labels = np.zeros_like(request.strokes)
        else:
            news = f"Done in {perf_counter() - start:.1f} s."
        if request.strokes is not None and not lies_on(strokes, image):
            news += " The strokes do not lie on the image: give both the same scale."
        if objects is not None:
            news += f" Label {request.objects} has {objects.max():,} objects."
        else:
            news += f" There is no class {request.objects} to count." * bool(request.objects)
            objects = np.zeros(labels.shape, np.uint8)
        self.status.setText(news)
        self._draw(request.picture.as_shown(labels), "result", image, strokes)
        self._draw(request.picture.as_shown(objects), "objects", image)

    def _draw(self, labels: np.ndarray, kind: str, image: Any, strokes: Any = None) -> None:
        """Put the labels into the image's layer of that kind, in the colours of the strokes."""
        layers, name = self.viewer.layers, f"{image.name} {kind}"
        where = placement(image, labels.ndim)
        layer = next((x for x in layers if _is_result(x) and x.metadata[_RESULT][0] == name), None)
        if layer is not None and layer.ndim == labels.ndim:
            for key, value in {"data": labels, **where}.items():
                setattr(layer, key, value)
        elif labels.any():
            if layer is not None:
                layers.remove(layer)
            selected = list(layers.selection)
            layer = Labels(labels, name=name, opacity=0.4, **where)
            layer.metadata[_RESULT] = name, name
            top = max(map(layers.index, [image, *self.channels.value]))
            while top + 1 < len(layers) and _is_result(layers[top + 1]):
                top += 1
            layers.insert(top + 1, layer)
            layer.metadata[_RESULT] = name, layer.name  # napari numbers a name that is taken.
            layers.selection = selected
        if layer is not None and strokes is not None and layer.colormap is not strokes.colormap:
            layer.colormap = strokes.colormap

    def _fail(self, error: Exception) -> None:
        self.status.setText(str(error) or type(error).__name__)

    def _finish(self) -> None:
        self._set_busy(False)
        self._look_soon()

    def _set_busy(self, busy: bool) -> None:
        self.busy, self.load.enabled = busy, not busy
        self.save.enabled = not busy and self.session.classifier is not None

    def _save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(self, "Save model", "classes.model", _MODEL_FILES)
        if path and self._succeeds(self.session.classifier.save, path):
            self.status.setText(f"Saved {Path(path).name}.")

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load model", "", _MODEL_FILES)
        if path and self._succeeds(self.session.load, path):
            self.status.setText(f"Loaded {Path(path).name}.")
            self._last, self.mode.value = None, Mode.APPLY
            self._finish()

    def _succeeds(self, action: Callable[[Path], object], path: str) -> bool:
        try:
            action(Path(path))
        except (OSError, ValueError) as error:
            self._fail(error)
            return False
        return True


def _is_result(layer: Any) -> bool:
    """A result that was renamed is the user's, and is left alone."""
    return layer.metadata.get(_RESULT, (None, None))[1] == layer.name
