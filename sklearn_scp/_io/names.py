"""What the name of an image file says."""

from pathlib import Path

from . import dicom, nifti
from .outputs import is_store, names_store
from .tiff import is_georeferenced

_TIFF = (".tif", ".tiff", ".btf", ".lsm", ".stk")
READABLE = {
    *(".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif", ".avif"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".pfm", *_TIFF),
    *(".npy", ".nii", ".nii.gz", ".dcm", ".dicom", ".ima", ".zarr"),
}
# Images that must not be passed over in silence, though they are not read, and how to convert them.
_OTHER_FORMATS = {
    (
        "HDF5",
        "Save its data set as .npy or TIFF, with h5py or ilastik's data conversion",
    ): ".h5 .hdf5 .hdf .he5 .nc",
    (
        "a microscope's own format",
        "Convert it to OME-TIFF with Bio-Formats' bfconvert or in Fiji",
    ): ".czi .nd2 .lif .lof .oib .oif .oir .vsi .ims .dv .zvi .dm3 .dm4 .mrc .mrxs .ics",
    (
        "a medical format",
        "Convert it to NIfTI with 3D Slicer or SimpleITK",
    ): ".nrrd .nhdr .mha .mhd .mgz .mnc .img",
    (
        "a format for maps or the sky",
        "Convert it to TIFF with gdal_translate",
    ): ".fits .vrt .ecw .sid",
    (
        "a format for photos",
        "Export it as PNG or TIFF from an image editor",
    ): ".heic .heif .jp2 .j2k .jxl .psd .xcf .tga .exr .cr2 .cr3 .nef .arw .dng .raf .orf",
    ("an archive of arrays", "Save the one array with numpy.save"): ".npz",
}
UNREADABLE = {
    suffix: told for told, suffixes in _OTHER_FORMATS.items() for suffix in suffixes.split()
}


def why_not_read(path: Path) -> str | None:
    """Name the format of a file that is not read, and a way to convert it."""
    with open(path, "rb") as file:
        suffix = ".h5" if file.read(4) == b"\x89HDF" else suffix_of(path)
    if suffix not in UNREADABLE:
        return None
    return "is {}, which is not read. {}.".format(*UNREADABLE[suffix])


def suffix_of(path: Path) -> str:
    """Return the suffix in lower case, with both parts of ``.nii.gz``."""
    if names_store(path):
        return ".zarr"
    return ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()


def stem_of(path: Path) -> str:
    """Return the name without an image's suffix. DICOM names are often numbers with dots."""
    suffix = suffix_of(path)
    has_suffix = suffix in READABLE | UNREADABLE.keys() and path.name.lower().endswith(suffix)
    return path.name[: -len(suffix)] if has_suffix else path.name


def mask_suffix(image: Path, strokes: Path | None = None) -> str:
    """Choose a format that holds this image's mask and its place: that of the strokes if it can."""
    if suffix_of(image) in nifti.SUFFIXES or dicom.is_dicom(image) or dicom.holds_dicom(image):
        return ".nii.gz"
    if is_store(image):
        return ".zarr"
    suffix = suffix_of(strokes or image)
    if suffix == ".npy":
        return suffix
    if suffix in nifti.SUFFIXES:
        return ".nii.gz"
    return ".tif" if suffix in _TIFF or is_georeferenced(image) else ".png"
