"""``sklearn-scp train``."""

import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._classes.model_file import PIXEL_MODEL
from .._classifier import SCPPixelClassifier
from .._io.geometry import permuted
from .._io.outputs import check_outputs
from .._io.scene import Scene, read_scene
from .._io.strokes import Legend, Strokes, unify
from .._utils.wording import counted
from . import console
from .folders import each, for_image, list_partners
from .job import Job
from .listing import are_folders, list_images
from .matching import in_order_of, pick_channels, size_ratios
from .model import Model, as_array

MIN_OVERLAP = 0.3  # The IoU with which a model reproduces the whole masks that it has learned.


@dataclass(frozen=True)
class Example:
    """An image with its strokes, and the pixels of it to learn from."""

    scene: Scene
    strokes_path: Path
    strokes: Strokes
    keep: np.ndarray | None
    picked: tuple[int, ...]  # As `Model` has it.

    @property
    def ndim(self) -> int:
        """The number of axes of space. Each point in time is an image of its own."""
        shape, axes = self.scene.shape, self.scene.geometry.axes
        return len(shape) - (len(shape) == 4 or (len(shape) == 3 and axes.startswith("T")))


@dataclass(frozen=True, kw_only=True)
class TrainJob(Job):
    channels: list[str] | None
    objects: bool


def run(args: Namespace) -> int:
    job = TrainJob.from_args(args)
    examples = _agree(_read_examples(job, args.jobs))
    if not job.overwrite:
        PIXEL_MODEL.check_replaceable(job.output, "--overwrite")
    if job.objects:
        labels, legend = [example.strokes.labels for example in examples], Legend(-1)
    else:
        labels, legend = unify({example.strokes_path: example.strokes for example in examples})
    # Files with 0 and one other value are whole masks, or strokes that lack a second class.
    classes = {label for example in examples for label in example.strokes.classes.tolist()}
    may_be_masks = args.unlabeled is None and legend.unlabeled == 0 and len(classes) == 1
    legend = replace(legend, unlabeled=-1) if may_be_masks else legend
    images, strokes, masks = _split_frames(examples, labels, legend)

    console.progress(f"Training on {counted(len(images), 'image')} ...")
    first = examples[0].scene
    classifier = SCPPixelClassifier(
        rgb=job.is_rgb(first),
        spacing=_common_spacing(job, examples),
        mask=masks if any(mask is not None for mask in masks) else None,
        match_exposure=args.match_exposure,
        unlabeled=legend.unlabeled,
        n_jobs=args.jobs,
        random_state=args.seed,
        **as_array(first)[1],
    )
    (classifier.fit_objects if job.objects else classifier.fit)(images, strokes)
    kinds = {example.strokes.kind for example in examples}
    if may_be_masks:
        _check_masks(classifier, strokes, legend)
        kinds = {"whole masks, in which 0 is a class"}
    model = replace(
        Model.of(classifier, legend, first), picked=examples[0].picked, is_standard=True
    )
    _check_pixel_sizes(model, examples)
    model.save(job.output, job.overwrite)
    console.say(
        f"Wrote {job.output}: the classes {', '.join(map(legend.name, classifier.classes_))}, from "
        f"{counted(len(images), 'image')} with strokes read as {' or '.join(sorted(kinds))}."
    )
    if job.objects:
        console.say("To find such objects, give apply the option --objects 1.")
    return 0


def _check_masks(classifier: SCPPixelClassifier, masks: list[np.ndarray], legend: Legend) -> None:
    """Refuse strokes of one class. What they leave unpainted holds that class too."""
    label = classifier.classes_[-1]
    found, drawn = (
        np.concatenate([m.ravel() == label for m in both]) for both in (classifier.labels_, masks)
    )
    if np.count_nonzero(found & drawn) < MIN_OVERLAP * np.count_nonzero(found | drawn):
        raise ValueError(
            f"The strokes hold only the class {legend.name(label)}, and do not look like whole "
            "masks. Add strokes on the background or, if they are masks, pass --unlabeled=-1."
        )


def _check_pixel_sizes(model: Model, examples: list[Example]) -> None:
    for example in examples:
        ratios = size_ratios(example.scene, model)
        if ratios is not None and not np.allclose(ratios, 1, rtol=0.25):
            warnings.warn(
                f"{example.scene.path} has another pixel size than {examples[0].scene.path}, "
                "whose size the model keeps. Train on images of one size.",
                stacklevel=2,
            )


def _read_examples(job: TrainJob, n_jobs: int | None) -> list[Example]:
    """Read every image that has strokes. Each bad file is reported, and then none is used."""
    assert job.strokes is not None
    if not are_folders(job.image, job.strokes):
        job.check_outputs()
        examples = [_read(job)]
    else:
        images = list_images(job)
        partners = list_partners(job, images)
        check_outputs(
            [job.output], job.inputs + [p for f in (images, *partners.values()) for p in f.paths]
        )
        names = [name for name in images if name in partners["strokes"]]
        jobs = [for_image(job, name, images, partners) for name in names]
        examples = [example for _, example in each(_read, jobs, n_jobs)]
        if n_failed := len(jobs) - len(examples):
            raise ValueError(f"No model is written, as {counted(n_failed, 'image')} failed.")

    drawn = [example for example in examples if example.strokes.drawn.any()]
    if not drawn:
        raise ValueError(f"{job.strokes} holds no strokes for {job.image}.")
    for example in examples:
        if not example.strokes.drawn.any():
            warnings.warn(f"{example.strokes_path} holds no strokes.", stacklevel=2)
    return drawn


def _read(job: TrainJob) -> Example:
    assert job.strokes is not None
    scene, strokes = read_scene(
        job.image, job.strokes, job.channel_axis, job.unlabeled, to_train=True, numbered=job.objects
    )
    picked: tuple[int, ...] = ()
    if job.channels:
        picked = (scene.pixels.shape[-1], *pick_channels(scene, job.channels))
        scene = scene.with_channels([*picked[1:]])
    keep, order = job.pixels_to_keep(scene, strokes.drawn), scene.standard_order
    strokes = replace(strokes, labels=permuted(strokes.labels, order))
    return Example(scene.permuted(order), job.strokes, strokes, permuted(keep, order), picked)


def _agree(examples: list[Example]) -> list[Example]:
    """Bring the images to the fewest channels that they all can do with, in one order."""
    if not examples[0].picked:
        names = examples[0].scene.channel_names
        examples = [replace(e, scene=in_order_of(names, e.scene)) for e in examples]
    n_channels = max(e.scene.without_spare_channels(1).pixels.shape[-1] for e in examples)
    examples = [replace(e, scene=e.scene.without_spare_channels(n_channels)) for e in examples]
    kinds = {(e.ndim, e.scene.pixels.shape[-1]): e.scene.path for e in reversed(examples)}
    if len(kinds) > 1:
        found = [f"{path} is {n}-D with {counted(c, 'channel')}" for (n, c), path in kinds.items()]
        raise ValueError(f"A model takes one kind of image, but {' and '.join(found)}.")
    return examples


def _split_frames(
    examples: list[Example], labels: list[np.ndarray], legend: Legend
) -> tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray | None]]:
    """Return the images or frames that have strokes, with those strokes and their masks."""
    images, strokes, masks, classes = [], [], [], set()
    for example, drawn in zip(examples, labels, strict=True):
        for at in np.ndindex(example.scene.shape[: -example.ndim]):
            keep = None if example.keep is None else example.keep[at]
            own = {*np.unique(drawn[at] if keep is None else drawn[at][keep]).tolist()}
            if own := own - {legend.unlabeled}:
                images.append(as_array(example.scene)[0][at])
                strokes.append(drawn[at])
                masks.append(keep)
                classes |= own
    if len(classes) < 2:
        found = f"only the class {legend.name(*classes)}" if classes else "no class"
        raise ValueError(
            f"The strokes hold {found} among the pixels that are kept, and at least two are "
            "needed. Add strokes on the background."
        )
    return images, strokes, masks


def _common_spacing(job: Job, examples: list[Example]) -> tuple[float, ...] | None:
    spacings = [job.voxel_size(example.scene, example.ndim) for example in examples]
    shapes = [np.divide(spacing, min(spacing)) if spacing else 1 for spacing in spacings]
    for example, shape in zip(examples, shapes, strict=True):
        if not np.allclose(shape, shapes[0], rtol=0.25):
            warnings.warn(
                f"The voxels of {example.scene.path} are of another shape than those of "
                f"{examples[0].scene.path}, which are used for all. Set --spacing to choose.",
                stacklevel=2,
            )
    return spacings[0]
