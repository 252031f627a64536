"""``sklearn-scp annotate``."""

from argparse import Namespace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from .._classes.model_file import PIXEL_MODEL
from .._classifier import SCPPixelClassifier
from .._io.masks import write_mask
from .._io.names import stem_of
from .._io.outputs import check_outputs
from .._io.scene import Scene, read_alone, read_scene
from .._io.strokes import Legend, Strokes
from .._segmenter import SCPSegmenter
from ..plot import StrokeAnnotator
from ..plot._axes import pyplot
from . import console
from .job import Job
from .model import Model, as_array


def run(args: Namespace) -> int:
    plt = pyplot()
    job = Job.from_args(args)
    labels = palette = None
    if job.strokes:
        scene, strokes = read_scene(job.image, job.strokes, job.channel_axis, job.unlabeled)
        labels, palette = _counted_from_one(strokes)
    else:
        scene = read_alone(job.image, job.channel_axis)
    if len(scene.shape) != 2:
        raise ValueError(f"{job.image} is a volume, but annotate takes a 2-D image.")

    is_classes = args.classes or args.save_model is not None
    names = _unused_names(scene)
    paths = [args.save_strokes or names[0], args.output or names[1]]
    paths += [args.save_model or names[2]] if is_classes else []
    check_outputs(paths, job.input_files)
    if is_classes:
        PIXEL_MODEL.check_replaceable(paths[2], "another name")

    scene = scene.without_spare_channels(1)
    estimator = (SCPPixelClassifier if is_classes else SCPSegmenter)(
        rgb=job.is_rgb(scene),
        spacing=job.voxel_size(scene, 2),
        mask=scene.valid,
        unlabeled=0,
        random_state=args.seed,
        **as_array(scene)[1],
    )
    if args.background is not None:
        if is_classes:
            raise ValueError("Classes have no background. Leave out --background.")
        estimator.set_params(background=args.background)
    if args.network is not None:
        if is_classes:
            raise ValueError("A network finds objects, and not classes. Leave out --network.")
        estimator.set_params(network=args.network)
    window = _Window(scene.for_display(), labels, estimator, palette, paths)
    canvas = window.figure_.canvas
    if canvas.required_interactive_framework is None:
        plt.close(window.figure_)
        raise ValueError(
            f"Cannot open a window with Matplotlib's {plt.get_backend()} backend. "
            "annotate needs a display, and Tk or Qt (pip install PyQt6)."
        )
    canvas.manager.set_window_title(f"{console.PROGRAM}: {job.image.name}")
    console.say(f"Saving to {' and '.join(map(str, paths))}, on s and when the window closes.")
    try:
        plt.show()
    finally:
        if window.has_changes or (is_classes and job.strokes and not window.has_saved):
            console.say(f"Wrote {' and '.join(map(str, window.save()))}.")
    return 0


class _Window(StrokeAnnotator):
    """Saves strokes and a mask that lie on the image, and with a third path the model."""

    has_saved = False

    def __init__(
        self, scene: Scene, strokes: Any, estimator: Any, palette: Any, paths: list[Path]
    ) -> None:
        self._scene, self._estimator, self._targets = scene, estimator, paths
        named: dict[str, Any] = {"strokes_path": paths[0], "mask_path": paths[1]}
        super().__init__(as_array(scene)[0], strokes, segmenter=estimator, palette=palette, **named)

    @property
    def has_changes(self) -> bool:
        return self._unsaved

    def save(self) -> list[Path]:
        written = self._targets if self.labels_ is not None else self._targets[:1]
        for path, values in zip(written, (self.strokes_, self.labels_), strict=False):
            write_mask(path, np.asarray(values), self._palette, self._scene.geometry)
        if len(written) > 2:
            classifier = clone(self._estimator).fit(as_array(self._scene)[0], self.strokes_)
            palette = self._palette[: int(self.strokes_.max()) + 1]
            Model.of(classifier, Legend(0, palette), self._scene).save(written[2])
        self._unsaved, self.has_saved = False, True
        return written


def _counted_from_one(strokes: Strokes) -> tuple[np.ndarray, np.ndarray | None]:
    """Return labels with 0 for no stroke, as the window has them, and their colours."""
    if strokes.unlabeled == 0:
        return strokes.labels, strokes.palette
    classes, codes = strokes.encode()
    if strokes.palette is None:
        return codes + 1, None
    return codes + 1, strokes.palette[[strokes.unlabeled, *classes]]


def _unused_names(scene: Scene) -> list[Path]:
    """Return names for the strokes, the mask and the model that leave earlier work alone."""
    stem, suffix = stem_of(scene.path), scene.geometry.placing_suffix or ".png"
    names = (
        [f"{stem}-strokes{tag}{suffix}", f"{stem}-mask{tag}{suffix}", f"{stem}{tag}.model"]
        for tag in chain([""], (f"-{i}" for i in count(2)))
    )
    options = ([scene.path.parent / name for name in three] for three in names)
    return next(paths for paths in options if not any(path.exists() for path in paths))
