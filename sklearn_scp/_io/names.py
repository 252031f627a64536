"""What the name of an image file says."""

from pathlib import Path

from . import dicom, nifti
from .tiff import is_georeferenced

_TIFF = (".tif", ".tiff", ".btf", ".lsm", ".stk")
READABLE = {
    *(".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif", ".avif"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".pfm", *_TIFF),
    *(".npy", ".nii", ".nii.gz", ".dcm", ".dicom", ".ima"),
}
# Images that must not be passed over in silence, though they cannot be read.
UNREADABLE = {
    *(".heic", ".heif", ".jp2", ".j2k", ".jxl", ".psd", ".xcf", ".tga", ".exr", ".npz"),
    *(".cr2", ".cr3", ".nef", ".arw", ".dng", ".raf", ".orf"),
    *(".czi", ".nd2", ".lif", ".oib", ".oir", ".vsi", ".ims", ".dm3", ".dm4", ".mrc", ".zarr"),
    *(".nrrd", ".nhdr", ".mha", ".mhd", ".mgz", ".mnc", ".img", ".fits", ".vrt"),
}


def suffix_of(path: Path) -> str:
    """Return the suffix in lower case, with both parts of ``.nii.gz``."""
    return ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()


def stem_of(path: Path) -> str:
    """Return the name without an image's suffix. DICOM names are often numbers with dots."""
    suffix = suffix_of(path)
    return path.name[: -len(suffix)] if suffix in READABLE | UNREADABLE else path.name


def mask_suffix(image: Path, strokes: Path | None = None) -> str:
    """Choose a format that holds this image's mask and its place: that of the strokes if it can."""
    if suffix_of(image) in nifti.SUFFIXES or dicom.is_dicom(image) or dicom.holds_dicom(image):
        return ".nii.gz"
    suffix = suffix_of(strokes or image)
    if suffix == ".npy":
        return suffix
    if suffix in nifti.SUFFIXES:
        return ".nii.gz"
    return ".tif" if suffix in _TIFF or is_georeferenced(image) else ".png"
