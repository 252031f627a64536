"""The options of ``sklearn-scp apply``."""

from pathlib import Path
from typing import Any

from . import shared

SUMMARY = "classify the pixels of images with a trained model"
DESCRIPTION = """\
Classify each pixel of an image, or of every image in a folder, with a model that
train or annotate has saved. The masks keep the strokes' values or colours.

A bad file does not stop the rest, and a rerun skips masks that are up to date.

examples:
  sklearn-scp apply nuclei.model cells.tif -o mask.tif --probabilities p.tif
  sklearn-scp apply nuclei.model images/ -o masks/ --table areas.csv --jobs 4
"""


def add_options(add: Any) -> None:
    add("model", type=Path, metavar="MODEL", help="a saved model")
    add("image", type=Path, metavar="IMAGE", help="an image file, a DICOM series or a folder")
    shared.add_mask_output(add)
    add(
        "--probabilities",
        type=Path,
        metavar="MAPS",
        help="also write each class's probability, to this .tif, .npy or .nii.gz file or folder",
    )
    add(
        "--table",
        type=Path,
        metavar="CSV",
        help="also write each class's area and number of objects in each image",
    )
    shared.add_channels(add)
    shared.add_spacing(add)
    shared.add_region(add)
    shared.add_jobs(add)
