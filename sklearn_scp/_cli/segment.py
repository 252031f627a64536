"""``sklearn-scp segment``."""

import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from .._image.box import outside_of
from .._image.matting import foreground, soft_matte
from .._image.render import to_rgb
from .._io.images import is_one_image
from .._io.masks import (
    check_mask_format,
    check_overlay_format,
    compact,
    write_cutout,
    write_mask,
    write_picture,
)
from .._io.names import mask_suffix, stem_of, suffix_of
from .._io.outputs import check_replaceable
from .._io.overlays import tinted
from .._io.scene import Scene, read_alone, read_layer, read_scene
from .._io.shapes import (
    SUFFIXES,
    UNNAMED,
    CocoFile,
    Entry,
    Outlined,
    Shape,
    check_shape_format,
    is_coco,
    read_shapes,
    write_coco,
    write_shapes,
)
from .._io.shapes.shape import regions_of
from .._io.strokes import Strokes
from .._io.tables.write import check_table
from .._segmenter import SCPSegmenter
from .._utils.extras import require
from .._utils.files import digest
from .._utils.wording import counted
from . import console
from .box import add_box, check_box
from .folders import each, run_folder, run_or_measure
from .job import Job, Progress
from .listing import are_folders
from .measures import OBJECT_COLUMNS, Row, tabulate_objects, write_measures
from .objects import box_shapes, group_shapes, stroke_shapes
from .outlines import Outliner, painted
from .regions import Segmented, label_regions


class Findings(NamedTuple):
    """What is said of an image, and what goes into the files of all images."""

    summary: str
    rows: list[Row]
    entry: Entry | None


def run(args: Namespace) -> int:
    if args.strokes is None and args.box is None:
        args.usage_error("give STROKES, --box or both")
    if args.background is not None and args.strokes is None:
        args.usage_error("--background needs STROKES")
    if not (args.output or args.cutout):
        args.usage_error("give -o or --cutout")
    job = SegmentJob.from_args(args)
    is_folder = not is_one_image(job.image)
    if job.source:
        job = replace(job, recursive=True)
    elif job.strokes:
        is_folder = are_folders(job.image, job.strokes)
    job = job.with_format(is_folder)
    check_table(job.object_table, job.overwrite)
    if job.cutout:
        require("pymatting", "matting", "--cutout")
    check_replaceable([job.coco] if job.coco and not job.overwrite else [])
    found, n_failed = _run_all(job, args.jobs) if is_folder else _run_one(job)
    check_table(job.object_table, job.overwrite)  # Once more, as a long run gives time for edits.
    check_replaceable([job.coco] if job.coco and not job.overwrite else [])
    if job.coco and found:
        write_coco(job.coco, [f.entry for f in found.values() if f.entry], job.source)
    if not is_folder and not n_failed:
        console.say(
            f"Wrote {job.output or job.coco or job.cutout}: {found[job.image.name].summary}."
        )
    elif job.coco and found:
        console.say(f"Wrote {job.coco}, for {counted(len(found), 'image')}.")
    if job.object_table and found:
        columns = [*OBJECT_COLUMNS[:3], "class", *OBJECT_COLUMNS[3:]]
        write_measures(job.object_table, columns, [findings.rows for findings in found.values()])
    return 1 if n_failed else 0


def _run_one(job: "SegmentJob") -> tuple[dict[str, Findings], int]:
    job = replace(job, name=job.image.name)
    job.check_outputs(job.coco, job.object_table)
    job.check_formats()
    findings, n_kept = run_or_measure(job, bool(job.object_table))
    return {job.name: findings}, n_kept


def _run_all(folders: "SegmentJob", n_jobs: int | None) -> tuple[dict[str, Findings], int]:
    done, n_failed = run_folder(folders, n_jobs, [folders.coco, folders.object_table])
    found = {job.name: findings for job, findings in done if findings}
    skipped = [job for job, findings in done if not findings]
    if folders.object_table:
        found |= {job.name: f for job, f in each(SegmentJob.measure, skipped, n_jobs)}
        n_failed += sum(job.name not in found for job in skipped)
    elif folders.coco:
        found |= {job.name: Findings("", [], job.earlier_entry()) for job in skipped}
    if (source := folders.source) and (n_left := len(source.names) - len(done) - n_failed) > 0:
        console.warn(
            f"{counted(n_left, 'image')} of {source.path.name} are not in {folders.image}."
        )
    return dict(sorted(found.items())), n_failed or not done


@dataclass(frozen=True, kw_only=True)
class SegmentJob(Job):
    """Segment one image from its strokes or shapes, boxes, or both.

    `coco` takes the place of `output` for that format.
    """

    OUTPUTS: ClassVar = ("output", "overlay", "cutout")
    OF_THE_RUN: ClassVar = (*Job.OF_THE_RUN, "coco", "object_table")
    TAKES_SHAPES: ClassVar = True

    overlay: Path | None
    cutout: Path | None
    box: list[list[float]] | None
    lassos: bool
    background: int | None
    network: str | None
    format: str | None
    object_table: Path | None
    seed: int
    coco: Path | None = None

    def with_format(self, is_folder: bool) -> Self:
        """Return the job with the format that the name of its output asks for."""
        if self.output is None:
            return self
        by_name = {
            ".geojson": "geojson",
            ".json": "coco" if is_folder or self.source else "labelme",
        }
        named = by_name.get(suffix_of(self.output))
        form = self.format or named
        is_one_file = form == "coco" or not is_folder
        if form and is_one_file != bool(named):
            wanted = "a .json or .geojson file" if is_one_file else "a folder"
            raise ValueError(f"The format {form} needs {wanted} here, and not {self.output}.")
        if form == "coco":
            return replace(self, output=None, coco=self.output)
        return replace(self, format=form)

    @property
    def source(self) -> CocoFile | None:
        """The file of hints, if it is COCO."""
        return CocoFile.read(self.strokes) if self.strokes and is_coco(self.strokes) else None

    def takes(self, name: str) -> bool:
        return not self.source or self.source.entry(name) is not None

    def name_outputs(self) -> list[Self]:
        stem, suffix = stem_of(self.image), mask_suffix(self.image, self.strokes)
        if self._has_shapes:
            suffix = mask_suffix(self.image)
        shown = ".png" if suffix == ".png" else ".tif"
        suffix = {"geojson": ".geojson", "labelme": ".json"}.get(self.format or "", suffix)
        ends = {"output": suffix, "overlay": shown, "cutout": ".png"}
        paths: Any = {f: at / (stem + end) for f, end in ends.items() if (at := getattr(self, f))}
        return [replace(self, **paths)]

    def is_up_to_date(self) -> bool:
        is_current = super().is_up_to_date() or not self.outputs
        return is_current and (not self.coco or self.earlier_entry() is not None)

    def earlier_entry(self) -> Entry | None:
        """Return the image's part of the COCO output, if the same inputs have made it."""
        if not (self.coco and is_coco(self.coco)) or self.overwrite:
            return None
        entry = CocoFile.read(self.coco).entry(self.name)
        return entry if entry and entry.image.get("record") == digest(self._digests) else None

    def _digest_of(self, path: Path) -> str:
        if path != self.strokes or not (source := self.source):
            return super()._digest_of(path)
        return digest(source.entry(self.name))

    @property
    def _has_shapes(self) -> bool:
        return self.strokes is not None and suffix_of(self.strokes) in SUFFIXES

    def _looks_current(self, outputs: list[Path]) -> bool:
        """An output without a record counts as done if it is newer than the inputs."""
        changed = max(path.stat().st_mtime_ns for path in self.input_files)
        return not self.overwrite and all(path.stat().st_mtime_ns >= changed for path in outputs)

    def check_formats(self, ndim: int = 2, values: tuple[int, ...] = ()) -> None:
        if self.format or self.coco:
            check_shape_format(self.coco or self.output, ndim)
        elif self.output:
            check_mask_format(self.output, ndim, values)
        if self.cutout and (ndim != 2 or suffix_of(self.cutout) != ".png"):
            raise ValueError(
                f"--cutout writes a 2-D image as .png, and cannot write {self.cutout}."
            )
        if self.overlay:
            check_overlay_format(self.overlay, ndim)
        if self.object_table and ndim > 3:
            raise ValueError("--object-table takes an image or a volume, and not several in time.")

    def run(self, progress: Progress) -> Findings:
        scene, found = self._find(progress)
        progress(f"Writing {self.output or self.coco} ...")
        if self.format and self.output:
            outlined = self._outlined(scene, found)
            write_shapes(self.output, outlined, self.format, self.record(self.output))
        elif self.output:
            record = self.record(self.output)
            write_mask(
                self.output, found.labels, found.palette, scene.geometry, found.nodata, record
            )
        if self.overlay:
            picture = tinted(to_rgb(scene.for_display().pixels, -1), found.labels, found.drawn)
            write_picture(self.overlay, picture, scene.geometry, self.record(self.overlay))
        if self.cutout:
            rgb = to_rgb(scene.for_display().pixels, -1) / np.float32(255)
            alpha = soft_matte(rgb, np.isin(found.labels, [*found.names]), found.drawn.drawn)
            write_cutout(self.cutout, foreground(rgb, alpha), alpha, self.record(self.cutout))
        return self._findings(scene, found)

    def _outlined(self, scene: Scene, found: Segmented) -> Outlined:
        regions = regions_of(found.labels, found.names) if found.regions is None else found.regions
        return Outlined(self.image, scene.shape, regions, scene.geometry.on_map)

    def measure(self) -> Findings:
        """Report on an image whose outputs are up to date. A mask counts as it is on the disk."""
        job = self
        if self.output and self.format:
            job = replace(self, strokes=self.output, box=None, background=None, lassos=False)
        scene, found = job._find(lambda stage: None)
        if self.output and not self.format:
            stored = read_layer(self.output, scene).pixels.reshape(scene.shape)
            added = np.setdiff1d(stored, found.labels).tolist()  # Objects that a person has added.
            names = dict.fromkeys(added, UNNAMED) | found.names
            found = found._replace(labels=stored, names=dict(sorted(names.items())))
        return self._findings(scene, found)

    def _findings(self, scene: Scene, found: Segmented) -> Findings:
        rows = []
        if self.object_table:
            values = [*found.names]
            objects = 1 + pd.Index(values).get_indexer(found.labels.ravel()).reshape(scene.shape)
            for row in tabulate_objects(self.name, scene, objects, len(scene.shape)):
                value = values[int(row["object"]) - 1]
                rows.append(row | {"object": str(value), "class": found.names[value]})
        if not self.coco:
            return Findings(found.summary, rows, None)
        given = self.source.entry(self.name) if self.source else None
        entry = Entry.of(self.name, self._outlined(scene, found), given, digest(self._digests))
        return Findings(found.summary, rows, entry)

    def _find(self, progress: Progress) -> tuple[Scene, Segmented]:
        progress(f"Reading {self.image} ...")
        scene, drawn = self._read()
        progress(f"Segmenting {' x '.join(map(str, scene.shape))} pixels ...")
        spacing = self.voxel_size(scene, min(len(scene.shape), 3))
        segmenter = SCPSegmenter(
            network=self.network,
            channel_axis=-1,
            rgb=self.is_rgb(scene),
            spacing=spacing,
            random_state=self.seed,
        )
        are_objects = self._has_shapes or len(self.box or ()) > 1
        found = (self._objects if are_objects else self._regions)(segmenter, scene, drawn)
        notes = [found.summary]
        if spacing and not self.spacing:
            notes.append(f"voxels of {' x '.join(f'{size:.4g}' for size in spacing)} by the file")
        if scene.valid is not None:
            notes.append(f"{counted(int((~scene.valid).sum()), 'pixel')} without data")
        return scene, found._replace(summary="; ".join(notes))

    def _objects(self, segmenter: SCPSegmenter, scene: Scene, drawn: Strokes) -> Segmented:
        """Number the objects of the boxes and shapes from 1, on a background of 0."""
        objects, background = group_shapes(self._shapes(scene, drawn), not self.source)
        if not objects and not self.source:
            raise ValueError(f"{self.strokes} holds no shape on an object. Draw a box around one.")
        self.check_formats(len(scene.shape), (len(objects),))
        strokes = [(0, shape) for shape in background]
        strokes += [(n, shape) for n, own in enumerate(objects, 1) for shape in own.strokes]
        drawn = Strokes(painted(strokes, scene.shape, -1), None, "", -1)
        segmenter.set_params(background=0, mask=self.pixels_to_keep(scene, drawn.drawn))
        regions = Outliner(segmenter, scene.pixels, background).regions(objects)
        labels = compact(painted([(r.number, r.shape) for r in regions], scene.shape))
        names = {number: hinted.name for number, hinted in enumerate(objects, 1)}
        summary = f"{counted(len(objects), 'object')}, numbered from 1, and 0 for the rest"
        regions.sort(key=lambda region: region.number)
        return Segmented(labels, names, drawn, None, None, summary, regions)

    def _shapes(self, scene: Scene, drawn: Strokes) -> list[Shape]:
        """Return the boxes, and the shapes or else the strokes."""
        boxes = [check_box(corners, scene.shape) for corners in self.box or ()]
        if not (self.strokes and self._has_shapes):
            return box_shapes(boxes) + stroke_shapes(drawn, self.background, boxes)
        if len(scene.shape) != 2:
            raise ValueError(f"Shapes take a 2-D image, but this one has shape {scene.shape}.")
        if self.background is not None:
            raise ValueError(
                f'Leave out --background, and name those shapes "background" in {self.strokes}.'
            )
        if boxes and self.source:
            raise ValueError(f"Leave out --box, and add it to {self.strokes}.")
        shapes = read_shapes(self.strokes, scene.shape, self.name, scene.geometry.on_map)
        is_lasso = {"outline"} if self.lassos else set()
        shapes = [replace(s, kind="area") if s.kind in is_lasso else s for s in shapes]
        return box_shapes(boxes) + shapes

    def _regions(self, segmenter: SCPSegmenter, scene: Scene, drawn: Strokes) -> Segmented:
        known, background = self._complete(drawn)
        keep = self.pixels_to_keep(scene, known.drawn)
        classes = known.encode(keep)[0]
        if not len(classes):
            raise ValueError(
                f"{self.strokes or 'The outside of --box'} holds no strokes inside --mask, or "
                f"where {self.image} has data."
            )
        self.check_formats(len(scene.shape), tuple(classes.tolist()))

        standard = scene.permuted(scene.standard_order)
        segmenter.set_params(spacing=self.voxel_size(standard, min(len(scene.shape), 3)))
        return label_regions(
            segmenter,
            scene.pixels,
            keep,
            drawn,
            known,
            background,
            is_boxed=self.box is not None,
            is_named=self.background is not None,
            order=scene.standard_order,
        )

    def _read(self) -> tuple[Scene, Strokes]:
        """Return the image and the strokes, which are blank if there are only boxes or shapes."""
        if self.strokes is None or self._has_shapes:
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
            and self.background not in (*drawn.classes, *[drawn.unlabeled] * (self.box is None))
        ):
            raise ValueError(
                f"--background {self.background} is none of the labels, which are "
                f"{', '.join(map(str, drawn.classes))}."
            )
        if self.box is None:
            return drawn, self.background or 0
        return add_box(
            outside_of(check_box(self.box[0], drawn.labels.shape), drawn.labels.shape),
            drawn,
            self.background,
        )
