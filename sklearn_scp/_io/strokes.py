"""Tell what kind of strokes a file holds, and read them as labels."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .paint import find_paint, has_soft_edges
from .picture import Picture
from .render import stretch

MAX_LABELS = 1000
_COPY = "a painted-over copy"
_PLAIN = {
    "a transparent layer": (0, 0, 0, 0),
    "colours on black": (0, 0, 0, 255),
    "colours on white": (255, 255, 255, 255),
}


@dataclass(frozen=True)
class Strokes:
    """Labels with 0 for none, the colour of each label if any, and how the file was understood."""

    labels: np.ndarray
    palette: np.ndarray | None
    kind: str


def read_strokes(path: Path, drawn: Picture, image: np.ndarray) -> Strokes:
    """Read the labels in `drawn`, the content of `path`.

    Both `image` and, if it has channels, `drawn` have them last. A grey `image` has one channel.
    """
    try:
        strokes = _interpret(drawn, image)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    values, counts = np.unique(strokes.labels, return_counts=True)
    if values[0] != 0:
        raise ValueError(
            f"{path} labels every pixel. Leave the rest 0, black, white or transparent."
        )
    if len(values) > MAX_LABELS + 1:
        raise ValueError(f"{path} holds {len(values) - 1} labels, past the limit of {MAX_LABELS}.")
    if counts[1:].max(initial=0) > 0.9 * strokes.labels.size:
        warnings.warn(
            f"{path}: the label {values[counts.argmax()]} covers nearly everything. "
            "Only 0 means unlabelled.",
            stacklevel=2,
        )
    return strokes


def _interpret(drawn: Picture, image: np.ndarray) -> Strokes:
    pixels, palette = drawn.pixels, drawn.palette
    if (
        palette is None
        and pixels.ndim < image.ndim
        and (pixels.dtype != np.uint8 or image.ndim > 3)
    ):
        return _indexed(pixels)

    channels = drawn.without_palette().pixels.reshape(*image.shape[:-1], -1)
    kind, backdrop = _find_backdrop(channels, image)
    if kind != _COPY and not drawn.lossy:
        if palette is not None and _starts_with_blank(pixels, palette):
            return Strokes(pixels, _cover(palette, int(pixels.max())), "a palette image")
        if palette is None and (grey := _as_index_image(channels)) is not None:
            return _indexed(grey)
    labels, colors = find_paint(_premultiplied(channels), backdrop, drawn.lossy)
    return Strokes(labels, np.vstack([np.zeros(3, np.uint8), colors]), kind)


def _indexed(values: np.ndarray) -> Strokes:
    if values.dtype.kind == "f" and not (np.isfinite(values) & (values == values.round())).all():
        raise ValueError("labels must be whole numbers. Resize strokes without interpolation.")
    if values.min() < 0:
        raise ValueError(
            f"it holds {values.min()}, but in a file 0 is unlabelled and labels are 1 up."
        )
    return Strokes(values.astype(np.min_scalar_type(int(values.max()))), None, "an index image")


def _as_index_image(channels: np.ndarray) -> np.ndarray | None:
    """Return the grey values if the picture is opaque, grey and hard-edged, and holds a 0."""
    if channels.shape[-1] in (2, 4):
        if not channels[..., -1].min() == channels[..., -1].max() > 0:
            return None
        channels = channels[..., :-1]
    grey = channels[..., 0]
    if grey.all() or (channels != grey[..., None]).any():
        return None
    drawn = grey > 0
    return None if has_soft_edges(grey, drawn, grey[drawn], share=0.5) else grey


def _starts_with_blank(indices: np.ndarray, palette: np.ndarray) -> bool:
    """Tell labels from a picture that a program reduced to a palette in an order of its own."""
    counts = np.bincount(indices.ravel(), minlength=len(palette))[: len(palette)]
    if not counts[0]:
        return False
    if palette.shape[1] == 4 and (palette[1:, 3][counts[1:] > 0] < 255).any():
        return False
    commonest = tuple(palette[counts.argmax(), :3])
    if np.ptp(palette[0, :3]) and counts.argmax() and commonest in ((0,) * 3, (255,) * 3):
        return False
    drawn = indices > 0
    contrast = abs(palette[:, :3].astype(np.int16) - palette[0, :3]).sum(axis=1, dtype=np.int16)
    return not has_soft_edges(contrast.take(indices, mode="clip"), drawn, indices[drawn], share=0.5)


def _cover(palette: np.ndarray, largest: int) -> np.ndarray:
    """Pad the palette with black, as viewers do, if an index lies past its end."""
    return np.pad(palette, [(0, max(0, largest + 1 - len(palette))), (0, 0)])


def _find_backdrop(channels: np.ndarray, image: np.ndarray) -> tuple[str, np.ndarray]:
    """Return what the strokes were painted on: whatever a sample of the pixels is closest to."""
    step = max(1, round((channels[..., 0].size / 50_000) ** (1 / (image.ndim - 1))))
    grid = (slice(None, None, step),) * (image.ndim - 1)
    sample = _premultiplied(channels[grid]).astype(np.int16)
    options = [
        (kind, np.array(color, np.uint8).reshape((1,) * len(grid) + (4,)))
        for kind, color in _PLAIN.items()
    ]
    if image.shape[-1] <= 4:
        photo = _premultiplied(image)
        options.append((_COPY, photo))
        if image.dtype != np.uint8:  # A viewer's export shows the range in use.
            options.append((_COPY, _premultiplied(stretch(image))))
        if photo[..., 3].min() < 255:  # Some programs drop the alpha channel, or put white behind.
            options.append((_COPY, _premultiplied(image[..., :-1])))
            options.append((_COPY, photo + (255 - photo[..., 3:])))
    return min(options, key=lambda o: abs(sample - o[1][grid]).max(axis=-1).clip(max=32).mean())


def _premultiplied(channels: np.ndarray) -> np.ndarray:
    """Return uint8 RGBA with the colour scaled by alpha, in which any brush blends linearly."""
    if channels.dtype != np.uint8:
        top = np.nanmax(channels)
        white = 1 if top <= 1 else 255 if top <= 255 and channels.dtype != np.uint16 else 65535
        channels = np.nan_to_num(channels * np.float32(255 / white)).clip(0, 255).round()
    rgba = np.full((*channels.shape[:-1], 4), 255, np.uint8)
    if channels.shape[-1] in (2, 4):
        rgba[..., 3] = channels[..., -1]
        channels = (channels[..., :-1].astype(np.uint16) * rgba[..., 3:] + 127) // 255
    rgba[..., :3] = channels
    return rgba
