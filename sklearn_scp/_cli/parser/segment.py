"""The options of ``sklearn-scp segment``."""

from pathlib import Path
from typing import Any

from . import shared, values

SUMMARY = "segment images or volumes from strokes or a box"
DESCRIPTION = """\
Segment an image or a volume from a few strokes, a box around the object, or both.

STROKES may be an index or palette image with 0 for unlabelled, a trimap, a
transparent layer, colours on plain black, white or grey, or a painted-over copy
of the image. The mask keeps the strokes' values or colours.

STROKES may also be a file of labelme, GeoJSON or COCO. Its polygons and masks
are kept, and its rectangles, points and lines are hints. That, or a repeated
--box, gives objects that are numbered from 1. Their outlines can be written as
.geojson, as labelme's .json, or for a folder as one COCO .json.

If IMAGE and STROKES are folders, files are matched by name without the suffix.
A bad file does not stop the rest, and a rerun skips masks that are up to date.

examples:
  sklearn-scp segment photo.jpg painted.png -o mask.png --overlay check.jpg
  sklearn-scp segment photo.jpg --box 40 120 380 510 -o mask.png
  sklearn-scp segment photo.jpg boxes.json -o outlines.geojson \\
      --network facebook/sam2.1-hiera-tiny
  sklearn-scp segment photo.jpg --box 40 120 380 510 --cutout cup.png
  sklearn-scp segment photos/ boxes.json -o masks.json
  sklearn-scp segment dicom-series/ seeds.nii.gz -o labels.nii.gz
  sklearn-scp segment photos/ strokes/ -o masks/ --jobs 4
"""


def add_options(add: Any) -> None:
    add("image", type=Path, metavar="IMAGE", help="an image file, a DICOM series or a folder")
    strokes = add(
        "strokes", type=Path, metavar="[STROKES]", help="a file of the image's size, or a folder"
    )
    strokes.required = False  # With nargs="?" it could not come after an option.
    shared.add_mask_output(add, required=False)
    add(
        "--box",
        type=values.box,
        action="append",
        metavar="TOP LEFT BOTTOM RIGHT",
        help="an object lies within these rows and columns, counted as in a Python slice, or in a "
        "volume within Z0 Y0 X0 Z1 Y1 X1; may be repeated",
    )
    add("--lassos", action="store_true", help="seek an object within each polygon, and not keep it")
    add(
        "--cutout",
        type=Path,
        metavar="PNG",
        help="write the objects with soft edges on a clear background, to this file or folder",
    )
    shared.add_network(add)
    add(
        "--format",
        choices=["geojson", "labelme", "coco"],
        help="write outlines in this format (default: from the name of the output)",
    )
    add("--object-table", type=Path, metavar="CSV", help="write a row of measures for each object")
    add(
        "--background",
        type=values.integer,
        metavar="LABEL",
        help="which label is the background, for a box or mere clicks; the value for no stroke "
        "makes each label an object (default: from the strokes)",
    )
    shared.add_overlay(add)
    shared.add_unlabeled(add)
    shared.add_channels(add)
    shared.add_rgb(add)
    shared.add_spacing(add)
    shared.add_region(add)
    shared.add_recursive(add)
    shared.add_overwrite(add)
    shared.add_jobs(add)
