"""The options of ``sklearn-scp train``."""

from pathlib import Path
from typing import Any

from . import shared

SUMMARY = "learn classes of pixels from strokes"
DESCRIPTION = """\
Learn classes of pixels from strokes on one image or a few, and save the model
for apply. Stroke a few of the nuclei and some background, and it finds them all.

STROKES are of any kind that segment reads, or whole masks. A value or a colour
is the same class in every file, and a class need not be in each of them. With
--objects they are masks with 0 for the background and a number for each object.

If IMAGE and STROKES are folders, files are matched by name without the suffix,
and images without strokes are passed over.

examples:
  sklearn-scp train cells.tif painted.png -o nuclei.model
  sklearn-scp train images/ strokes/ -o nuclei.model
  sklearn-scp train images/ numbered/ --objects -o nuclei.model
"""


def add_options(add: Any) -> None:
    add("image", type=Path, metavar="IMAGE", help="an image file, a DICOM series or a folder")
    add("strokes", type=Path, metavar="STROKES", help="a file of the image's size, or a folder")
    add("-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write")
    add("--objects", action="store_true", help="learn from numbered masks where to part objects")
    add(
        "--no-match-exposure",
        dest="match_exposure",
        action="store_false",
        help="take the values as they are, as for CT or heights, and do not even out exposure",
    )
    shared.add_unlabeled(add)
    shared.add_channels(add)
    shared.add_channel_choice(add)
    shared.add_rgb(add)
    shared.add_spacing(add)
    shared.add_region(add)
    shared.add_recursive(add)
    shared.add_overwrite(add)
    shared.add_jobs(add)
