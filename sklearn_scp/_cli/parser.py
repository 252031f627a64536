"""The commands and their options."""

import argparse
import codecs
import math
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .console import PROGRAM, fail

_SEGMENT = """\
Segment an image or a volume from a few strokes.

STROKES may be an index or palette image with 0 for unlabelled, a transparent
layer, colours on plain black or white, or a painted-over copy of the image.
The mask keeps the strokes' values or colours.

If IMAGE and STROKES are folders, files are matched by name without the suffix.
A bad file does not stop the rest, and a rerun skips masks that are up to date.

examples:
  sklearn-scp segment photo.jpg painted.png -o mask.png --overlay check.jpg
  sklearn-scp segment scan.tif seeds.npy -o labels.tif --spacing 2.5 1 1
  sklearn-scp segment photos/ strokes/ -o masks/ --jobs 4
"""
_CLUSTER = """\
Cluster the rows of a table from a few pairs, a few labels, or both.

PAIRS has the columns i, j, link and optionally weight. i and j are row numbers
from 0, or values of --id. link is 1 or must, or -1 or cannot. weight is a
confidence in (0, 1], and a pair without one is hard.

OUT is the table with one more column, named cluster.

examples:
  sklearn-scp cluster plants.csv --pairs pairs.csv -k 3 -o clustered.csv
  sklearn-scp cluster plants.csv --labels species -o clustered.csv
"""
_ANNOTATE = """\
Paint strokes on an image in a window, and see the mask follow.

Drag to paint and right-drag to erase. 1 to 9 choose the label, e the eraser,
and [ and ] the brush size. u undoes, m hides the mask, s saves and q quits.
Closing the window saves too. This needs Matplotlib, which the plot extra installs.

example:
  sklearn-scp annotate photo.jpg -o mask.png --save-strokes strokes.png
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        fail(f"{message} (see {self.prog} --help)")
        self.exit(2)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Clustering and image segmentation from a few strokes, labels or pairs.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, description, add_arguments in [
        ("segment", "segment images or volumes from strokes", _SEGMENT, _segment),
        ("cluster", "cluster a table from pairs or labels", _CLUSTER, _cluster),
        ("annotate", "paint strokes in a window", _ANNOTATE, _annotate),
    ]:
        command = commands.add_parser(
            name,
            help=summary,
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        add_arguments(command.add_argument)
        command.add_argument(
            "--seed", type=_seed, default=0, metavar="N", help="the random seed (default: 0)"
        )
    return parser


def _segment(add: Any) -> None:
    add(
        "image", type=Path, metavar="IMAGE", help="a PNG, JPEG, BMP, TIFF or .npy file, or a folder"
    )
    add("strokes", type=Path, metavar="STROKES", help="a file of the image's size, or a folder")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="MASK",
        help="a .png, .bmp, .tif or .npy file, or a folder",
    )
    add(
        "--overlay",
        type=Path,
        metavar="PICTURE",
        help="also draw the mask over the image, to this file or folder",
    )
    add(
        "--channel-axis",
        type=_axis,
        default="auto",
        metavar="AXIS",
        help="the axis of the channels, or none (default: from the file and the strokes)",
    )
    add(
        "--spacing",
        type=_length,
        nargs="+",
        metavar="SIZE",
        help="the size of a voxel along each axis",
    )
    add(
        "--mask",
        type=Path,
        metavar="REGION",
        help="a file or folder; pixels where it is 0 are left out, and get 0",
    )
    add(
        "--jobs",
        type=_jobs,
        metavar="N",
        help="images to work on at once, or -1 for one per core (default: 1)",
    )


def _cluster(add: Any) -> None:
    add("table", type=Path, metavar="TABLE", help="delimited text with a header")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the table to write")
    add(
        "-k",
        type=_count,
        metavar="N",
        help="the number of clusters (default with --labels: one per label)",
    )
    add("--pairs", type=Path, metavar="PAIRS", help="a table of must-links and cannot-links")
    add("--labels", metavar="COLUMN", help="a column of labels, blank where unknown")
    add("--id", metavar="COLUMN", help="the column whose values i and j refer to")
    add(
        "--columns",
        nargs="+",
        metavar="COLUMN",
        help="the columns to cluster by (default: all numeric ones)",
    )
    add(
        "--scale",
        choices=["standard", "none"],
        default="standard",
        help="standard gives each column mean 0 and variance 1 (default)",
    )
    add(
        "--encoding",
        type=_encoding,
        metavar="NAME",
        help="the encoding of files that are not Unicode, such as cp1252",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, . or , (default: from the cells)",
    )


def _annotate(add: Any) -> None:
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


def _whole(text: str, low: int, high: float, expected: str) -> int:
    if not text.removeprefix("-").isdecimal() or not low <= int(text) <= high:
        raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}")
    return int(text)


def _count(text: str) -> int:
    return _whole(text, 1, math.inf, "a whole number from 1")


def _seed(text: str) -> int:
    return _whole(text, 0, 2**32 - 1, f"a whole number from 0 to {2**32 - 1}")


def _jobs(text: str) -> int:
    return -1 if text == "-1" else _count(text)


def _axis(text: str) -> int | str | None:
    if text == "auto":
        return text
    return None if text.lower() == "none" else _whole(text, -4, 3, "an axis from -4 to 3, or none")


def _length(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected positive numbers with spaces between, got {text!r}")


def _encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"unknown encoding {text!r}") from None
