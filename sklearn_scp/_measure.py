"""The table of the objects in a label image, which may lie on a disk."""

from collections.abc import Iterator
from itertools import chain
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import ConvexHull
from skimage.measure import marching_cubes, mesh_surface_area, perimeter

from ._image.validation import check_spacing
from ._utils.boxes import BLOCK, Box, blocks

MAX_BOX = 50_000_000  # Pixels in the bounding box of an object whose outline is still measured.


def measure_objects(objects: Any, image: Any = None, spacing: Any = None) -> pd.DataFrame:
    """Return the size, place, shape and brightness of each object.

    The arrays are read block by block, so they may be memory maps or zarr arrays.

    Parameters
    ----------
    objects : array-like of int, with two or three axes
        0 outside the objects and a number in each, as `SCPPixelClassifier.predict_objects` gives.
    image : array-like, default=None
        Shaped like `objects`, with or without a last axis of channels. NaN counts as 0.
    spacing : array-like of shape (n_axes,), default=None
        The size of a voxel along each axis, which is the unit of lengths. On a sheared or rotated
        grid, a matrix with a voxel's edges as its rows.

    Returns
    -------
    DataFrame
        A row for each object. :ref:`object-table` defines the columns.

    See Also
    --------
    skimage.measure.regionprops_table : More measures, of arrays in memory.

    Examples
    --------
    >>> from sklearn_scp import measure_objects
    >>> table = measure_objects([[1, 1, 0, 2], [1, 1, 0, 2]], [[5, 7, 0, 3], [5, 7, 0, 4]])
    >>> table[["object", "area", "total_0", "max_0"]].to_numpy().tolist()
    [[1.0, 4.0, 24.0, 7.0], [2.0, 2.0, 7.0, 4.0]]
    """
    objects, image = (
        a if a is None or hasattr(a, "shape") else np.asarray(a) for a in (objects, image)
    )
    ndim = _check_shapes(objects, image)
    if np.ndim(spacing) == 2 and len(spacing) == ndim:
        edges = np.asarray(spacing, float)
    else:
        check_spacing(spacing, ndim)
        edges = np.diag(np.ones(ndim) if spacing is None else np.asarray(spacing, float))

    sums, peaks = _add_up(objects, image)
    area, (start, stop, top) = (
        sums.pop(0).to_numpy(int),
        np.hsplit(peaks.to_numpy(), [ndim, 2 * ndim]),
    )
    start, stop = -start.astype(int), stop.astype(int) + 1
    first, second, total = np.hsplit(sums.to_numpy(), [ndim, ndim + ndim**2])
    centroid = first / area[:, None]
    covariance = second.reshape(-1, ndim, ndim) / area[:, None, None]
    covariance -= centroid[:, :, None] * centroid[:, None]
    variance = np.linalg.eigvalsh(edges.T @ covariance @ edges)[:, -ndim:].clip(min=0)
    numbers, outlines = sums.index.to_numpy(), np.full((len(area), 2), np.nan)
    for i, mask in _crops(objects, numbers, start, stop):
        outlines[i] = _measure_outline(mask, edges)

    table = {"object": numbers, "area": area}
    if spacing is not None:
        table["physical_area"] = area * np.sqrt(np.linalg.det(edges @ edges.T))
    table |= {f"centroid_{axis}": centroid[:, a] for a, axis in enumerate("zyx"[-ndim:])}
    table["major_axis"], table["minor_axis"] = 2 * np.sqrt((ndim + 2) * variance.T[[-1, 0]])
    table["eccentricity"] = np.sqrt(1 - (variance[:, 0] + 1e-300) / (variance[:, -1] + 1e-300))
    table |= {f"mean_{c}": values / area for c, values in enumerate(total.T)}
    table["touches_edge"] = ((start == 0) | (stop == objects.shape)).any(axis=1)
    table["perimeter" if ndim == 2 else "surface_area"], table["solidity"] = outlines.T
    table |= {f"total_{c}": values for c, values in enumerate(total.T)}
    return pd.DataFrame(table | {f"max_{c}": values for c, values in enumerate(top.T)})


def _check_shapes(objects: Any, image: Any) -> int:
    shape = tuple(objects.shape)
    if len(shape) not in BLOCK or not prod(shape) or np.dtype(objects.dtype).kind not in "iu":
        raise ValueError(
            f"objects must be integers with 2 or 3 axes; got {objects.dtype} of shape {shape}. "
            "Number the regions of a mask with scipy.ndimage.label."
        )
    if image is not None and shape not in (tuple(image.shape), tuple(image.shape[:-1])):
        raise ValueError(
            f"image has the shape {image.shape}, but objects {shape}. Move any channels to a "
            "last axis."
        )
    return len(shape)


def _add_up(objects: Any, image: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each object's sums of 1, x, x x^T and the channels, and maxima of -x, x and those."""
    sums: list[pd.DataFrame] = []
    peaks: list[pd.DataFrame] = []
    for box in blocks(objects.shape, BLOCK[len(objects.shape)]):
        block = np.asarray(objects[box])
        if not (inside := block > 0).any() and sums:
            continue
        order = block[inside].argsort(kind="stable")
        numbers, first = np.unique(block[inside][order], return_index=True)
        x = (np.argwhere(inside)[order] + [span.start for span in box]).T.astype(float)
        values = np.zeros((0, len(order)))
        if image is not None:
            channels = np.asarray(image[box]).reshape(*block.shape, -1)
            values = np.nan_to_num(channels[inside][order].T.astype(float))
        terms = chain([np.ones(len(order))], x, (a * b for a in x for b in x), values)
        for found, reduce, own in (sums, np.add, terms), (peaks, np.maximum, chain(-x, x, values)):
            found.append(
                pd.DataFrame(np.transpose([reduce.reduceat(t, first) for t in own]), numbers)
            )
    return pd.concat(sums).groupby(level=0).sum(), pd.concat(peaks).groupby(level=0).max()


def _crops(
    objects: Any, numbers: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each object's row and mask. The small ones that start in a block share one read."""
    side, extent = np.array(BLOCK[start.shape[1]]), stop - start
    rows = np.flatnonzero(extent.prod(axis=1) <= MAX_BOX)
    alone = np.where((extent[rows] > side).any(axis=1), rows, -1)
    for at in pd.Series(rows).groupby([alone, *(start[rows] // side).T]).indices.values():
        own = rows[at]
        corner = start[own].min(axis=0)
        block = np.asarray(objects[_box(corner, stop[own].max(axis=0))])
        for i in own:
            yield i, block[_box(start[i] - corner, stop[i] - corner)] == numbers[i]


def _box(start: np.ndarray, stop: np.ndarray) -> Box:
    return tuple(map(slice, start.tolist(), stop.tolist()))


def _measure_outline(mask: np.ndarray, edges: np.ndarray) -> tuple[float, float]:
    """Return the perimeter or surface area, and the share of the convex hull that is filled.

    As in scikit-image, the hull holds the middles of the voxels' faces, and is counted in voxels.
    That library takes ten times as long for it.
    """
    faces = np.vstack([np.eye(mask.ndim), -np.eye(mask.ndim)]) / 2
    rim = np.argwhere(mask & ~ndimage.binary_erosion(mask))
    hull = ConvexHull((rim[:, None] + faces).reshape(-1, mask.ndim))
    # Along each line of the last axis, every facet bounds the inside from one end.
    lines = np.indices(mask.shape[:-1]).reshape(mask.ndim - 1, -1).T
    slope = hull.equations[:, -2] + 1e-30
    bound = (1e-9 - lines @ hull.equations[:, :-2].T - hull.equations[:, -1]) / slope
    low, high = np.ceil(bound[:, slope < 0].max(axis=1)), np.floor(bound[:, slope > 0].min(axis=1))
    solidity = np.count_nonzero(mask) / (high - low + 1).clip(min=0).sum()
    if mask.ndim == 3:
        vertices, triangles = marching_cubes(np.pad(mask, 1), 0.5)[:2]
        return mesh_surface_area(vertices @ edges, triangles), solidity
    corners = hull.points[hull.vertices] @ edges  # Uneven pixels stretch it as they do the hull.
    stretch = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).sum() / hull.area
    return perimeter(mask) * stretch, solidity
