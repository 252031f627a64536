"""Write label images without loss, and pictures of them."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from .outputs import atomic
from .render import flatten, label_colors, mask_layer, stroke_layer

_TIFF = (".tif", ".tiff")
_LARGEST_LABEL = {".png": 65535, ".bmp": 255} | dict.fromkeys((*_TIFF, ".npy"), np.inf)


def check_mask_format(path: Path, ndim: int = 2, largest: int = 0) -> None:
    """Raise unless the format that the name asks for can hold such labels exactly."""
    suffix = path.suffix.lower()
    if suffix not in _LARGEST_LABEL:
        reason = "JPEG would change them" if suffix in (".jpg", ".jpeg") else "unknown format"
    elif ndim > 2 and suffix in (".png", ".bmp"):
        raise ValueError(f"Cannot write a volume to {path}. Use .tif or .npy.")
    elif largest > _LARGEST_LABEL[suffix]:
        raise ValueError(f"Cannot write the label {largest} to {path}. Use .tif or .npy.")
    else:
        return
    raise ValueError(f"Cannot write labels to {path}: {reason}. Use .png, .bmp, .tif or .npy.")


def check_overlay_format(path: Path, ndim: int = 2) -> None:
    allowed = (".png", ".jpg", ".jpeg", ".bmp", *_TIFF) if ndim == 2 else _TIFF
    if path.suffix.lower() not in allowed:
        raise ValueError(f"Cannot write this overlay to {path}. Use one of {', '.join(allowed)}.")


def write_mask(path: Path, labels: np.ndarray, palette: np.ndarray | None = None) -> None:
    """Write nonnegative labels in the smallest type that holds them, with a palette if given."""
    check_mask_format(path, labels.ndim, largest := int(labels.max()))
    labels = labels.astype(np.min_scalar_type(largest))
    palette = palette[:256] if palette is not None and largest < 256 else None
    suffix = path.suffix.lower()
    with atomic(path) as file:
        if suffix == ".npy":
            np.save(file, labels, allow_pickle=False)
        elif suffix in _TIFF and palette is None:
            tifffile.imwrite(file, labels, photometric="minisblack", compression="zlib")
        elif suffix in _TIFF and palette is not None:
            colormap = np.zeros((3, 256), np.uint16)
            colormap[:, : len(palette)] = palette[:, :3].T.astype(np.uint16) * 257
            tifffile.imwrite(
                file, labels, photometric="palette", colormap=colormap, compression="zlib"
            )
        else:
            image = Image.fromarray(labels)
            if palette is not None:
                image.putpalette(palette.tobytes(), "RGBA"[: palette.shape[1]])
            image.save(file, suffix[1:])


def write_overlay(
    path: Path, rgb: np.ndarray, labels: np.ndarray, strokes: np.ndarray, palette: np.ndarray | None
) -> None:
    """Write the image with its segments tinted and the strokes on top. 0 is no label."""
    check_overlay_format(path, labels.ndim)
    classes = np.unique(strokes[strokes > 0])
    colors = label_colors(len(classes)) if palette is None else palette[classes, :3]
    segments, drawn = (np.searchsorted(classes, a, side="right") - 1 for a in (labels, strokes))
    picture = flatten(rgb, mask_layer(segments, colors), stroke_layer(drawn, colors))
    suffix = path.suffix.lower()
    with atomic(path) as file:
        if suffix in _TIFF:
            tifffile.imwrite(file, picture, photometric="rgb", compression="zlib")
        else:
            Image.fromarray(picture).save(file, suffix[1:].replace("jpg", "jpeg"), quality=92)
