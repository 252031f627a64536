"""Check an image with its mask and spacing, and bring it into one layout."""

import warnings
import zlib
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.arrays import summaries
from .._utils.dask import is_dask
from .grid import Grid


def check_image(image: Any) -> np.ndarray:
    if sparse.issparse(image):
        raise ValueError("Sparse images are not supported. Convert with image.toarray().")
    image = image.compute() if is_dask(image) else image  # As an array it would lose its mask.
    if np.ma.is_masked(image) and image.dtype.kind in "biuf":  # As rasterio marks nodata.
        image = image.astype(np.promote_types(image.dtype, np.float32)).filled(np.nan)
    image = np.asarray(image)
    if image.dtype.kind not in "biuf":
        raise ValueError(
            f"The image must be an array of real numbers; got dtype {image.dtype}. "
            "Read a file with skimage.io.imread first."
        )
    if image.ndim not in (2, 3, 4) or not image.size:
        raise ValueError(
            f"Expected a non-empty image or volume with 2 to 4 axes; got shape {image.shape}. "
            "A single row of pixels needs the shape (1, width)."
        )
    return image


def find_channel_axis(
    shape: tuple[int, ...], channel_axis: Any, stroke_shape: tuple[int, ...] | None
) -> int | None:
    """Resolve ``"auto"``, from the shape of the strokes where the image's own leaves a doubt."""
    if channel_axis is None:
        if len(shape) == 4:
            raise ValueError(f"An array of shape {shape} needs a channel_axis, such as -1.")
        return None
    if channel_axis != "auto":
        if len(shape) == 2 or not -len(shape) <= channel_axis < len(shape):
            raise ValueError(
                f"channel_axis={channel_axis} does not fit an image of shape {shape}. "
                "Use channel_axis=None for a grey image."
            )
        return int(channel_axis) % len(shape)
    if len(shape) == 2:
        return None
    like_color = shape[-1] <= 4
    like_volume = len(shape) == 3 and stroke_shape in (shape, (prod(shape),))
    if like_volume != like_color:
        return None if like_volume else len(shape) - 1
    fitting = [
        axis for axis in range(len(shape)) if stroke_shape == shape[:axis] + shape[axis + 1 :]
    ]
    if len(fitting) == 1:
        return fitting[0]
    strokes = "" if stroke_shape is None else f" with strokes of shape {stroke_shape}"
    raise ValueError(
        f"An array of shape {shape}{strokes} could be a volume or a colour image. Pass "
        "channel_axis=None for a volume, or the axis of the channels, such as channel_axis=-1. "
        "Strokes hold one label per pixel and have no channel axis."
    )


def read_channels(
    image: np.ndarray, axis: int | None, spacing: Any, mask: Any
) -> tuple[np.ndarray, Grid]:
    """Return finite channels of shape (n_channels, depth, height, width), and their grid."""
    channels = image[None] if axis is None else np.moveaxis(image, axis, 0)
    shape = channels.shape[1:]
    channels = channels if len(shape) == 3 else channels[:, None]
    grid = Grid(
        shape, check_spacing(spacing, len(shape)), without_nan(check_mask(mask, shape), channels)
    )
    return fill_masked(channels, grid.mask), grid


def checksum(image: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(image).data, zlib.crc32(repr(image.shape).encode()))


def check_mask(mask: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    if mask is None:
        return None
    mask = np.array(mask, dtype=bool, order="C")
    if mask.shape != shape:
        raise ValueError(f"mask has shape {mask.shape}, but must have the image's shape {shape}.")
    if not mask.any():
        raise ValueError("mask leaves out every pixel. Set it to True where pixels are to be kept.")
    return mask.reshape(-1, *shape[-2:])


def check_spacing(spacing: Any, ndim: int, name: str = "spacing") -> np.ndarray:
    """Return the spacing along three axes, the finest being 1."""
    values = np.ones(ndim) if spacing is None else np.asarray(spacing, dtype=float)
    if values.shape != (ndim,) or not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"{name} must be {ndim} positive numbers, one per axis; got {spacing!r}.")
    return np.concatenate([np.ones(3 - ndim), values / values.min()])


def without_nan(mask: np.ndarray | None, channels: np.ndarray) -> np.ndarray | None:
    """Take the voxels that are NaN or infinite in any channel out of the mask, with a warning."""
    if channels.dtype.kind != "f" or all(_is_finite(channel) for channel in channels):
        return mask
    known = np.isfinite(channels).all(axis=0) & (True if mask is None else mask)
    if not known.any():
        raise ValueError(
            "Every pixel of the image is NaN or infinite in some channel. Drop any empty channel."
        )
    n_lost = (known.size if mask is None else np.count_nonzero(mask)) - np.count_nonzero(known)
    if n_lost:
        warnings.warn(
            f"{n_lost:,} of the image's pixels are NaN, infinite or masked. They are left out, and "
            "stay unlabelled. Fill them in to have them labelled, or leave them out with mask.",
            stacklevel=2,
        )
    return np.ascontiguousarray(known)


def _is_finite(values: np.ndarray) -> bool:
    return bool(summaries(lambda part: np.isfinite(part).all(), values).all())


def fill_masked(channels: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """Give masked voxels one even value, so that they cannot affect the rest."""
    if mask is None:
        return channels
    inside = channels[:, mask]
    middle = inside.shape[1] // 2
    return np.where(mask, channels, np.partition(inside, middle)[:, middle, None, None, None])
