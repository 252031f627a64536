"""Statistics of the strokes' layout, on which the coefficients of the propagation depend.

In a grey image, where colour says less, the background's log-odds get a bonus. A lone pixel seeds
as strongly as a whole stroke, so the penalty on a label's number of seeds grows with their share.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._linalg.dense import distance_to
from . import constants
from .seeds import Seeds
from .superpixels import Superpixels

MOST_CLICKED = 40  # Fewer stroked superpixels than this are clicks.
CLEAR = 2  # Log odds beyond which the strokes themselves tell which label is the background.


@dataclass(frozen=True)
class StrokeGeometry:
    """How the strokes lie.

    Attributes
    ----------
    marked : ndarray of shape (n_nodes, n_columns)
        The shares of the strokes. The border stands in for a column without any.
    distance : ndarray of shape (n_nodes, n_columns)
        To the nearest marked superpixel. Between the stroked slices of a volume it is interpolated.
    clicks : float
        From 0 for strokes to 1 for a single click.
    scatter : float
        From 0 for strokes or clicks to 1 for many single pixels, as from a random sample.
    background : ndarray of shape (n_columns,)
        From 0 to 1, how surely each label surrounds the others. It is guessed only among two.
    """

    marked: np.ndarray
    distance: np.ndarray
    clicks: float
    scatter: float
    background: np.ndarray

    @classmethod
    def of(cls, seeds: Seeds) -> StrokeGeometry:
        superpixels, stroked = seeds.superpixels, np.count_nonzero(seeds.counts, axis=1) > 0
        marked = seeds.shares + np.outer(superpixels.outermost, ~seeds.drawn)
        distance = np.column_stack(
            [
                distance_to(superpixels.position[share > 0], superpixels.position)
                for share in marked.T
            ]
        )
        clicks = max(0, 1 - stroked.sum() / MOST_CLICKED) if seeds.drawn.all() else 1
        scatter = (1 - clicks) * _share_alone(superpixels, stroked)
        background = _find_background(seeds, distance, clicks)
        return cls(
            marked,
            _interpolate_distances(seeds, distance, 1 - background)
            if superpixels.is_volume
            else distance,
            clicks=clicks,
            scatter=scatter,
            background=background,
        )


def _share_alone(superpixels: Superpixels, stroked: np.ndarray) -> float:
    """Return the share of the stroked superpixels that touch no other."""
    i, j = superpixels.touching
    joined = stroked[i] & stroked[j]
    return 1 - len(np.union1d(i[joined], j[joined])) / np.count_nonzero(stroked)


def _find_background(seeds: Seeds, distance: np.ndarray, clicks: float) -> np.ndarray:
    """Return the weight, from 0 to 1, with which each label counts as the background.

    Unless it is named, that is the label whose strokes are nearer to the image's edge, in position
    and in colour. For a few clicks that may not tell, so the label 0 gets a prior.
    """
    known, border = seeds.known, seeds.superpixels.on_border
    if seeds.background is not None:
        return np.eye(len(seeds.drawn))[seeds.background]
    if len(seeds.drawn) != 2 or not seeds.drawn.all() or not border.any():
        return 1.0 * ~seeds.drawn
    first, second = (
        constants.SURROUND_COLOR * _novelty(seeds.superpixels, share, border).mean()
        + np.log(to_strokes + 0.02).mean()
        for share, to_strokes in zip(seeds.shares.T, distance[border].T, strict=True)
    )
    odds, has_zero = second - first, known.background == "auto" and known.classes[0] == 0
    if has_zero and odds > -CLEAR and not seeds.counts[border].any():
        odds += constants.CLICK_ZERO * clicks
    return np.tanh([odds / 2, -odds / 2]).clip(min=0)


def _novelty(superpixels: Superpixels, share: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the log feature distance from the superpixels `among` to the nearest in `share`."""
    unlike = distance_to(superpixels.mean[share >= share.max() / 2], superpixels.mean[among])
    return np.log(unlike / superpixels.step + 0.3)


def _interpolate_distances(seeds: Seeds, distance: np.ndarray, is_object: np.ndarray) -> np.ndarray:
    """Return the `distance` to each column's strokes, replaced between stroked slices.

    Halfway between two such slices every stroke is about equally far, so plain distances say
    nothing. Interpolating those within the slices, along the object's course, carries the outline
    across.
    """
    superpixels, known = seeds.superpixels, seeds.known
    coordinates = np.unravel_index(known.labelled, superpixels.raster.grid.volume)
    stroked = [np.flatnonzero(np.bincount(along)) for along in coordinates]
    axis = int(np.argmin([len(planes) / (np.ptp(planes) + 1) for planes in stroked]))
    if len(stroked[axis]) > (np.ptp(stroked[axis]) + 2) / 2 or len(known.classes) > len(is_object):
        return distance

    # For each slice that holds every label: the places of each label's strokes within it.
    place, outlines = np.delete(superpixels.position, axis, 1), {}
    for plane in stroked[axis]:
        pixels = known.labelled[coordinates[axis] == plane]
        superpixel, label = superpixels.node_of(pixels), known.labels[pixels]
        outline = [place[np.unique(superpixel[label == k])] for k in range(len(is_object))]
        if all(map(len, outline)):
            outlines[plane] = outline

    level, distance = (
        np.unravel_index(superpixels.pixel, superpixels.raster.grid.volume)[axis],
        distance.copy(),
    )
    for (start, first), (stop, second) in pairwise(outlines.items()):
        between = (level >= start) & (level <= stop)
        way = (level[between, None] - start) / (stop - start)
        shifts = [b.mean(axis=0) - a.mean(axis=0) for a, b in zip(first, second, strict=True)]
        course = np.average(shifts, axis=0, weights=is_object)
        distance[between] = (1 - way) * _distances(first, place[between] - way * course)
        distance[between] += way * _distances(second, place[between] + (1 - way) * course)
    return distance


def _distances(outline: list[np.ndarray], points: np.ndarray) -> np.ndarray:
    return np.column_stack([distance_to(strokes, points) for strokes in outline])
