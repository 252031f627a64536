"""Read and write NIfTI volumes, through nibabel."""

import gzip
from contextlib import nullcontext
from math import nan
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .._utils.extras import require
from .geometry import Geometry, directions_of, permuted
from .limits import check_image_size
from .picture import Picture
from .units import convert, unit_name

SUFFIXES = (".nii", ".nii.gz")
MAGIC = rb"(?s).{344}n\+1\0|.{4}n\+2\0"
_PLACING = [
    *("dim_info", "xyzt_units", "qform_code", "sform_code"),
    *("quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("srow_x", "srow_y", "srow_z"),
]


def read_nifti(path: Path) -> Picture:
    """Read scaled values on nibabel's axes. Those after the first three become the channels."""
    nibabel = require("nibabel", "files", path)
    with open(path, "rb") as raw:
        zipped = raw.peek(2).startswith(b"\x1f\x8b")
        file = gzip.GzipFile(fileobj=raw) if zipped else raw
        kind = nibabel.Nifti2Image if file.read(7).endswith(b"n+2") else nibabel.Nifti1Image
        file.seek(0)
        image = kind.from_file_map(kind.make_file_map({"image": file}), mmap=False)
        check_image_size(path, image.shape)
        pixels = np.asarray(image.dataobj)
    is_rgb = pixels.dtype.names is not None
    grid = (*image.shape, 1, 1)[:3]
    pixels = (structured_to_unstructured(pixels) if is_rgb else pixels).reshape(*grid, -1)
    unit = image.header.get_xyzt_units()[0]
    geometry = Geometry(
        "XYZT",
        (*np.linalg.norm(image.affine[:3, :3], axis=0).tolist(), nan),
        "mm" if unit == "unknown" else unit_name(unit),
        affine=image.affine,
        grid=grid,
        directions=(*directions_of(image.affine), np.zeros(3)),
        header=image.header,
    )
    if pixels.shape[-1] == 1:
        return Picture(pixels[..., 0], None, geometry=geometry)
    return Picture(pixels, -1, bands=not is_rgb, geometry=geometry)


def write_nifti(
    file: BinaryIO,
    path: Path,
    values: np.ndarray,
    geometry: Geometry,
    has_channels: bool,
) -> None:
    """Write a result that lies on its image, with a last axis of channels if `has_channels`."""
    nibabel = require("nibabel", "files", path)
    shape = values.shape[: values.ndim - has_channels]
    channels = values.shape[len(shape) :]
    if (source := geometry.header) is not None:
        is_plane = len(source.get_data_shape()) == 2 and not has_channels
        values = values.reshape(*geometry.grid[: 3 - is_plane], *channels)
        # Only the placement is copied: scaling, display range and notes are the image's own.
        header = type(source)()
        for field in _PLACING:
            header[field] = source[field]
        header.set_data_shape(values.shape)
        header["pixdim"][:4] = source["pixdim"][:4]
        kind = nibabel.Nifti2Image if header.sizeof_hdr > 348 else nibabel.Nifti1Image
        image = kind(values, None, header, dtype=values.dtype)
    else:
        if geometry.affine is not None:  # DICOM's slices, rows and columns, in NIfTI's order.
            values = values.reshape(*geometry.grid, *channels).swapaxes(0, 2)
            affine = geometry.affine[:, [2, 1, 0, 3]]
        else:
            if geometry.axes:  # The format names its axes, and NIfTI's start with the columns.
                order = geometry.standard_order(len(shape))[::-1]
                values, geometry = permuted(values, order), geometry.select(order)
            values = values.reshape(*(*values.shape[: len(shape)], 1)[:3], *channels)
            sizes = (*(geometry.voxel_size(len(shape)) or [1] * len(shape)), 1)[:3]
            affine = np.diag([*(convert(size, geometry.unit, "mm") for size in sizes), 1])
        image = nibabel.Nifti1Image(values, affine, dtype=values.dtype)
        image.set_qform(affine, "scanner")
        image.header.set_xyzt_units("mm" if geometry.unit else None)
    zipped = path.suffix.lower() == ".gz"
    with gzip.GzipFile("", "wb", 6, file, mtime=0) if zipped else nullcontext(file) as stream:
        stream.write(image.to_bytes())
