"""``sklearn-scp apply``."""

import hashlib
from argparse import Namespace
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from pathlib import Path
from typing import Self

import numpy as np

from .._io.dicom import holds_dicom
from .._io.masks import (
    MASK_SUFFIXES,
    check_mask_format,
    check_probability_format,
    compact,
    read_stamp,
    write_mask,
    write_probabilities,
)
from .._io.names import mask_suffix, stem_of, suffix_of
from .._io.scene import Scene, likeliest_layout, read_layouts
from .._io.tables.write import check_table_format, write_rows
from . import areas, console
from .folders import each, run_folder
from .job import Job, Progress
from .model import Model, as_array


def run(args: Namespace) -> int:
    job = ApplyJob.from_args(args)
    Model.load(job.model)  # A bad model is one error, and not one for each image.
    if args.table:
        check_table_format(args.table)

    is_series = suffix_of(job.output) in MASK_SUFFIXES and holds_dicom(job.image)
    if job.image.is_dir() and not is_series:
        done, n_failed = run_folder(job, args.jobs, args.table)
    else:
        job = replace(job, n_tiles=args.jobs)
        job.check_outputs(args.table)
        job.check_formats()
        summary = job.run(console.progress)
        console.say(f"Wrote {job.output}: {summary}.")
        done, n_failed = [job], 0

    if args.table and done:
        parts = [rows for _, rows in each(ApplyJob.measure, done, args.jobs, "Measured")]
        write_rows(args.table, [areas.HEADER, *(row for rows in parts for row in rows)])
        console.say(f"Wrote {args.table}, for {console.count(len(parts), 'image')}.")
        n_failed += len(done) - len(parts)
    return 1 if n_failed else 0


@dataclass(frozen=True, kw_only=True)
class ApplyJob(Job):
    """Classify the pixels of one image."""

    model: Path
    probabilities: Path | None
    n_tiles: int | None = None  # How many to work on at once.

    @property
    def inputs(self) -> list[Path]:
        return [self.model, *super().inputs]

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.output, self.probabilities) if path]

    @cached_property
    def stamp(self) -> str:
        """Tells this model's masks from another's."""
        return hashlib.sha256(self.model.read_bytes()).hexdigest()[:16]

    def name_outputs(self) -> Self:
        stem, suffix = stem_of(self.image), mask_suffix(self.image)
        maps = self.probabilities and self.probabilities / (stem + suffix.replace("png", "tif"))
        return replace(self, output=self.output / (stem + suffix), probabilities=maps)

    def is_up_to_date(self) -> bool:
        return super().is_up_to_date() and read_stamp(self.output) in (None, self.stamp)

    def check_formats(self, ndim: int = 2, values: tuple[int, ...] = ()) -> None:
        check_mask_format(self.output, ndim, values)
        if self.probabilities:
            check_probability_format(self.probabilities, ndim)

    def run(self, progress: Progress) -> str:
        progress(f"Reading {self.image} ...")
        model = Model.load(self.model)
        scene = self._read(model)
        keep = self.pixels_to_keep(scene)
        self.check_formats(len(scene.shape), tuple(model.values.tolist()))

        progress(f"Classifying {' x '.join(map(str, scene.shape))} pixels ...")
        labels, probabilities = self._predict(model, scene, keep)

        progress(f"Writing {self.output} ...")
        if self.probabilities:
            write_probabilities(self.probabilities, probabilities, scene.geometry)
        nodata = None if keep is None else model.legend.unlabeled
        write_mask(self.output, labels, model.legend.palette, scene.geometry, nodata, self.stamp)
        return f"the classes {', '.join(map(model.legend.name, model.values))}"

    def measure(self) -> list[list[str]]:
        return areas.measure(self.image.name, self.output, Model.load(self.model))

    def _read(self, model: Model) -> Scene:
        """Read the image with the model's channels, and with its axes or more."""
        layouts = read_layouts(self.image, self.channel_axis)
        scenes = [scene.without_spare_channels(model.n_channels) for scene in layouts]
        for scene in sorted(scenes, key=lambda scene: len(scene.shape)):
            is_sliver = len(layouts) > 1 and len(scene.shape) > 2 and scene.shape[-1] <= 4
            fits = scene.pixels.shape[-1] == model.n_channels and len(scene.shape) >= model.ndim
            if fits and not is_sliver:  # Colours that the file does not name are no third axis.
                return scene
        likeliest = likeliest_layout(layouts)
        raise ValueError(
            f"{self.image} is {len(likeliest.shape)}-D with "
            f"{console.count(likeliest.pixels.shape[-1], 'channel')}, but {self.model} was trained "
            f"on {model.ndim}-D images with {model.n_channels}. If its axes are misread, set "
            "--channel-axis."
        )

    def _predict(
        self, model: Model, scene: Scene, keep: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mask, and the probabilities if asked for. Any further axes hold frames."""
        pixels, layout = as_array(scene)
        classifier = model.numbering(n_jobs=self.n_tiles, **layout)
        geometry, spacing = scene.geometry, self.voxel_size(scene, model.ndim)
        if spacing or (geometry.unit and all(map(isfinite, geometry.spacing[-model.ndim :]))):
            classifier.set_params(spacing=spacing)

        values = compact(np.append(model.values, model.legend.unlabeled))
        labels = np.full(scene.shape, values[-1])
        n_maps = len(model.values) if self.probabilities else 0
        probabilities = np.zeros((*scene.shape, n_maps), np.float32)
        for at in np.ndindex(scene.shape[: -model.ndim]):
            if keep is not None and not keep[at].any():
                continue
            classifier.set_params(mask=None if keep is None else keep[at])
            if self.probabilities:
                probabilities[at] = classifier.predict_proba(pixels[at])
                codes = np.where(probabilities[at].any(axis=-1), probabilities[at].argmax(-1), -1)
            else:
                codes = classifier.predict(pixels[at])
            labels[at] = values[codes]
        return labels, probabilities
