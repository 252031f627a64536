"""The options of ``sklearn-scp apply``."""

from pathlib import Path
from typing import Any

from . import cluster, shared, values

SUMMARY = "use a saved model on new images or a new table"
DESCRIPTION = """\
Classify each pixel of an image, or of every image in a folder, with a model that
train or annotate has saved. The masks keep the strokes' values or colours.

A bad file does not stop the rest, and a rerun skips masks that are up to date.

With a model from cluster --save-model, label the rows of a TABLE or the pictures
of a folder instead. The output is a table with the columns cluster and cluster_confidence.

examples:
  sklearn-scp apply nuclei.model cells.tif -o mask.tif --probabilities p.tif
  sklearn-scp apply nuclei.model images/ -o masks/ --table areas.csv --jobs 4
  sklearn-scp apply nuclei.model images/ --objects 2 --object-table nuclei.csv
  sklearn-scp apply nuclei.model slide.ome.zarr -o mask.ome.zarr --overlay check.jpg
  sklearn-scp apply tickets.model june.csv -o out.csv --strangers
"""
TABLE_OPTIONS = (
    *("strangers", "text_encoder", "pictures"),
    *("header", "sep", "decimal", "encoding", "sheet"),
)


def add_options(add: Any) -> None:
    add("model", type=Path, metavar="MODEL", help="a saved model")
    add(
        "image",
        type=Path,
        metavar="IMAGE",
        help="an image file, a DICOM series, a folder or a table",
    )
    shared.add_mask_output(add, required=False)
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
    shared.add_overlay(add)
    add("--objects", metavar="CLASS", help="number the single objects of this class in the masks")
    add("--object-table", type=Path, metavar="CSV", help="write a row of measures for each object")
    add(
        "--min-size",
        type=values.area,
        metavar="SIZE",
        help="drop smaller objects; in pixels, or as in 20um2 (default: from the diameter)",
    )
    add(
        "--diameter",
        type=values.width,
        metavar="LENGTH",
        help="the width of a typical object; in pixels, or as in 8um (default: as in training)",
    )
    add("--no-split", dest="split", action="store_false", help="keep objects that touch together")
    add(
        "--no-resample",
        dest="resample",
        action="store_false",
        help="take an image as it is, even if its pixel size is not the model's",
    )
    shared.add_channels(add)
    shared.add_channel_choice(add)
    shared.add_spacing(add)
    shared.add_region(add)
    shared.add_recursive(add)
    shared.add_overwrite(add)
    shared.add_jobs(add)
    shared.add_scheduler(add)
    _add_table_options(add)


def _add_table_options(add: Any) -> None:
    add(
        "--strangers",
        type=values.share,
        nargs="?",
        const=0.05,
        metavar="SHARE",
        help="leave the rows of a TABLE blank that are less familiar than all but this share of "
        "the fitted rows (default: 0.05)",
    )
    add(
        "--text-encoder",
        metavar="NAME",
        help="where the network of a TABLE's model is now, if it has moved",
    )
    cluster.add_format(add)
    cluster.add_pictures(add)
