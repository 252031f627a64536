"""``sklearn-scp apply``."""

import hashlib
import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._classes.model_file import read_model
from .._io.dicom import holds_dicom
from .._io.geometry import Geometry
from .._io.images import is_one_image
from .._io.lazy import without_short_axes
from .._io.masks import (
    MASK_SUFFIXES,
    check_mask_format,
    check_overlay_format,
    check_probability_format,
    write_mask,
    write_picture,
    write_probabilities,
)
from .._io.names import mask_suffix, stem_of, suffix_of
from .._io.overlays import outlined, shrinkage
from .._io.records import read_old_stamp
from .._io.render import label_colors
from .._io.scene import Scene, likeliest_layout, read_layer, read_layouts, squeezed
from .._io.tables.write import check_table_format
from . import console
from .classify import Classification, Results
from .folders import each, run_folder
from .job import Job, Progress
from .matching import find_zoom, in_order_of, in_pixels, pick_channels
from .measures import (
    CLASS_COLUMNS,
    OBJECT_COLUMNS,
    Row,
    tabulate_classes,
    tabulate_objects,
    write_measures,
)
from .model import Model
from .parser.apply import TABLE_OPTIONS
from .parser.values import Quantity
from .remote import connected, read_remotely


class Report(NamedTuple):
    """What was found in an image, in words and as the rows of the two tables."""

    summary: str
    classes: list[Row]
    objects: list[Row]


def run(args: Namespace) -> int:
    for name in TABLE_OPTIONS:
        if getattr(args, name) is not None:
            args.usage_error(f"--{name.replace('_', '-')} is for the model of a table")
    job = ApplyJob.from_args(args)
    _check_options(job, args)
    with connected(job.scheduler):
        return _run(job, -1 if job.scheduler else args.jobs)


def _run(job: "ApplyJob", n_jobs: int | None) -> int:
    tables = [job.table, job.object_table]

    names_folder = any(suffix_of(path) not in (*MASK_SUFFIXES, ".jpg") for path in job.outputs[:1])
    if is_one_image(job.image) or (holds_dicom(job.image) and not names_folder):
        job = replace(job, name=job.image.name, n_tiles=n_jobs)
        job.check_outputs(*tables)
        job.check_formats()
        reports, n_failed = [job.run(console.progress)], 0
        done_with = f"Wrote {job.outputs[0]}" if job.outputs else str(job.image)
        console.say(f"{done_with}: {reports[0].summary}.")
    else:
        done, n_failed = run_folder(replace(job, scheduler=None), n_jobs, tables)
        skipped = [job for job, report in done if report is None and any(tables)]
        measured = {job.image: r for job, r in each(ApplyJob.measure, skipped, n_jobs, "Measured")}
        reports = [r for job, report in done if (r := report or measured.get(job.image))]
        n_failed += len(skipped) - len(measured)

    if job.table and reports:
        write_measures(job.table, CLASS_COLUMNS, [report.classes for report in reports])
    if job.object_table and reports:
        write_measures(job.object_table, OBJECT_COLUMNS, [report.objects for report in reports])
    return 1 if n_failed else 0


def _check_options(job: "ApplyJob", args: Namespace) -> None:
    if not (job.outputs or job.table or job.object_table):
        args.usage_error("give -o, --table or --object-table")
    if job.objects is None and (job.object_table or job.min_size or job.diameter or not job.split):
        args.usage_error(
            "--object-table, --diameter, --min-size and --no-split need --objects CLASS"
        )
    if job.scheduler and args.jobs is not None:
        args.usage_error("--jobs is for this machine; with --scheduler the workers decide")
    model = Model.load(job.model)  # A bad model is one error, and not one for each image.
    if job.objects is not None:
        model.find_class(job.objects)
    for path in filter(None, (job.table, job.object_table)):
        check_table_format(path)


@dataclass(frozen=True, kw_only=True)
class ApplyJob(Job):
    """Classify the pixels of one image."""

    OUTPUTS: ClassVar = ("output", "probabilities", "overlay")
    OF_THE_RUN: ClassVar = (*Job.OF_THE_RUN, "table", "object_table", "n_tiles", "scheduler")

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

    @property
    def inputs(self) -> list[Path]:
        return [self.model, *super().inputs]

    def name_outputs(self) -> Self:
        stem, suffix = stem_of(self.image), mask_suffix(self.image)
        shown = ".png" if suffix == ".png" else ".tif"
        return replace(
            self,
            output=self.output and self.output / (stem + suffix),
            probabilities=self.probabilities
            and self.probabilities / (stem + suffix.replace("png", "tif")),
            overlay=self.overlay and self.overlay / (stem + shown),
        )

    def _looks_current(self, outputs: list[Path]) -> bool:
        """Release 0.2 named the model in a mask of classes, unless that was a ``.npy``."""
        if not super()._looks_current(outputs) or self.output not in outputs:
            return False
        stamp = read_old_stamp(self.output) if self.output.is_file() else None
        if stamp is None and suffix_of(self.output) != ".npy":
            raise ValueError(
                f"{self.output} was edited, or not written by apply. Move it away, or pass "
                "--overwrite."
            )
        own = hashlib.sha256(self.model.read_bytes()).hexdigest()[:16]
        return stamp in (None, own) and self.objects is None and self.channels is None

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
        if not self.output or (self.objects is not None and self.table):
            return self._report(model, scene, self._classify(model, given, lambda stage: None))
        stored = read_layer(self.output, scene, stream=True).pixels
        if squeezed(stored.shape) != scene.shape:
            raise ValueError(f"{self.output} does not fit {self.image}. Pass --overwrite.")
        stored = (
            stored.reshape(scene.shape)
            if isinstance(stored, np.ndarray)
            else without_short_axes(stored)
        )
        return self._report(model, scene, Results(labels=stored, objects=stored))

    @property
    def _folder(self) -> Path:
        """A folder with room for large arrays. That of the system may be held in memory."""
        return next(filter(None, (*self.outputs, self.table, self.object_table))).parent

    def _read(self, model: Model) -> tuple[Scene, Scene]:
        """Return the image with the model's axes or more, and that with the model's channels."""
        layouts, problem = read_layouts(self.image, self.channel_axis, stream=True), None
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
            f"{console.count(likeliest.pixels.shape[-1], 'channel')}, but {self.model} was trained "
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
        return task.run(
            pixels,
            self.pixels_to_keep(scene),
            lambda done: progress(f"Classifying {size} pixels: {done:.0%}"),
        )

    def read_pixels(self) -> Any:
        """Open the image as the model is to see it."""
        return self._pixels(self._read(Model.load(self.model))[1])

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
            colors = (
                label_colors(len(model.values))
                if legend.palette is None
                else legend.palette[model.values, :3]
            )
            if self.objects is None:
                picture = outlined(
                    scene,
                    results.labels,
                    dict(zip(model.values, colors, strict=True)),
                    blank,
                )
            else:
                picture = outlined(scene, results.objects, None, None)
            place = geometry if shrinkage(scene.shape) == 1 else Geometry()
            write_picture(self.overlay, picture, place, self.record(self.overlay))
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

    def _report(self, model: Model, scene: Scene, results: Results) -> Report:
        summary = f"the classes {', '.join(map(model.legend.name, model.values))}"
        if self.objects is not None:
            summary = f"{console.count(sum(results.counts), 'object')} of the class {self.objects}"
        if (self.table or self.object_table) and scene.geometry.on_map and not scene.geometry.unit:
            warnings.warn(
                f"The size of the pixels of {self.image} on the ground is not known, or varies, so "
                "there is no physical_area. Reproject it to UTM, with gdalwarp for example.",
                stacklevel=2,
            )
        classes, objects = [], []
        if self.table:
            classes = tabulate_classes(self.name, scene, results.labels, model, self._folder)
        if self.object_table:
            objects = tabulate_objects(self.name, scene, results.objects, model.ndim)
        return Report(summary, classes, objects)
