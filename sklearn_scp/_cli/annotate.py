"""``sklearn-scp annotate``."""

from argparse import Namespace
from itertools import chain, count
from pathlib import Path

import numpy as np

from .._io.outputs import check_outputs
from .._io.scene import read_alone, read_scene
from .._io.strokes import Strokes
from .._segmenter import SCPSegmenter
from ..plot import StrokeAnnotator
from ..plot._axes import pyplot
from . import console


def run(args: Namespace) -> int:
    plt = pyplot()
    strokes_path, mask_path = _unused_names(args.image)
    strokes_path, mask_path = args.save_strokes or strokes_path, args.output or mask_path
    labels = palette = None
    if args.strokes:
        scene, strokes = read_scene(args.image, args.strokes, args.channel_axis, args.unlabeled)
        labels, palette = _counted_from_one(strokes)
    else:
        scene = read_alone(args.image, args.channel_axis)
    if len(scene.shape) != 2:
        raise ValueError(f"{args.image} is a volume, but annotate takes a 2-D image.")
    check_outputs([strokes_path, mask_path], [args.image, args.strokes])

    annotator = StrokeAnnotator(
        scene.pixels,
        labels,
        segmenter=SCPSegmenter(channel_axis=-1, mask=scene.valid, random_state=args.seed),
        palette=palette,
        strokes_path=strokes_path,
        mask_path=mask_path,
    )
    canvas = annotator.figure_.canvas
    if canvas.required_interactive_framework is None:
        plt.close(annotator.figure_)
        raise ValueError(
            f"Cannot open a window with Matplotlib's {plt.get_backend()} backend. "
            "annotate needs a display, and Tk or Qt (pip install PyQt6)."
        )
    canvas.manager.set_window_title(f"{console.PROGRAM}: {args.image.name}")
    console.say(f"Saving to {strokes_path} and {mask_path}, on s and when the window closes.")
    try:
        plt.show()
    finally:
        if annotator._unsaved:
            console.say(f"Wrote {' and '.join(map(str, annotator.save()))}.")
    return 0


def _counted_from_one(strokes: Strokes) -> tuple[np.ndarray, np.ndarray | None]:
    """Return labels with 0 for no stroke, as the window has them, and their colours."""
    if strokes.unlabeled == 0:
        return strokes.labels, strokes.palette
    classes, codes = strokes.encode()
    if strokes.palette is None:
        return codes + 1, None
    return codes + 1, strokes.palette[[strokes.unlabeled, *classes]]


def _unused_names(image: Path) -> tuple[Path, Path]:
    """Return names for the strokes and the mask that leave earlier work alone."""
    names = (
        (
            image.parent / f"{image.stem}-strokes{tag}.png",
            image.parent / f"{image.stem}-mask{tag}.png",
        )
        for tag in chain([""], (f"-{i}" for i in count(2)))
    )
    return next(pair for pair in names if not any(path.exists() for path in pair))
