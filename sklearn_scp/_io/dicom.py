"""Read a DICOM file, or a folder that holds one series, through pydicom."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import nan
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from .._utils.extras import require
from .geometry import Geometry, directions_of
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
    pydicom = require("pydicom", "files", path)
    slices: list[_Slice] = []
    files = [*dicom_files(path)] if path.is_dir() else [path]
    _check_none_empty(path, files)
    for file in files:
        if _is_image(file, header := pydicom.dcmread(file, stop_before_pixels=True)):
            n_frames = int(header.get("NumberOfFrames") or 1)
            check_image_size(path, (len(slices) + n_frames, header.Rows * header.Columns))
            slices += [_Slice(file, header, frame) for frame in range(n_frames)]
    _check_one_series(slices)
    slices, geometry = _arrange(path, slices)

    used = {part.path: None for part in slices}
    frames = {file: _decode(pydicom, pydicom.dcmread(file)) for file in used}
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
    pixels = np.stack([*map(partial(_to_units, pydicom), slices, stored)])
    if is_inverted := first.PhotometricInterpretation == "MONOCHROME1":  # The lowest is white.
        half = 2 ** (first.BitsStored - 1)
        ends = np.array([-half, half - 1] if first.PixelRepresentation else [0, 2 * half - 1])
        pixels = float(_to_units(pydicom, slices[0], ends).max()) - pixels.astype(np.float32)
    return Picture(
        pixels, None, lossy=lossy, missing=missing, geometry=geometry, is_inverted=is_inverted
    )


def _to_units(pydicom: Any, part: _Slice, stored: np.ndarray) -> np.ndarray:
    """Apply the modality transformation: a lookup table, or a slope and an intercept."""
    if part.header.get("ModalityLUTSequence"):
        return np.asarray(pydicom.pixels.apply_modality_lut(stored, part.header))
    group = "PixelValueTransformationSequence"
    slope = np.float32(part.get("RescaleSlope", group, part.header.get("DoseGridScaling", 1)))
    intercept = np.float32(part.get("RescaleIntercept", group, 0))
    return stored if slope == 1 and not intercept else stored * slope + intercept


def _is_image(path: Path, header: Any) -> bool:
    """Tell an image from a report or an index, and refuse one that ends before its size."""
    if "Rows" in header and "Columns" in header:
        return True
    kind = header.file_meta.get("MediaStorageSOPClassUID")
    if not len(header) or "Image" in getattr(kind, "name", "Image"):
        raise ValueError(f"{path.name} is cut short. Copy it again.")
    return False


def _check_none_empty(folder: Path, files: list[Path]) -> None:
    """Refuse a file that is named like the slices, and ends before it can say that it is one."""
    suffixes = {file.suffix.lower().lstrip(".0123456789") for file in files}
    for file in sorted(folder.iterdir()) if folder.is_dir() else ():
        is_alike = file.suffix.lower().lstrip(".0123456789") in suffixes and file.name[0] != "."
        if (
            is_alike
            and file.is_file()
            and file.stat().st_size < 132
            and not file.read_bytes().strip(b"\0DICM")
        ):
            raise ValueError(f"{file.name} is cut short. Copy it again, or remove it.")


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
    if (offsets := first.header.get("GridFrameOffsetVector")) and places[0] and turns[0]:
        normal = np.cross(*np.array(turns[0], float).reshape(2, 3))
        along = np.atleast_1d(np.array(offsets, float))
        if len(along) == len(slices):  # As in a dose: the frames lie at these distances.
            places = [np.array(places[0], float) + (at - along[0]) * normal for at in along]
    # The frames of an older kind of file share the first one's position.
    if any(told is None for told in (*places, *turns)) or (
        len(slices) > 1 and places[0] is places[-1]
    ):
        sizes = [depth if depth > 0 else 1, height, width, 1]
        affine = _LPS_TO_RAS @ np.eye(4)[:, [2, 1, 0, 3]] * sizes
        return slices, Geometry(
            "ZYX", (depth, height, width), unit, affine=affine, grid=grid, is_placed=False
        )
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
    geometry = Geometry(
        "ZYX",
        spacing,
        unit,
        affine=_LPS_TO_RAS @ affine,
        grid=grid,
        directions=directions_of(affine),
    )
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
