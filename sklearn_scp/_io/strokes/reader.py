"""Tell what kind of strokes a file holds, and read them as labels."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..picture import Picture
from .backdrop import COPY, find_backdrop, premultiplied
from .paint import find_paint, has_soft_edges
from .trimap import DARKEST_GREY, judge_grey, sharpen

MAX_LABELS = 1000
_PALETTE = "a palette image"


@dataclass(frozen=True)
class Strokes:
    """A label or `unlabeled` for each pixel, the labels' colours, and how the file was read."""

    labels: np.ndarray
    palette: np.ndarray | None
    kind: str
    unlabeled: int = 0

    @cached_property
    def drawn(self) -> np.ndarray:
        return self.labels != self.unlabeled

    @cached_property
    def classes(self) -> np.ndarray:
        return np.unique(self.labels[self.drawn])

    def encode(self, keep: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels among the pixels to `keep`, and each pixel's index in them, or -1."""
        drawn = self.drawn if keep is None else self.drawn & keep
        codes = np.full(drawn.shape, -1, np.int16)
        classes, codes[drawn] = np.unique(self.labels[drawn], return_inverse=True)
        return classes, codes

    @property
    def is_paint(self) -> bool:
        """Whether the labels only number the colours of this one file."""
        return self.palette is not None and self.kind != _PALETTE


def read_strokes(
    path: Path,
    drawn: Picture,
    image: np.ndarray,
    unlabeled: int | None = None,
    may_be_whole: bool = False,
) -> Strokes:
    """Read the labels in `drawn`, the content of `path`.

    Both `image` and, if it has channels, `drawn` have them last. A grey `image` has one channel.
    `unlabeled` is the value, index or grey of the pixels without a stroke, or None to find it.
    """
    try:
        if may_be_whole and (mask := _as_whole_mask(drawn, image, unlabeled)):
            return mask
        strokes = _interpret(path, drawn, image, unlabeled)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    values, counts = np.unique(strokes.labels[strokes.drawn], return_counts=True)
    if strokes.drawn.all():
        raise ValueError(
            f"{path} labels every pixel. Leave the rest 0, black, white or transparent, "
            "or name its value with --unlabeled."
        )
    if len(values) > MAX_LABELS:
        raise ValueError(f"{path} holds {len(values)} labels, past the limit of {MAX_LABELS}.")
    if drawn.lossy and len(values) == 1:
        warnings.warn(
            f"{path} shows only one colour. Its compression can wipe out thin strokes, so save "
            "it as PNG if there are more.",
            stacklevel=2,
        )
    is_assumed = unlabeled is None and strokes.unlabeled == 0
    if is_assumed and counts.max(initial=0) > 0.9 * strokes.labels.size:
        most = values[counts.argmax()]
        warnings.warn(
            f"{path}: the label {most} covers nearly everything. "
            f"If it means no stroke, pass --unlabeled {most}.",
            stacklevel=2,
        )
    return strokes


def _as_whole_mask(drawn: Picture, image: np.ndarray, unlabeled: int | None) -> Strokes | None:
    """Return the labels if no pixel has the value for no stroke, which is 0 unless it is named."""
    values, palette = drawn.pixels, drawn.palette
    if values.ndim == image.ndim or drawn.lossy or drawn.missing is not None:
        return None
    if (values == (unlabeled or 0)).any() or not np.isfinite(values).all():
        return None
    if unlabeled is None and (values.max() >= DARKEST_GREY or palette is not None):
        return None  # It may be paint on a white or grey ground.
    whole = replace(_indexed(values, unlabeled or 0), kind="a whole mask")
    if len(whole.classes) > MAX_LABELS:
        return None
    return (
        whole
        if palette is None
        else replace(whole, palette=_cover(palette, int(values.max())), kind=_PALETTE)
    )


def _interpret(path: Path, drawn: Picture, image: np.ndarray, unlabeled: int | None) -> Strokes:
    pixels, palette, missing = drawn.pixels, drawn.palette, drawn.missing
    is_plane = palette is None and pixels.ndim < image.ndim
    if is_plane and pixels.dtype.kind == "f":
        missing = np.isnan(pixels) if missing is None else np.isnan(pixels) | missing
    if missing is not None and missing.any():
        drawn, unlabeled = _without_missing(drawn, missing, unlabeled, is_plane)
        pixels = drawn.pixels
    if unlabeled is not None and palette is not None and (pixels == unlabeled).any():
        return Strokes(pixels, _cover(palette, int(pixels.max())), _PALETTE, unlabeled)
    if is_plane and (pixels.dtype != np.uint8 or image.ndim > 3):
        whole = _indexed(pixels, unlabeled or 0)
        return (unlabeled is None and _on_grey(path, whole.labels)) or whole

    channels = drawn.without_palette().pixels.reshape(*image.shape[:-1], -1)
    kind, backdrop = find_backdrop(channels, image, unlabeled)
    grey = _as_grey(channels) if kind != COPY else None
    if grey is not None and unlabeled is None and (found := _on_grey(path, grey, drawn.lossy)):
        return found
    if kind != COPY and not drawn.lossy:
        if unlabeled is None and palette is not None and _starts_with_blank(pixels, palette):
            return Strokes(pixels, _cover(palette, int(pixels.max())), _PALETTE)
        has_values = palette is None or unlabeled is not None
        if has_values and grey is not None and _is_hard_edged(grey, unlabeled or 0):
            return _indexed(grey, unlabeled or 0)
    labels, colors = find_paint(premultiplied(channels), backdrop, drawn.lossy)
    return Strokes(labels, np.vstack([np.zeros(3, np.uint8), colors]), kind)


def _without_missing(
    drawn: Picture, missing: np.ndarray, unlabeled: int | None, is_plane: bool
) -> tuple[Picture, int | None]:
    """Make the pixels that are nodata or transparent unlabelled, and return the value for that."""
    pixels = drawn.pixels
    if unlabeled is None and (is_plane or drawn.palette is not None):
        # Where the strokes lie on nodata, 0 is a stroke like any other.
        zeros = np.count_nonzero((pixels == 0) & ~missing)
        is_label = 0 < zeros < np.count_nonzero(missing)
        blank = pixels[np.broadcast_to(missing, pixels.shape)][0]
        unlabeled = 0 if not is_label else int(blank) if 0 < blank < 2**16 else -1
    fill = unlabeled or 0
    dtype = np.promote_types(pixels.dtype, np.min_scalar_type(fill))
    return replace(drawn, pixels=np.where(missing, fill, pixels.astype(dtype))), unlabeled


def _indexed(values: np.ndarray, unlabeled: int) -> Strokes:
    if values.dtype.kind == "f" and not (np.isfinite(values) & (values == values.round())).all():
        raise ValueError("labels must be whole numbers. Resize strokes without interpolation.")
    if (lowest := values.min(where=values != unlabeled, initial=0)) < 0:
        raise ValueError(
            f"it holds {lowest:g}, but labels cannot be negative. "
            f"If that means no stroke, pass --unlabeled={lowest:g}."
        )
    ends = np.min_scalar_type(int(values.max())), np.min_scalar_type(unlabeled)
    return Strokes(values.astype(np.promote_types(*ends)), None, "an index image", unlabeled)


def _on_grey(path: Path, values: np.ndarray, lossy: bool = False) -> Strokes | None:
    """Return the strokes if they are black and white on a grey ground, as in a trimap."""
    if values.max() < DARKEST_GREY:
        return None
    if values.dtype == np.uint8 and (lossy or _is_blurred(values)):
        if (sharp := sharpen(values)) is None:
            return None
        values = sharp
    if values.dtype.kind != "u" or (verdict := judge_grey(values)) is None:
        return None
    grey, is_ground = verdict.grey, verdict.is_ground
    if not verdict.is_sure:
        warnings.warn(
            f"{path}: the grey {grey} is read as {'no stroke' if is_ground else 'a label'}, which "
            f"is a guess. Pass --unlabeled {grey} for a trimap, or --unlabeled 0 for labels.",
            stacklevel=2,
        )
    kind = f"a trimap with the grey {grey} unlabelled (--unlabeled 0 makes it a label)"
    return Strokes(values, None, kind, grey) if is_ground else None


def _is_blurred(grey: np.ndarray) -> bool:
    """Tell whether there are many shades, most of which only rim a lighter one."""
    drawn = grey > 0
    return len(np.unique(grey)) > 4 and has_soft_edges(grey, drawn, grey[drawn], share=0.5)


def _as_grey(channels: np.ndarray) -> np.ndarray | None:
    """Return the grey values if the picture is opaque and has no colour."""
    if channels.shape[-1] in (2, 4):
        if not channels[..., -1].min() == channels[..., -1].max() > 0:
            return None
        channels = channels[..., :-1]
    grey = channels[..., 0]
    return None if (channels != grey[..., None]).any() else grey


def _is_hard_edged(grey: np.ndarray, blank: int) -> bool:
    """Tell whether the values are labels on a ground of `blank`, and no brush's soft shades."""
    drawn = grey != blank
    strength = abs(grey - np.float32(blank)) if blank else grey
    return not drawn.all() and not has_soft_edges(strength, drawn, grey[drawn], share=0.5)


def _starts_with_blank(indices: np.ndarray, palette: np.ndarray) -> bool:
    """Tell labels from a picture that a program reduced to a palette in an order of its own."""
    counts = np.bincount(indices.ravel(), minlength=len(palette))[: len(palette)]
    if not counts[0]:
        return False
    if palette.shape[1] == 4 and (palette[1:, 3][counts[1:] > 0] < 255).any():
        return False
    if np.ptp(palette[0, :3]) and not np.ptp(palette[counts.argmax(), :3]):
        return False
    drawn = indices > 0
    contrast = abs(palette[:, :3].astype(np.int16) - palette[0, :3]).sum(axis=1, dtype=np.int16)
    return not has_soft_edges(contrast.take(indices, mode="clip"), drawn, indices[drawn], share=0.5)


def _cover(palette: np.ndarray, largest: int) -> np.ndarray:
    """Pad the palette with black, as viewers do, if an index lies past its end."""
    return np.pad(palette, [(0, max(0, largest + 1 - len(palette))), (0, 0)])
