"""Read a DICOM file, or a folder that holds one series, through pydicom."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from .extras import require
from .geometry import Geometry
from .limits import check_image_size
from .picture import Picture

MAGIC = rb"(?s).{128}DICM"
_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
# 12-bit JPEG, lossless JPEG and JPEG-LS, for which pydicom would need further packages.
_CODECS = {
    "1.2.840.10008.1.2.4.51": "jpeg_decode",
    "1.2.840.10008.1.2.4.57": "jpeg_decode",
    "1.2.840.10008.1.2.4.70": "jpeg_decode",
    "1.2.840.10008.1.2.4.80": "jpegls_decode",
    "1.2.840.10008.1.2.4.81": "jpegls_decode",
}


@dataclass(frozen=True)
class _Slice:
    """One frame of one file."""

    path: Path
    header: Any
    frame: int

    def get(self, keyword: str, group: str, default: Any = None) -> Any:
        """Return an attribute, which an enhanced file keeps in the functional `group`."""
        own = self.header.get("PerFrameFunctionalGroupsSequence") or []
        shared = self.header.get("SharedFunctionalGroupsSequence") or []
        holders = [
            item for groups in (*own[self.frame :][:1], *shared) for item in groups.get(group, [])
        ]
        values = (holder.get(keyword) for holder in (*holders, self.header))
        return next((value for value in values if value not in (None, "")), default)


def is_dicom(path: Path) -> bool:
    if path.name.startswith(".") or not path.is_file():
        return False
    with open(path, "rb") as file:
        return bool(re.match(MAGIC, file.read(132)))


def dicom_files(folder: Path) -> Iterator[Path]:
    """Yield the DICOM files in `folder`, if it is one. They often have no suffix."""
    return filter(is_dicom, sorted(folder.iterdir()) if folder.is_dir() else ())


def holds_dicom(folder: Path) -> bool:
    try:
        return any(dicom_files(folder))
    except OSError:
        return False


def read_dicom(path: Path) -> Picture:
    """Read rescaled values on the axes slice, row and column, with the slices in spatial order."""
    pydicom = require("pydicom", path)
    slices: list[_Slice] = []
    for file in dicom_files(path) if path.is_dir() else [path]:
        header = pydicom.dcmread(file, stop_before_pixels=True)
        if "Rows" in header:  # Else a report or an index.
            n_frames = int(header.get("NumberOfFrames") or 1)
            check_image_size(path, (len(slices) + n_frames, header.Rows, header.Columns, 1))
            slices += [_Slice(file, header, frame) for frame in range(n_frames)]
    _check_one_series(slices)
    slices, geometry = _arrange(path, slices)

    files = {part.path: None for part in slices}
    frames = {file: _decode(pydicom, pydicom.dcmread(file)) for file in files}
    stored = np.stack([frames[part.path][part.frame] for part in slices])
    first = slices[0].header
    lossy = first.get("LossyImageCompression") == "01"
    if first.PhotometricInterpretation == "PALETTE COLOR":
        stored = pydicom.pixels.apply_color_lut(stored, first)
    if stored.ndim == 4:
        return Picture(stored, -1, lossy=lossy, geometry=geometry)

    missing = None
    if isinstance(padding := first.get("PixelPaddingValue"), int):
        ends = np.array([padding, first.get("PixelPaddingRangeLimit", padding)])
        low, high = np.sort(ends.astype(stored.dtype))
        missing = (low <= stored) & (stored <= high)
    group = "PixelValueTransformationSequence"
    scale = [(s.get("RescaleSlope", group, 1), s.get("RescaleIntercept", group, 0)) for s in slices]
    slope, intercept = np.array(scale, np.float32).T[..., None, None]
    pixels = stored if (slope == 1).all() and not intercept.any() else stored * slope + intercept
    if first.PhotometricInterpretation == "MONOCHROME1":  # The lowest value is white.
        pixels = pixels.max() - pixels.astype(np.float32)
    return Picture(pixels, None, lossy=lossy, missing=missing, geometry=geometry)


def _check_one_series(slices: list[_Slice]) -> None:
    if not slices:
        raise ValueError("it holds no DICOM image")
    series = {part.header.get("SeriesInstanceUID") for part in slices}
    if len(series) > 1:
        raise ValueError(f"it holds {len(series)} DICOM series. Put each in a folder of its own.")
    if len({(part.header.Rows, part.header.Columns) for part in slices}) > 1:
        raise ValueError("its slices differ in size. Move any localizer out of the folder.")


def _arrange(path: Path, slices: list[_Slice]) -> tuple[list[_Slice], Geometry]:
    """Sort the slices along their normal, since neither names nor numbers can be trusted to."""
    slices = sorted(slices, key=lambda part: int(part.header.get("InstanceNumber") or 0))
    first, group = slices[0], "PixelMeasuresSequence"
    grid = (len(slices), first.header.Rows, first.header.Columns)
    pitch = first.get("PixelSpacing", group) or first.header.get("ImagerPixelSpacing")
    height, width = map(float, pitch or (1, 1))
    depth = first.get("SpacingBetweenSlices", group) or first.get("SliceThickness", group) or nan
    depth, unit = abs(float(depth)), "mm" if pitch else ""

    places = [part.get("ImagePositionPatient", "PlanePositionSequence") for part in slices]
    turns = [part.get("ImageOrientationPatient", "PlaneOrientationSequence") for part in slices]
    # The frames of an older kind of file share the first one's position.
    if None in places or None in turns or (len(slices) > 1 and places[0] is places[-1]):
        return slices, Geometry("ZYX", (depth, height, width), unit)
    if np.ptp(np.array(turns, float), axis=0).max() > 0.01:
        raise ValueError("its slices are not parallel. Move any localizer out of the folder.")

    across, down = np.array(turns[0], float).reshape(2, 3)
    normal, positions = np.cross(across, down), np.array(places, float)
    order = np.argsort(positions @ normal, kind="stable")
    step = normal * (depth if depth > 0 else 1)
    if len(slices) > 1:
        steps = np.diff(positions[order], axis=0)
        gaps, step = steps @ normal, steps.mean(axis=0)
        if gaps.min() < 1e-4:
            raise ValueError(
                "several slices lie in one place, as in a series over time or echoes. "
                "Put each volume in a folder of its own, or convert the series to NIfTI."
            )
        if np.ptp(gaps) > 0.1 * gaps.mean():
            warnings.warn(
                f"The slices of {path} are {gaps.min():g} to {gaps.max():g} mm apart, so some may "
                "be missing. They are read as evenly spaced.",
                stacklevel=2,
            )
    affine = np.eye(4)
    affine[:3] = np.column_stack([step, down * height, across * width, positions[order[0]]])
    spacing = (float(np.linalg.norm(step)), height, width)
    geometry = Geometry("ZYX", spacing, unit, affine=_LPS_TO_RAS @ affine, grid=grid)
    return [slices[index] for index in order], geometry


def _decode(pydicom: Any, dataset: Any) -> np.ndarray:
    """Return the stored values of each frame."""
    n_frames = int(dataset.get("NumberOfFrames") or 1)
    codec = _CODECS.get(dataset.file_meta.TransferSyntaxUID)
    if codec is None or dataset.SamplesPerPixel > 1:
        return dataset.pixel_array if n_frames > 1 else dataset.pixel_array[None]
    streams = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=n_frames)
    frames = np.stack([getattr(imagecodecs, codec)(stream) for stream in streams])
    if not dataset.PixelRepresentation:
        return frames
    spare = 8 * frames.itemsize - dataset.BitsStored
    return (frames << spare).view(f"i{frames.itemsize}") >> spare
