"""The options that several commands on images have."""

from argparse import BooleanOptionalAction
from pathlib import Path
from typing import Any

from . import values


def add_mask_output(add: Any, required: bool = True) -> None:
    add(
        "-o",
        "--output",
        type=Path,
        required=required,
        metavar="MASK",
        help="a .png, .bmp, .tif, .zarr, .npy or .nii.gz file, or a folder",
    )


def add_unlabeled(add: Any) -> None:
    add(
        "--unlabeled",
        type=values.integer,
        metavar="VALUE",
        help="the value, index or grey that means no stroke (default: from the file)",
    )


def add_channels(add: Any) -> None:
    add(
        "--channel-axis",
        type=values.axis,
        default="auto",
        metavar="AXIS",
        help="the axis of the channels, or none (default: from the files)",
    )


def add_rgb(add: Any) -> None:
    add(
        "--rgb",
        action=BooleanOptionalAction,
        help="whether three or four channels are sRGB colours, and not stains or bands "
        "(default: from the file, or else from the pixels)",
    )


def add_spacing(add: Any) -> None:
    add(
        "--spacing",
        type=values.length,
        nargs="+",
        metavar="SIZE",
        help="the size of a voxel along each axis (default: from the file)",
    )


def add_region(add: Any) -> None:
    add(
        "--mask",
        dest="region",
        type=Path,
        metavar="REGION",
        help="a file or folder; pixels where it is 0, black or transparent are left out",
    )


def add_network(add: Any) -> None:
    add(
        "--network",
        metavar="NAME",
        help="the name or folder of a SAM 2 model that helps, such as facebook/sam2.1-hiera-tiny",
    )


def add_jobs(add: Any) -> None:
    add(
        "--jobs",
        type=values.jobs,
        metavar="N",
        help="images to work on at once, or -1 for one per core (default: 1)",
    )


def add_recursive(add: Any) -> None:
    add("--recursive", action="store_true", help="also take the images in subfolders")


def add_overwrite(add: Any) -> None:
    add(
        "--overwrite",
        action="store_true",
        help="also replace files that were edited or made otherwise, and other images' results",
    )


def add_channel_choice(add: Any) -> None:
    add(
        "--channels",
        nargs="+",
        metavar="CHANNEL",
        help="the channels to use, by name or by number from 0",
    )


def add_overlay(add: Any) -> None:
    add(
        "--overlay",
        type=Path,
        metavar="PICTURE",
        help="also draw the result over the image, to this file or folder",
    )


def add_scheduler(add: Any) -> None:
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="work on the Dask cluster at this address, whose workers see the same files",
    )
