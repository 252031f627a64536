"""Fill the gaps between the few slices of a volume that hold strokes.

Halfway between two such slices every stroke is about equally far, so plain distances say nothing.
Interpolating those within the slices, along the object's course, carries the outline across.
"""

from itertools import pairwise

import numpy as np

from .._linalg.dense import distance_to
from .._nodes.cells.seeds import Seeds


def interpolate_distances(seeds: Seeds, distance: np.ndarray, is_object: np.ndarray) -> np.ndarray:
    """Return each cell's `distance` to each column's strokes, replaced between stroked slices."""
    cells, known = seeds.cells, seeds.known
    coordinates = np.unravel_index(known.labelled, cells.raster.grid.volume)
    stroked = [np.flatnonzero(np.bincount(along)) for along in coordinates]
    axis = int(np.argmin([len(planes) / (np.ptp(planes) + 1) for planes in stroked]))
    if len(stroked[axis]) > (np.ptp(stroked[axis]) + 2) / 2 or len(known.classes) > len(is_object):
        return distance

    # For each slice that holds every label: the places of each label's strokes within it.
    place, outlines = np.delete(cells.position, axis, 1), {}
    for plane in stroked[axis]:
        pixels = known.labelled[coordinates[axis] == plane]
        cell, label = cells.node_of(pixels), known.labels[pixels]
        outline = [place[np.unique(cell[label == k])] for k in range(len(is_object))]
        if all(map(len, outline)):
            outlines[plane] = outline

    level, distance = np.unravel_index(cells.pixel, cells.raster.grid.volume)[axis], distance.copy()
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
