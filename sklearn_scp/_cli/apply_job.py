"""What ``sklearn-scp apply`` does with one image."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._classes.model_file import read_model
from .._image.render import label_colors
from .._io.fields import Field, fields_of
from .._io.geometry import Geometry, permuted
from .._io.lazy import without_short_axes
from .._io.masks import (
    check_mask_format,
    check_overlay_format,
    check_probability_format,
    write_mask,
    write_picture,
    write_probabilities,
)
from .._io.names import mask_suffix, stem_of, suffix_of
from .._io.outputs import is_label_path
from .._io.overlays import outlined, shrinkage
from .._io.scene import Scene, likeliest_layout, read_layer, read_layouts, squeezed
from .._io.zarr import mirror_groups
from .._utils.wording import counted
from .classify import Classification, Results
from .job import Job, Progress
from .matching import find_order, find_zoom, in_order_of, in_pixels, pick_channels
from .measures import (
    Row,
    tabulate_classes,
    tabulate_objects,
)
from .model import Model
from .parser.values import Quantity
from .remote import read_remotely


class Report(NamedTuple):
    """What was found in an image, in words and as the rows of the two tables."""

    summary: str
    classes: list[Row]
    objects: list[Row]


@dataclass(frozen=True, kw_only=True)
class ApplyJob(Job):
    """Classify the pixels of one image."""

    OUTPUTS: ClassVar = ("output", "probabilities", "overlay")
    OF_THE_RUN: ClassVar = (
        *Job.OF_THE_RUN,
        "table",
        "object_table",
        "n_tiles",
        "scheduler",
        "is_alone",
    )

    model: Path
    probabilities: Path | None
    overlay: Path | None
    table: Path | None
    object_table: Path | None
    objects: str | None
    min_size: int | Quantity | None
    diameter: float | Quantity | None
    split: bool
    channels: list[str] | None
    resample: bool
    scheduler: str | None = None
    n_tiles: int | None = 1  # How many to work on at once.
    is_alone: bool = False  # Whether the command was given this one plate or file of positions.
    field: Field | None = None

    @property
    def inputs(self) -> list[Path]:
        return [self.model, *super().inputs]

    @property
    def folders(self) -> list[Path]:
        return [path for path in self.outputs if not is_label_path(path)]

    def name_outputs(self) -> list[Self]:
        """The fields of a plate give a plate, and the positions of a file a folder."""
        stem, suffix = stem_of(self.image), mask_suffix(self.image)
        shown = ".png" if suffix == ".png" else ".tif"
        ends = {"output": suffix, "probabilities": suffix.replace("png", "tif"), "overlay": shown}
        folders = {name: path for name in self.OUTPUTS if (path := getattr(self, name))}

        def place(name: str, field: Field | None) -> Path:
            folder, end = folders[name], ends[name]
            if field is None:
                return Path(folder / (stem + end))
            if is_label_path(folder):
                return Path(self.image / field.path / "labels" / folder.name)
            root = folder if self.is_alone else folder / (stem + end * (end == ".zarr"))
            if end != ".zarr":
                return Path(root / (field.path + end))
            mirror_groups(self.image, root, field.path)
            return Path(root / field.path)

        jobs = []
        fields: list[Field | None] = [*fields_of(self.image)]
        for field in fields or [None]:
            own: dict[str, Any] = {name: place(name, field) for name in folders}
            if field:
                image = self.image / field.path if self.image.is_dir() else self.image
                own |= {"image": image, "field": field, "name": f"{self.name}/{field.path}"}
            jobs.append(replace(self, **own))
        return jobs

    def check_formats(self, ndim: int = 2, values: tuple[int, ...] = ()) -> None:
        if self.output:
            check_mask_format(self.output, ndim, values if self.objects is None else ())
        if self.probabilities:
            check_probability_format(self.probabilities, ndim)
        if self.overlay:
            check_overlay_format(self.overlay, ndim)

    def run(self, progress: Progress) -> Report:
        progress(f"Reading {self.image} ...")
        model = Model.load(self.model)
        scene, given = self._read(model)
        self.check_formats(len(scene.shape), tuple(model.values.tolist()))
        results = self._classify(model, given, progress)
        progress("Writing ...")
        self._write(model, given, results)
        return self._report(model, scene, results)

    def measure(self) -> Report:
        """Return the rows for an image of an earlier run, from its mask if that tells them."""
        model = Model.load(self.model)
        scene, given = self._read(model)
        found = Results()
        if not self.output or (self.objects is not None and self.table):
            found = self._classify(model, given, lambda stage: None)
        if not self.output:
            return self._report(model, scene, found)
        stored = read_layer(self.output, scene, stream=True).pixels
        if squeezed(stored.shape) != scene.shape:
            raise ValueError(f"{self.output} does not fit {self.image}. Pass --overwrite.")
        stored = (
            stored.reshape(scene.shape)
            if isinstance(stored, np.ndarray)
            else without_short_axes(stored)
        )
        labels = stored if self.objects is None else found.labels
        return self._report(model, scene, Results(labels=labels, objects=stored))

    @property
    def _folder(self) -> Path:
        """A folder with room for large arrays. That of the system may be held in memory."""
        first = next(filter(None, (*self.outputs, self.table, self.object_table)))
        return next(folder for folder in first.absolute().parents if folder.is_dir())

    def _read(self, model: Model) -> tuple[Scene, Scene]:
        """Return the image with the model's axes or more, and that with the model's channels."""
        position = int(self.field.path) if self.field and self.image.is_file() else None
        layouts, problem = read_layouts(self.image, self.channel_axis, True, position), None
        for scene in sorted(layouts, key=lambda scene: len(scene.shape)):
            # Colours that the file does not name are no third axis.
            is_sliver = len(layouts) > 1 and len(scene.shape) > 2 and scene.shape[-1] <= 4
            try:
                given = self._choose_channels(scene, model)
            except ValueError as error:
                problem = problem or error
                continue
            fits = given.pixels.shape[-1] == model.n_channels and len(scene.shape) >= model.ndim
            if fits and not is_sliver:
                is_chosen = self.channels or model.picked or scene.channel_names
                return scene if is_chosen else given, given
        likeliest = likeliest_layout(layouts)
        raise problem or ValueError(
            f"{self.image} is {len(likeliest.shape)}-D with "
            f"{counted(likeliest.pixels.shape[-1], 'channel')}, but {self.model} was trained "
            f"on {model.ndim}-D images with {model.n_channels}. Choose some with --channels or, if "
            "its axes are misread, set --channel-axis."
        )

    def _choose_channels(self, scene: Scene, model: Model) -> Scene:
        if self.channels:
            return scene.with_channels(pick_channels(scene, self.channels))
        if (
            not (model.channel_names and scene.channel_names)
            and model.picked[:1] == scene.pixels.shape[-1:]
        ):
            return scene.with_channels([*model.picked[1:]])
        return in_order_of(model.channel_names, scene).without_spare_channels(model.n_channels)

    def _classify(self, model: Model, scene: Scene, progress: Progress) -> Results:
        """Return the results on the scene's own axes."""
        order = find_order(scene, model)
        keep, scene = permuted(self.pixels_to_keep(scene), order), scene.permuted(order)
        classifier = model.for_masks(n_jobs=self.n_tiles or 1, channel_axis=-1)
        spacing = self.voxel_size(scene, model.ndim)
        zoom = find_zoom(scene, model) if self.resample and not self.spacing else None
        if zoom is None and (spacing or scene.geometry.steps(model.ndim) is not None):
            classifier.set_params(spacing=spacing)
        objects = None
        if self.objects is not None:
            label = model.values[model.find_class(self.objects)]
            objects = {"label": label, "split": self.split}
            if self.min_size is not None:
                objects["min_size"] = round(in_pixels(self.min_size, scene, model))
            if self.diameter is not None:
                objects["diameter"] = in_pixels(self.diameter, scene, model)
        task = Classification(
            classifier=classifier,
            zoom=zoom,
            wants_labels=not objects or bool(self.table),
            wants_maps=bool(self.probabilities),
            objects=objects,
            folder=self._folder,
        )
        pixels, size = self._pixels(scene), " x ".join(map(str, scene.shape))
        if self.scheduler:
            pixels = read_remotely(self.read_pixels, pixels, model.ndim)
        found = task.run(
            pixels, keep, lambda done: progress(f"Classifying {size} pixels: {done:.0%}")
        )
        return found.permuted(np.argsort(order).tolist())

    def read_pixels(self) -> Any:
        """Open the image as the model is to see it."""
        scene = self._read(model := Model.load(self.model))[1]
        return self._pixels(scene.permuted(find_order(scene, model)))

    def _pixels(self, scene: Scene) -> Any:
        """A model of version 1, which has no views, saw an inverted image's white as 0."""
        if scene.is_inverted and read_model(self.model).recipe.views is None:
            return scene.pixels - scene.pixels.min()
        return scene.pixels

    def _write(self, model: Model, scene: Scene, results: Results) -> None:
        geometry, legend = scene.geometry, model.legend
        blank = legend.unlabeled if results.has_gaps else None
        if self.probabilities:
            write_probabilities(
                self.probabilities, results.maps, geometry, self.record(self.probabilities)
            )
        if self.overlay:
            self._write_overlay(self.overlay, model, scene, results)
        if self.output and self.objects is None:
            write_mask(
                self.output,
                results.labels,
                legend.palette,
                geometry,
                blank,
                self.record(self.output),
            )
        elif self.output:
            write_mask(self.output, results.objects, None, geometry, None, self.record(self.output))

    def _write_overlay(self, path: Path, model: Model, scene: Scene, results: Results) -> None:
        legend, order = model.legend, scene.standard_order
        if suffix_of(path) in (".tif", ".tiff"):  # The outlines are drawn slice by slice.
            scene, results = scene.permuted(order), results.permuted(order)
        if self.objects is None:
            colors = label_colors(len(model.values))
            colors = colors if legend.palette is None else legend.palette[model.values, :3]
            by_value = dict(zip(model.values, colors, strict=True))
            blank = legend.unlabeled if results.has_gaps else None
            picture = outlined(scene, results.labels, by_value, blank)
        else:
            picture = outlined(scene, results.objects, None, None)
        place = scene.geometry if shrinkage(scene.shape) == 1 else Geometry()
        write_picture(path, picture, place, self.record(path))

    def _report(self, model: Model, scene: Scene, results: Results) -> Report:
        summary = f"the classes {', '.join(map(model.legend.name, model.values))}"
        if self.objects is not None:
            summary = f"{counted(sum(results.counts), 'object')} of the class {self.objects}"
        if (self.table or self.object_table) and scene.geometry.on_map and not scene.geometry.unit:
            warnings.warn(
                f"The size of the pixels of {self.image} on the ground is not known, or varies, so "
                "there is no physical_area. It takes the files extra (pip install pyproj), and a "
                "grid such as UTM, which gdalwarp can make.",
                stacklevel=2,
            )
        classes, objects, order = [], [], find_order(scene, model)
        scene, results = scene.permuted(order), results.permuted(order)
        if self.table:
            classes = tabulate_classes(self.name, scene, results.labels, model, self._folder)
        if self.object_table:
            objects = tabulate_objects(self.name, scene, results.objects, model.ndim)
        place = {"well": self.field.well, "field": self.field.name} if self.field else {}
        return Report(summary, [row | place for row in classes], [row | place for row in objects])
