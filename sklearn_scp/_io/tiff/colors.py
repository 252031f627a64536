"""Turn a TIFF's samples into grey, RGB or palette pixels. tifffile returns them as stored."""

import warnings
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from skimage.color import lab2rgb
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITT_T4, COMPRESSION.CCITT_T6)
_BLACK_ON_WHITE = np.array([[255, 255, 255], [0, 0, 0]], np.uint8)


def needs_libtiff(page: Any) -> bool:
    """Tell whether the page is a fax, or YCbCr that no JPEG decoder turns into RGB."""
    is_jpeg = page.compression == COMPRESSION.JPEG and page.planarconfig == PLANARCONFIG.CONTIG
    return page.compression in _FAX or (page.photometric == PHOTOMETRIC.YCBCR and not is_jpeg)


def decode_with_libtiff(
    path: Path, parts: list[Any], shape: tuple[int, ...], axes: str
) -> tuple[np.ndarray, str]:
    """Return the pages as 8-bit grey or RGB, and their axes."""
    content, first = path.read_bytes(), parts[0].keyframe
    pages = [page.index for part in parts for page in part.pages]
    rgba = np.stack([imagecodecs.tiff_decode(content, index, asrgb=True) for index in pages])
    # Undo libtiff's flips, which are only half of an orientation.
    flips = [(), (2,), (1, 2), (1,)][(first.tags.valueof("Orientation", 1) - 1) % 4]
    plane = [n for axis, n in zip(axes, shape, strict=True) if axis != "S"]
    rgb = np.flip(rgba, flips)[..., :3].reshape(*plane, 3)
    return (rgb, axes.replace("S", "") + "S") if first.samplesperpixel > 1 else (rgb[..., 0], axes)


def interpret(samples: np.ndarray, axes: str, page: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the pixels, with the axes of `samples`, and their palette if they have one."""
    if page.samplesperpixel > 1:
        axis = axes.index("S")
        return np.moveaxis(_convert(np.moveaxis(samples, axis, -1), page), -1, axis), None
    if page.photometric == PHOTOMETRIC.PALETTE:
        return samples.view(np.uint8) if samples.dtype == bool else samples, read_palette(page)
    if page.photometric == PHOTOMETRIC.MINISWHITE and samples.dtype == bool:
        if page.software.startswith("tifffile"):  # It marks any array of booleans in this way.
            return samples.view(np.uint8), _BLACK_ON_WHITE[::-1]
        return samples.view(np.uint8), _BLACK_ON_WHITE
    return _convert(samples[..., None], page)[..., 0], None


def _convert(samples: np.ndarray, page: Any) -> np.ndarray:
    """Convert the last axis of samples, and keep the extra ones, such as alpha, after them."""
    white = 1 if samples.dtype.kind == "f" else 2 ** int(np.max(page.bitspersample)) - 1
    n_samples = samples.shape[-1]
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples[-1:] and samples.dtype.kind in "uf":
        cover = samples[..., -1:] / np.float32(white)
        plain = np.minimum(samples[..., :-1] / np.where(cover > 0, cover, 1), white)
        samples = np.concatenate([_like(samples, plain), samples[..., -1:]], axis=-1)

    match page.photometric:
        case PHOTOMETRIC.MINISWHITE if samples.dtype.kind in "uf":
            color, extra = white - samples[..., :1], samples[..., 1:]
        case PHOTOMETRIC.PALETTE:
            color = read_palette(page).take(samples[..., 0], axis=0, mode="clip")
            extra = _like(color, samples[..., 1:] * np.float32(255 / white))
        case PHOTOMETRIC.SEPARATED if n_samples >= 4:
            light = 1 - samples[..., :4] / np.float32(white)
            color, extra = _like(samples, light[..., :3] * light[..., 3:] * white), samples[..., 4:]
        case PHOTOMETRIC.CIELAB | PHOTOMETRIC.ICCLAB | PHOTOMETRIC.ITULAB if n_samples >= 3:
            if samples.dtype.kind == "i":
                samples = samples.view(f"u{samples.itemsize}")
            rgb = _lab_to_rgb(samples[..., :3], page.photometric, white)
            color, extra = _like(samples, rgb * white), samples[..., 3:]
        case _:
            return samples
    return np.concatenate([color, extra], axis=-1)


def _like(samples: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (values if samples.dtype.kind == "f" else values.round()).astype(samples.dtype)


def read_palette(page: Any) -> np.ndarray:
    colors = page.colormap.T
    return (colors >> 8 if colors.max() > 255 else colors).astype(np.uint8)


def _lab_to_rgb(samples: np.ndarray, encoding: int, white: int) -> np.ndarray:
    """Return sRGB from 0 to 1. The three encodings differ in how they store a* and b*."""
    lab = samples.astype(np.float32)
    if samples.dtype.kind != "f":
        lab[..., 0] *= 100 / white
        chroma = lab[..., 1:]
        chroma /= (white + 1) / 256
        if encoding == PHOTOMETRIC.CIELAB:
            chroma[chroma >= 128] -= 256
        elif encoding == PHOTOMETRIC.ICCLAB:
            chroma -= 128
        else:
            chroma[...] = (chroma - [128, 96]) * [170 / 255, 200 / 255]
    with warnings.catch_warnings(action="ignore"):  # About colours outside sRGB, which are clipped.
        return lab2rgb(lab)
