"""Number the objects of a class: split those that touch, and drop specks.

The work is done block by block, so the arrays may lie on a disk.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import gamma, pi
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from skimage.morphology import local_maxima
from skimage.segmentation import watershed

from . import constants
from .tiles import Tile, cut_tiles

BLOCK = 2_000_000  # Pixels that are split at a time.
HALO = 6  # Typical radii around a block that are looked at too.
MAX_SURVEYED = 8  # Blocks that tell the typical radius.


def as_levels(proba: np.ndarray, code: int) -> np.ndarray:
    """Return 0 where another class is likeliest, 1 where this one is, and 2 where it is sure."""
    is_likeliest = (proba.argmax(axis=-1) == code) & (proba[..., code] > 0)
    return is_likeliest.astype(np.uint8) + (proba[..., code] > constants.SURE)


@dataclass(frozen=True)
class ObjectFinder:
    """How to find the objects in an image of `as_levels`.

    Attributes
    ----------
    spacing : ndarray of shape (ndim,)
    radius : float
        Of the largest ball that fits into a typical object, in the units of `spacing`.
    """

    spacing: np.ndarray
    radius: float
    split: bool

    @classmethod
    def survey(cls, levels: Any, spacing: np.ndarray, split: bool) -> "ObjectFinder":
        """Take the median of the peaks of the distance to the border, weighted by their squares."""
        tiles = [tile for tile in _tiles(levels.shape, 0) if levels[tile.core].any()]
        heights = [np.zeros(0)]
        for tile in tiles[:: 1 + len(tiles) // MAX_SURVEYED]:
            distance = _distance(levels[tile.core] > 0, spacing)
            heights.append(
                distance[(distance == ndimage.maximum_filter(distance, 5)) & (distance > 0)]
            )
        peaks = np.sort(np.concatenate(heights))
        weight = np.cumsum(peaks**2)
        radius = peaks[weight.searchsorted(weight[-1] / 2)] if len(peaks) else 1
        return cls(spacing, float(radius), split)

    @property
    def typical_size(self) -> float:
        """The voxels in a ball of the `radius`."""
        ndim = len(self.spacing)
        return pi ** (ndim / 2) / gamma(ndim / 2 + 1) * self.radius**ndim / self.spacing.prod()

    @property
    def usual_min_size(self) -> int:
        return max(round(constants.SPECK * self.typical_size), 1)

    def find(self, out: Any, min_size: int | None) -> int:
        """Replace the levels in `out` with 0 outside the objects and their numbers from 1.

        Each block is labelled together with a halo. Pieces in two blocks are one object if both
        blocks see them so. Until the end an entry holds ``4 * piece + level``, which saves a second
        array of the image's size. Return the number of objects.
        """
        halo = np.ceil(HALO * self.radius * self.split / self.spacing).clip(1, 256).astype(int)
        tiles, sizes, claims = [*_tiles(out.shape, halo)], [np.zeros(1, int)], []
        for tile in tiles:
            levels, start = (out[tile.read] & 3).astype(np.uint8), sum(map(len, sizes))
            labels = self._label(levels)
            size = np.bincount(labels[tile.inner].ravel(), minlength=labels.max() + 1)
            size[0] = 0
            number = np.where(size > 0, start - 1 + np.cumsum(size > 0), 0).astype(np.int32)
            out[tile.core] = 4 * number[labels[tile.inner]] + levels[tile.inner]
            sizes.append(size[size > 0])
            claims.append([(ring, number[labels[own]]) for ring, own in _rings(tile)])

        size = np.concatenate(sizes)
        links = [np.zeros((2, 0), int)]
        for ring, claimed in (claim for own in claims for claim in own):
            links.append(np.array([claimed, out[ring] // 4], np.intp).reshape(2, -1))
        pairs = np.hstack(links)
        pairs = pairs[:, pairs.all(axis=0)]
        seen = sparse.csr_array((np.ones(pairs.shape[1]), pairs), (len(size),) * 2)
        whole = connected_components(seen * seen.T, directed=False)[1]
        is_kept = np.bincount(whole, size) >= max(
            self.usual_min_size if min_size is None else min_size, 1
        )
        number = (is_kept * is_kept.cumsum()).astype(np.int32)[whole]
        for tile in tiles:
            out[tile.core] = number[out[tile.core] // 4]
        return int(is_kept.sum())

    def _label(self, levels: np.ndarray) -> np.ndarray:
        """Split the class into objects, each of which has its small holes filled.

        A hole such as a dark nucleolus would split its object. A gap between packed objects has
        to stay open, and is told by having three or more of them around it. The pieces of a ring
        do not count, as they are at most half as thick.
        """
        mask = levels > 0
        if not self.split or not mask.any():
            return ndimage.label(mask, np.ones((3,) * mask.ndim))[0]
        sure = ((levels > 1) | (self._small_holes(levels > 1) > 0)) & mask
        labels, holes = self._watershed(mask, sure), self._small_holes(mask)
        if not holes.any():
            return labels
        rims = ndimage.maximum_filter(holes, 3) * mask
        hole, beside = np.unique([rims[rims > 0], labels[rims > 0]], axis=1)
        is_whole = np.isin(beside, labels[_distance(mask, self.spacing) > self.radius / 2])
        n_around = np.bincount(hole, is_whole, holes.max() + 1)
        own = (holes > 0) & (n_around < 3)[holes]
        return self._watershed(mask | own, sure | own) if own.any() else labels

    def _watershed(self, mask: np.ndarray, sure: np.ndarray) -> np.ndarray:
        """Flood the distance to the border from its prominent peaks.

        The distance is that within the `sure` part, which shows necks that the whole mask hides.
        A peak counts if every way to a higher one dips by the share `PROMINENCE` of its height.
        """
        full = np.ones((3,) * mask.ndim)
        relief = _distance(sure, self.spacing) + constants.UNSURE * _distance(mask, self.spacing)
        relief = ndimage.gaussian_filter(relief, constants.SMOOTHING * self.radius / self.spacing)
        relief = (relief * mask).astype(np.float32)
        peaks = local_maxima(relief) & mask
        if not peaks.any():  # The class fills the block.
            return ndimage.label(mask, full)[0]
        basins = watershed(-relief, ndimage.label(peaks, full)[0], mask.ndim, mask=mask)
        height = np.zeros(basins.max() + 1)
        height[basins[peaks]] = relief[peaks]
        return _merge_shallow(*_saddles(basins, relief), height)[basins]

    def _small_holes(self, mask: np.ndarray) -> np.ndarray:
        """Number the holes that are smaller than a typical object. The rest is 0."""
        holes = ndimage.label(~mask)[0]
        is_small = np.bincount(holes.ravel()) < constants.HOLE * self.typical_size
        for axis in range(mask.ndim):
            is_small[holes.take([0, -1], axis)] = False
        return holes * is_small[holes]


def _saddles(basins: np.ndarray, relief: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of basins that touch, and the height of the pass between, highest first."""
    basins, relief = np.ascontiguousarray(np.pad(basins, 1)), np.pad(relief, 1).ravel()
    strides, label = np.array(basins.strides) // basins.itemsize, basins.ravel()
    steps, inside = (np.argwhere(np.ones((3,) * basins.ndim)) - 1) @ strides, np.flatnonzero(label)
    pairs, heights = [], []
    for step in steps[steps > 0]:
        at = inside[(label[inside + step] != label[inside]) & (label[inside + step] > 0)]
        pairs.append(np.column_stack([label[at], label[at + step]]))
        heights.append(np.minimum(relief[at], relief[at + step]))
    order = np.argsort(-np.concatenate(heights), kind="stable")
    order = order[np.sort(np.unique(np.vstack(pairs)[order], axis=0, return_index=True)[1])]
    return np.vstack(pairs)[order], np.concatenate(heights)[order]


def _merge_shallow(pairs: np.ndarray, saddles: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Return each basin's object: it joins a higher one unless its peak stands out from the pass.

    That is what h-maxima would give, several times faster than by morphological reconstruction.
    """
    owner = np.arange(len(height))
    for ends, saddle in zip(pairs, saddles, strict=True):
        while (owner[ends] != ends).any():
            ends = owner[ends]
        low, high = ends[height[ends].argsort()]
        if saddle > (1 - constants.PROMINENCE) * height[low]:
            owner[low] = high
    while (owner[owner] != owner).any():
        owner = owner[owner]
    return owner


def _distance(mask: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    if mask.all():
        return np.ones(mask.shape)
    return ndimage.distance_transform_edt(mask, spacing)


def _tiles(shape: tuple[int, ...], halo: Any) -> Iterator[Tile]:
    flat = 3 - len(shape)
    margin = np.append(np.zeros(flat, int), np.broadcast_to(halo, len(shape)))
    for tile in cut_tiles((1,) * flat + shape, margin, np.ones(3, int), BLOCK):
        yield Tile(tile.read[flat:], tile.core[flat:], tile.inner[flat:])


def _rings(tile: Tile) -> Iterator[tuple[tuple[slice, ...], tuple[slice, ...]]]:
    """Yield each face of pixels just outside the core: in the image, and among those read."""
    around = [
        slice(max(core.start - 1, read.start), min(core.stop + 1, read.stop))
        for core, read in zip(tile.core, tile.read, strict=True)
    ]
    for axis, core in enumerate(tile.core):
        for at in {around[axis].start, around[axis].stop - 1} - {*range(core.start, core.stop)}:
            face = (*around[:axis], slice(at, at + 1), *around[axis + 1 :])
            starts = (read.start for read in tile.read)
            yield (
                face,
                tuple(slice(s.start - o, s.stop - o) for s, o in zip(face, starts, strict=True)),
            )
