"""The options of ``sklearn-scp segment``."""

from pathlib import Path
from typing import Any

from . import values

SUMMARY = "segment images or volumes from strokes"
DESCRIPTION = """\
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


def add_options(add: Any) -> None:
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
        type=values.axis,
        default="auto",
        metavar="AXIS",
        help="the axis of the channels, or none (default: from the file and the strokes)",
    )
    add(
        "--spacing",
        type=values.length,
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
        type=values.jobs,
        metavar="N",
        help="images to work on at once, or -1 for one per core (default: 1)",
    )
