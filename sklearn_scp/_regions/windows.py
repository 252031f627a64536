"""The part of an image around an object, with the contrast that tells it from its surroundings."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._image.grid import Grid
from .._image.raster import Raster
from .._supervision.known import Supervision
from . import constants
from .features import add_texture

N_SAMPLED = 5000  # Pixels that a contrast or a ring is measured on.
N_VIEWS = 32  # Stroke pixels of the objects from which the ring is looked at.
MOST, FARTHEST = 0.8, 0.995  # Quantiles.
MIN_MARGIN = 2  # Pixels around a ring.
MAX_END = 0.5  # The share of its largest section with which an object may end in a window.

Window = tuple[slice, ...]


def whole(grid: Grid) -> Window:
    return tuple(slice(0, n) for n in grid.shape)


def crop(raster: Raster, window: Window) -> Raster:
    grid, part = raster.grid, (slice(None),) * (3 - len(window)) + window
    planes = np.ascontiguousarray(raster.planes[:, *part])
    mask = None if grid.mask is None else grid.mask[part]
    return Raster(planes, raster.n_colors, Grid(planes.shape[-len(window) :], grid.spacing, mask))


class Contrast(NamedTuple):
    """Colours far from an object's, the `centre`, are compressed, so that faint borders count too.

    One at the distance d moves to ``scale tanh(d / scale)``. With a `scale` of 0, none does.
    """

    centre: np.ndarray
    scale: float

    @classmethod
    def of(cls, raster: Raster, own: np.ndarray, other: np.ndarray, inside: np.ndarray) -> Self:
        """The scale is the distance of `MOST` of the object's `own` pixels plus that of `other`.

        It grows by as much as the `FARTHEST` colours `inside` the hints exceed the farthest other
        ones, since the object may be those.
        """
        colors = raster.planes[: raster.n_colors].reshape(raster.n_colors, -1)
        kept = True if raster.grid.mask is None else raster.grid.mask.ravel()
        parts = [colors[:, _some(np.flatnonzero(m.ravel() & kept))] for m in (own, other, inside)]
        if not all(part.size for part in parts):
            return cls(colors[:, :1], 0)
        centre = np.median(parts[0], axis=1, keepdims=True)
        near, far, within = (
            np.quantile(np.linalg.norm(part - centre, axis=0), [MOST, FARTHEST]) for part in parts
        )
        return cls(centre, float(near[0] + far[0] + max(within[1] - far[1], 0)))

    def applied(self, raster: Raster, widening: float = 1) -> Raster:
        """A single channel is also stretched to -50 to 50."""
        if not (scale := widening * self.scale):
            return raster
        planes = raster.planes.copy()
        colors = planes[: raster.n_colors].reshape(raster.n_colors, -1)
        colors -= self.centre
        length = np.sqrt(np.einsum("ij,ij->j", colors, colors)) / scale + 1e-6
        colors *= np.tanh(length) / length * (50 / scale if len(colors) == 1 else 1)
        add_texture(planes, raster.grid.spacing, raster.grid.mask)
        return replace(raster, planes=planes)


class Ring(NamedTuple):
    """Strokes of the `background` that lie around all others, as seen along an `axis` of a volume.

    The strokes reach from `first` to before `last`, and the objects at most `margin` farther.
    """

    background: int
    axis: int | None
    first: np.ndarray
    last: np.ndarray
    margin: np.ndarray

    @classmethod
    def of(cls, known: Supervision, grid: Grid) -> Self | None:
        """Return None unless the strokes confine the objects to a part of the image.

        Through a gap of the angle g, an object may stick out by ``tan(g / 2)`` widths of the ring.
        """
        codes, spacing = known.labels[known.labelled], grid.spacing[-len(grid.shape) :]
        points = np.column_stack(np.unravel_index(known.labelled, grid.shape))
        names = known.classes.tolist()
        is_named = known.background in names
        background = names.index(known.background) if is_named else codes[points[:, -1].argmin()]
        ring, inner = points[codes == background], points[codes != background]
        if not (len(ring) and len(inner)):
            return None
        ring, inner = _some(ring) * spacing, _some(inner, N_VIEWS) * spacing
        axes = [None] if len(grid.shape) == 2 else [0, 1, 2]
        planes = [[a for a in range(len(spacing)) if a != axis] for axis in axes]
        gaps = [_widest_gap(ring[:, plane], inner[:, plane]) for plane in planes]
        if (gap := min(gaps)) >= np.pi:
            return None
        first, last, axis = points.min(axis=0), points.max(axis=0) + 1, axes[gaps.index(gap)]
        extent, share = (last - first) * spacing, np.full(len(spacing), constants.RING_MARGIN)
        if axis is not None:
            extent[axis] = max(extent[axis], np.delete(extent, axis).mean())
            share[axis] = constants.RING_DEPTH
        margin = ((share + np.tan(gap / 2)) * extent / spacing).clip(MIN_MARGIN, max(grid.shape))
        found = cls(int(background), axis, first, last, margin.astype(int))
        return None if found.window(grid.shape) == whole(grid) else found

    def window(self, shape: tuple[int, ...]) -> Window:
        ends = (self.first - self.margin).clip(min=0), np.minimum(self.last + self.margin, shape)
        return tuple(map(slice, *(end.tolist() for end in ends)))

    def walled(self, labels: np.ndarray) -> np.ndarray:
        """Return the strokes in the window, with background where its sides cut the image."""
        window = self.window(labels.shape)
        part = labels[window].copy()
        for axis in {*range(labels.ndim)} - {self.axis}:
            for end, is_cut in zip((0, -1), _cuts(window, labels.shape, axis), strict=True):
                side = np.moveaxis(part, axis, 0)[end]
                side[(side < 0) & is_cut] = self.background
        return part

    def extended(self, is_object: np.ndarray, shape: tuple[int, ...]) -> Self | None:
        """Return a deeper ring if the window's result runs on past an end, as a vessel does."""
        if self.axis is None:
            return None
        sections = np.moveaxis(is_object, self.axis, 0).sum(axis=(1, 2))
        ends = sections[[0, -1]] * _cuts(self.window(shape), shape, self.axis)
        if ends.max() <= MAX_END * sections.max():
            return None
        return self._replace(margin=self.margin * (1 + (np.arange(3) == self.axis)))


def _cuts(window: Window, shape: tuple[int, ...], axis: int) -> tuple[bool, bool]:
    return window[axis].start > 0, window[axis].stop < shape[axis]


def _widest_gap(ring: np.ndarray, inner: np.ndarray) -> float:
    """Return the widest angle without a point of the `ring`, from any `inner` point."""
    angles = np.sort(np.arctan2(*np.moveaxis(ring - inner[:, None], -1, 0)), axis=1)
    return float(np.diff(angles, append=angles[:, :1] + 2 * np.pi).max())


def _some(rows: np.ndarray, count: int = N_SAMPLED) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), count)).astype(int)]
