"""The options of ``sklearn-scp annotate``."""

from pathlib import Path
from typing import Any

from . import shared, values

SUMMARY = "paint strokes in a window"
DESCRIPTION = """\
Paint strokes on an image in a window, and see the mask follow.

Drag to paint and right-drag to erase. 1 to 9 choose the label, e the eraser,
and [ and ] the brush size. u undoes, m hides the mask, s saves and q quits.
Closing the window saves too. This needs Matplotlib, which the plot extra installs.

examples:
  sklearn-scp annotate photo.jpg -o mask.png --save-strokes strokes.png
  sklearn-scp annotate cells.tif --classes --save-model nuclei.model
"""


def add_options(add: Any) -> None:
    add("image", type=Path, metavar="IMAGE", help="a 2-D image")
    add("--strokes", type=Path, metavar="STROKES", help="strokes to start from, as for segment")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="MASK",
        help="where to save the mask (default: a new NAME-mask.png beside the image)",
    )
    add(
        "--save-strokes",
        type=Path,
        metavar="FILE",
        help="where to save the strokes (default: a new NAME-strokes.png beside the image)",
    )
    add(
        "--classes",
        action="store_true",
        help="label all that looks like the strokes, and also save a model for apply",
    )
    add(
        "--save-model",
        type=Path,
        metavar="MODEL",
        help="where to save it, implying --classes (default: a new NAME.model beside the image)",
    )
    add(
        "--background",
        type=values.count,
        metavar="LABEL",
        help="the label that surrounds the object (default: 2)",
    )
    shared.add_network(add)
    shared.add_unlabeled(add)
    shared.add_channels(add)
    shared.add_rgb(add)
