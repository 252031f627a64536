"""Learn the `Outline` of a class from the objects under its strokes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from skimage.segmentation import clear_border

from . import constants
from .distance import distance
from .filter_bank import valley_weights
from .objects import blocks_of
from .outline import Outline
from .pixels import SelectedPixels
from .readout import TiledAssignment
from .splitting import connected, holes_in, largest

MAX_SURVEYED = 8  # Blocks that tell the typical radius.


def outline_of_strokes(
    nodes: SelectedPixels, result: TiledAssignment, code: int, stroked: np.ndarray
) -> Outline:
    """A seam is a line in the guide, of the background's shade, and stronger than those stroked."""
    layout, recipe, guide = nodes.collection.layout, nodes.collection.recipe, result.readout.guide
    if not len(stroked):
        return Outline()
    values = nodes.values[nodes.node_of(stroked)]
    rest = nodes.values[result.codes()[nodes.pixels] != code, guide]
    contrast = float(np.median(values[:, guide]) - np.median(rest)) if len(rest) else 0.0
    seam = valley_weights(
        len(recipe.mixing), recipe.n_detailed, recipe.n_levels, guide, contrast > 0
    )
    usual = max(float(np.quantile(values @ seam, 0.9)), 0)
    outline = Outline(seam=seam, threshold=usual + constants.SEAM * abs(contrast))

    # Cut the mask along its seams, so that the radius is that of a cell and not of its colony.
    # A seam that the object encloses is noise, and stays inside.
    on_seam, marks = np.zeros((2, layout.starts[-1]), bool)
    nodes.collection.fill(outline.borders, on_seam)
    marks[stroked], images, sizes = True, [], []
    planes = map(layout.split, (result.codes() == code, on_seam, marks))
    for grid, *own in zip(layout.grids, *planes, strict=True):
        mask, seams, strokes = (plane.reshape(grid.shape) for plane in own)
        images.append((mask & (~seams | (holes_in(mask & ~seams) > 0)), strokes))
        sizes += _stroked_sizes(mask, strokes)
    radius = typical_radius(images, layout.grids[0].spacing[-recipe.ndim :])
    return replace(outline, radius=radius, smallest=min(sizes, default=None))


def _stroked_sizes(mask: np.ndarray, strokes: np.ndarray) -> list[int]:
    """Return the size of the largest region under each stroke, unless a block's edge cuts that."""
    sizes = []
    for box in [tile.core for tile in blocks_of(mask.shape) if strokes[tile.core].any()]:
        regions = connected(mask[box])
        size = np.bincount(regions.ravel()) * (np.arange(regions.max() + 1) > 0)
        size = np.where(np.isin(np.arange(len(size)), clear_border(regions)), size, mask.size)
        sizes += largest(connected(strokes[box]), size[regions])[1:].astype(int).tolist()
    return [size for size in sizes if size]


def typical_radius(images: Iterable[tuple[Any, Any]], spacing: np.ndarray) -> float | None:
    """Return the median radius of the largest ball in a connected region, or None without any.

    Each image is a mask, and the strokes on which the balls are centred. If those are None, every
    region counts, by its radius, so that specks do not decide.
    """
    found = [
        (mask, strokes, tile.core)
        for mask, strokes in images
        for tile in blocks_of(mask.shape)
        if (mask if strokes is None else strokes)[tile.core].any()
    ]
    radii, weights = [], []
    for mask, strokes, box in found[:: 1 + len(found) // MAX_SURVEYED]:
        regions = connected(inside := mask[box] > 0)
        depth = distance(inside, spacing)
        own = largest(regions if strokes is None else regions * strokes[box], depth)
        radii += own.tolist()
        weights += (own if strokes is None else own > 0).tolist()
    if not any(weights):
        return None
    return float(np.quantile(radii, 0.5, weights=weights, method="inverted_cdf"))
