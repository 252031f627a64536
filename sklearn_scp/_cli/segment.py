"""``sklearn-scp segment``."""

import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from .._io.images import is_one_image
from .._io.masks import check_mask_format, check_overlay_format, compact, write_mask, write_picture
from .._io.names import mask_suffix, stem_of
from .._io.overlays import tinted
from .._io.records import read_old_stamp
from .._io.render import to_rgb
from .._io.scene import Scene, read_alone, read_scene
from .._io.strokes import Strokes
from .._regions.shortlist import MAX_PLAIN
from .._segmenter import SCPSegmenter
from . import console
from .box import add_box, check_box
from .folders import run_folder
from .job import Job, Progress
from .listing import are_folders


def run(args: Namespace) -> int:
    if args.strokes is None and args.box is None:
        args.usage_error("give STROKES, --box or both")
    if args.background is not None and args.strokes is None:
        args.usage_error("--background needs STROKES")
    job = SegmentJob.from_args(args)
    if are_folders(job.image, job.strokes) if job.strokes else not is_one_image(job.image):
        _, n_failed = run_folder(job, args.jobs)
        return 1 if n_failed else 0

    job.check_outputs()
    job.check_formats()
    summary = job.run(console.progress)
    console.say(f"Wrote {job.output}: {summary}.")
    return 0


@dataclass(frozen=True, kw_only=True)
class SegmentJob(Job):
    """Segment one image from its strokes, a box or both."""

    OUTPUTS: ClassVar = ("output", "overlay")

    overlay: Path | None
    box: list[int] | None
    background: int | None
    seed: int

    def name_outputs(self) -> Self:
        stem, suffix = stem_of(self.image), mask_suffix(self.image, self.strokes)
        shown = ".png" if suffix == ".png" else ".tif"
        return replace(
            self,
            output=self.output / (stem + suffix),
            overlay=self.overlay and self.overlay / (stem + shown),
        )

    def _looks_current(self, outputs: list[Path]) -> bool:
        is_classified = (
            self.output in outputs and self.output.is_file() and read_old_stamp(self.output)
        )
        return super()._looks_current(outputs) and not is_classified

    def check_formats(self, ndim: int = 2, values: tuple[int, ...] = ()) -> None:
        check_mask_format(self.output, ndim, values)
        if self.overlay:
            check_overlay_format(self.overlay, ndim)

    def run(self, progress: Progress) -> str:
        progress(f"Reading {self.image} ...")
        scene, drawn = self._read()
        known, background = self._complete(drawn)
        keep = self.pixels_to_keep(scene, known.drawn)
        classes, codes = known.encode(keep)
        if not len(classes):
            raise ValueError(
                f"{self.strokes or 'The outside of --box'} holds no strokes inside --mask, or "
                f"where {self.image} has data."
            )
        self.check_formats(len(scene.shape), tuple(classes.tolist()))

        progress(f"Segmenting {' x '.join(map(str, scene.shape))} pixels ...")
        spacing = self.voxel_size(scene, min(len(scene.shape), 3))
        segmenter = SCPSegmenter(
            channel_axis=-1, rgb=self.is_rgb(scene), spacing=spacing, random_state=self.seed
        )
        # The background becomes 0, which is also the likeliest guess if it is not named.
        numbers = np.where(classes == background, 0, 1 + np.arange(len(classes)))
        if (self.box or self.background is not None) and len(classes) <= MAX_PLAIN and 0 in numbers:
            segmenter.set_params(background=0)
        codes = np.append(numbers, -1).astype(np.int16)[codes]
        found = _segment(
            segmenter, scene.pixels, codes, keep, codes != 0 if self.box and 0 in numbers else None
        )
        # A single label is set against unlabelled pixels, and the outside of a box against 1.
        blank = drawn.unlabeled
        values = np.full(len(classes) + 3, 1 if self.box and 1 not in classes else blank)
        values[numbers], values[-1] = classes, blank
        labels = compact(values)[found]
        if keep is not None:
            labels[~keep] = blank

        progress(f"Writing {self.output} ...")
        nodata = None if keep is None or len(classes) == 1 or blank in classes else blank
        write_mask(
            self.output, labels, known.palette, scene.geometry, nodata, self.record(self.output)
        )
        if self.overlay:
            rgb = to_rgb(scene.for_display().pixels, -1)
            write_picture(
                self.overlay, tinted(rgb, labels, drawn), scene.geometry, self.record(self.overlay)
            )

        notes = [f"{console.count(len(classes), 'label')}, read as {known.kind}"]
        if not drawn.drawn.any():
            notes = ["1 for the object in the box, and 0 for the rest"]
        if spacing and not self.spacing:
            notes.append(f"voxels of {' x '.join(f'{size:.4g}' for size in spacing)} by the file")
        if scene.valid is not None:
            notes.append(f"{console.count(int((~scene.valid).sum()), 'pixel')} without data")
        return "; ".join(notes)

    def _read(self) -> tuple[Scene, Strokes]:
        """Return the image and the strokes, which are blank if there is only a box."""
        if self.strokes is None:
            scene = read_alone(self.image, self.channel_axis)
        else:
            scene, strokes = read_scene(self.image, self.strokes, self.channel_axis, self.unlabeled)
            if strokes.drawn.any():
                return scene, strokes
            if self.box is None:
                raise ValueError(
                    f"{self.strokes} holds no strokes: read as {strokes.kind}, it is blank. Paint "
                    "on the object and the background, or give --box."
                )
            warnings.warn(f"{self.strokes} holds no strokes, so only --box counts.", stacklevel=2)
        return scene, Strokes(np.zeros(scene.shape, np.uint8), None, "nothing")

    def _complete(self, drawn: Strokes) -> tuple[Strokes, int]:
        """Return the strokes with the outside of the box, and the background's label, or else 0."""
        if (
            self.background is not None
            and drawn.drawn.any()
            and self.background not in drawn.classes
        ):
            raise ValueError(
                f"--background {self.background} is none of the labels, which are "
                f"{', '.join(map(str, drawn.classes))}."
            )
        if self.box is None:
            return drawn, self.background or 0
        return add_box(check_box(self.box, drawn.labels.shape), drawn, self.background)


def _segment(
    segmenter: SCPSegmenter,
    image: np.ndarray,
    codes: np.ndarray,
    keep: np.ndarray | None,
    box: np.ndarray | None,
) -> np.ndarray:
    """Return a code for each pixel. Where the strokes have only one, the rest gets another."""
    if codes.ndim < 4:
        return _fit(segmenter, image, codes, keep, box).labels_
    # Each volume in time that has no strokes is predicted from the nearest that has.
    keys = np.flatnonzero((codes >= 0).any(axis=(1, 2, 3)))
    nearest = keys[abs(np.arange(len(codes))[:, None] - keys).argmin(axis=1)]
    found = np.empty_like(codes)
    for key in keys:
        _fit(segmenter, image[key], codes[key], None if keep is None else keep[key])
        for time in np.flatnonzero(nearest == key):
            labels = segmenter.labels_ if time == key else segmenter.predict(image[time])
            found[time] = np.where(np.isin(labels, codes[key]), labels, -1)
    return found


def _fit(
    segmenter: SCPSegmenter,
    image: np.ndarray,
    codes: np.ndarray,
    keep: np.ndarray | None,
    box: np.ndarray | None = None,
) -> SCPSegmenter:
    n_labels = len(np.unique(codes[codes >= 0]))
    segmenter.set_params(n_clusters=2 if n_labels == 1 else None, mask=keep)
    return segmenter.fit(image, codes, box=box)
