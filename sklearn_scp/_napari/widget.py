"""The dock widget: it turns changes of layers into requests, and answers into a layer."""

from collections.abc import Callable
from dataclasses import replace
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
    FloatSpinBox,
    PushButton,
    RadioButtons,
    Select,
    SpinBox,
    Table,
)
from napari.layers import Image, Labels, Shapes
from napari.qt.threading import create_worker
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QFormLayout, QLabel, QVBoxLayout, QWidget

from .. import measure_objects
from .._io.outputs import atomic
from .layers import lies_on, may_join, read_boxes, read_example, read_picture, were_split
from .results import ResultLayers, is_result
from .session import Mode, Request, Session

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
        # For each image that has strokes of classes: their layer, its channels and their axis.
        self._examples: dict[Any, tuple[Any, list[Any], int | None]] = {}
        self._results: ResultLayers | None = None
        self._measured: tuple[Any, Any] = None, None  # Objects, and their table.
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
        self.split = CheckBox(text="Split objects that touch", value=True)
        self.diameter = FloatSpinBox(max=10**4, step=1, tooltip="Of a typical object, in pixels.")
        self.diameter.native.setSpecialValueText("as stroked")
        self.min_size = SpinBox(max=10**9, step=10, tooltip="In pixels. 0 goes by the diameter.")
        self.has_table = CheckBox(text="Show the table of objects")
        self.has_doubt = CheckBox(text="Show the uncertainty")
        self.count, self.table = QLabel(), Table()
        self.table.read_only = True
        self.save_table = PushButton(text="Save table...")
        self._listing = Container(widgets=[self.table, self.save_table], labels=False)
        self.mode = RadioButtons(choices=[(mode.value, mode) for mode in Mode], value=Mode.OBJECT)
        self.live = CheckBox(text="Update the result", value=True)
        self.save = PushButton(text="Save model...", enabled=False)
        self.load = PushButton(text="Load model...")
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText, minimumHeight=60)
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
        form.addRow("Diameter", self.diameter.native)
        form.addRow("Least size", self.min_size.native)
        for row in (
            self.split,
            self.has_table,
            self.has_doubt,
            self.mode,
            self.live,
            self._buttons,
        ):
            form.addRow(row.native)
        column = QVBoxLayout(self)
        column.addLayout(form)
        column.addWidget(self.count)
        column.addWidget(self._listing.native, stretch=9)
        column.addWidget(self.status, stretch=1)
        self._listing.visible = False

        self.image.changed.connect(self._choose_image)
        layers = self.channels, self.channel_axis, self.strokes, self.box
        objects = self.objects, self.split, self.diameter, self.min_size, self.has_table
        others = self.background, self.network, self.has_doubt, self.mode, self.live
        for choice in (*layers, *objects, *others):
            choice.changed.connect(self._look_soon)
        self.save.clicked.connect(self._save)
        self.load.clicked.connect(self._load)
        self.save_table.clicked.connect(self._save_table)

    def _layers(self, kind: Any) -> list[tuple[str, Any]]:
        return [
            (layer.name, layer)
            for layer in self.viewer.layers
            if isinstance(layer, kind) and not is_result(layer)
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
            if isinstance(layer, Image) and not is_result(layer):
                layer.events.data.connect(self._note_new_pixels)
            elif isinstance(layer, Shapes):
                layer.events.data.connect(self._look_soon)
            elif isinstance(layer, Labels):
                layer.events.paint.connect(self._note_paint)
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

    def _choose_image(self, image: Any) -> None:
        if image in self._examples and self._examples[image][0] in self.strokes.choices:
            self.strokes.value = self._examples[image][0]
        self._list_channels()

    def _note_paint(self, event: Any) -> None:
        """Strokes belong to the image that was chosen when they were last painted."""
        if event.source is self.strokes.value:
            self._examples = {k: v for k, v in self._examples.items() if v[0] is not event.source}
        self._look_soon()

    def _note_new_pixels(self, _: Any = None) -> None:
        self._pixels_changed = True
        self._list_layers()

    def _look_soon(self, _: Any = None) -> None:
        self._timer.start()

    def _follow(self) -> None:
        """Start on the present state of the layers. While busy, that waits for `_finish`."""
        self._list_objects()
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
        images = [self.image.value, *self.channels.value]
        show = partial(self._show, request, images, self.strokes.value, perf_counter())
        handlers = {"returned": show, "errored": self._fail, "finished": self._finish}
        create_worker(self._compute, request, _connect=handlers)

    def _compute(self, request: Request) -> tuple[Any, Any, Any]:
        if (labels := self.session.answer(request)) is None:
            return None, None, None
        objects = self.session.find_objects(request) if request.objects else None
        return labels, objects, self.session.doubt(request) if request.has_doubt else None

    def _request(self) -> Request:
        mode, image = self.mode.value, self.image.value
        strokes = None if mode is Mode.APPLY else self.strokes.value
        if image is None or (strokes is None and mode is not Mode.APPLY):
            raise ValueError("Add a Labels layer to paint on." if image else "Open an image.")
        # The order of the channels must not depend on which one is chosen as the image.
        chosen = [image, *self.channels.value]
        images = [layer for _, layer in self._layers(Image) if layer in chosen]
        others = self._other_examples(images, strokes) if mode is Mode.CLASSES else []
        is_own = strokes is not None and all(strokes is not other[0] for other in others)
        picture = read_picture(images, self.channel_axis.value, strokes if is_own else None)
        painted = None if mode is Mode.APPLY else np.zeros(picture.spatial(picture.shape), np.uint8)
        request = Request(
            mode,
            picture,
            picture.read_strokes(strokes) if is_own else painted,
            others=tuple(read_example(*other) for other in others),
            has_doubt=self.has_doubt.value,
        )
        if mode is not Mode.OBJECT:
            sizes: dict[str, Any] = {
                "diameter": self.diameter.value or None,
                "min_size": self.min_size.value or None,
            }
            return replace(request, objects=self.objects.value, split=self.split.value, **sizes)
        boxes = () if self.box.value is None else read_boxes(self.box.value, image, picture)
        network = self.network.value if len(picture.spatial(picture.shape)) == 2 else None
        return replace(request, boxes=boxes, background=self.background.value, network=network)

    def _other_examples(self, images: list[Any], strokes: Any) -> list[Any]:
        """Return those of the other images, and note the chosen strokes unless they are theirs."""
        self._examples = {
            image: example
            for image, example in self._examples.items()
            if all(layer in self.viewer.layers for layer in (example[0], *example[1]))
            and not {*example[1]} & {*images}
            and np.any(example[0].data)
        }
        others = [*self._examples.values()]
        if all(strokes is not other[0] for other in others):
            self._examples[self.image.value] = strokes, images, self.channel_axis.value
        return others

    def _show(
        self, request: Request, images: list[Any], strokes: Any, start: float, found: Any
    ) -> None:
        if any(image not in self.viewer.layers for image in images):
            return
        labels, objects, doubt = found
        if labels is None:
            news = "Paint on the object, or with a label for each of two or more classes."
            labels = np.zeros_like(request.strokes)
        else:
            news = f"Done in {perf_counter() - start:.1f} s."
        if request.others:
            news += f" Strokes on {len(request.others)} other image(s) count too."
        if (
            request.strokes is not None
            and request.strokes.any()
            and not lies_on(strokes, images[0])
        ):
            news += " The strokes do not lie on the image: give both the same scale."
        if objects is None:
            news += f" There is no class {request.objects} to count." * bool(request.objects)
            objects = np.zeros(labels.shape, np.int32)
        self.status.setText(news)
        self._results = results = ResultLayers(self.viewer.layers, images, request.picture)
        layer = results.draw("result", labels)
        if layer is not None and strokes is not None and layer.colormap is not strokes.colormap:
            layer.colormap = strokes.colormap
        results.draw_objects(objects, request.objects)
        results.draw("uncertainty", np.zeros(labels.shape, np.float32) if doubt is None else doubt)
        self._measured = None, None
        self._list_objects()

    def _list_objects(self) -> None:
        """Count and measure the objects as they are shown, corrections included."""
        objects = self._results.objects() if self._results else None
        is_wanted = self.has_table.value and objects is not None and objects.any()
        self._listing.visible = bool(is_wanted)
        if self._results is None or objects is None or not objects.any():
            self.count.setText("")
            return
        if is_wanted and not np.array_equal(objects, self._measured[0]):
            image, parameters = self._results.picture.read()
            self._measured = objects, measure_objects(objects, image, parameters["spacing"])
            self.table.value = self._measured[1].round(2).to_dict("list")
            self.table.native.verticalHeader().hide()
        self.count.setText(f"{np.count_nonzero(np.unique(objects)):,} objects")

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

    def _save_table(self) -> None:
        def write(path: Path) -> None:
            with atomic(path) as file:
                self._measured[1].to_csv(file, index=False)

        path, _ = QFileDialog.getSaveFileName(self, "Save table", "objects.csv", "Tables (*.csv)")
        if path and self._succeeds(write, path):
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
