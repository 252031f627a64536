"""The graph of the superpixels: their region adjacency graph, and a few nearest neighbours each."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._graph.graph import Graph, as_graph
from .._graph.nodes import Rows
from .._image.raster import Raster
from .._linalg.matrices import narrow_indices, pair_distances, with_data
from .._neighbors.search import nearest_among
from .._neighbors.weights import gaussian_edges, local_scale
from .._utils.parts import joined
from . import constants
from .measure import find_superpixels
from .shortlist import MAX_PLAIN
from .superpixels import Superpixels, superpixels_of

N_NEIGHBORS = 5
IMAGE_SUPERPIXELS, VOLUME_SUPERPIXELS = 2500, 10_000
SUPERPIXELS_PER_LABEL = 16
SLACK = 1.0  # The k-d tree's eps: a neighbour may be twice too far, which halves the search.
FLOOR = 1e-5  # The least weight between adjacent superpixels.
NEGLIGIBLE = 0.005  # Far edges under this share of both ends' degree only slow the solver down.


class Plan(NamedTuple):
    """All that the graph takes from the strokes."""

    n_cells: int
    # Many labels mark instances of one class, which similarity or the image's edge must not join.
    instances: bool
    # Around an organ. The ends of a scan cut through those, so they are no sign of background.
    is_boxed: bool = False


def build_graph(raster: Raster, plan: Plan, superpixels: Any, n_neighbors: int | None) -> Graph:
    """Group the pixels into superpixels, and link those."""
    if superpixels is None:
        nodes = find_superpixels(raster, plan.n_cells)
    else:
        nodes = find_superpixels(raster, *_read_superpixels(superpixels, raster))
    half = touching_edges(nodes, bordered=not (plan.instances or plan.is_boxed))
    if n_neighbors or not plan.instances:
        degree = half.sum(axis=0) + half.sum(axis=1)
        half += _far_edges(nodes, n_neighbors or N_NEIGHBORS, NEGLIGIBLE * degree)
    return as_graph(half + half.T, nodes)


def plan_superpixels(
    n_cells: int | str | None, n_labels: int, raster: Raster, is_boxed: bool = False
) -> Plan:
    """The count grows with the labels in steps, so that a new stroke seldom changes it."""
    is_flat = raster.planes.shape[1] == 1
    if n_cells is None or n_cells == "auto":
        usual = IMAGE_SUPERPIXELS if is_flat else VOLUME_SUPERPIXELS
        n_cells = max(usual, SUPERPIXELS_PER_LABEL << (n_labels - 1).bit_length())
    return Plan(int(n_cells), n_labels > MAX_PLAIN, is_boxed and not is_flat)


def touching_edges(superpixels: Superpixels, bordered: bool) -> sparse.csr_array:
    """Return each edge between adjacent superpixels once, with the log weight::

        NEAR_BORDER log(border_ij) - NEAR_CONTRAST sqrt(|mean_i - mean_j| / step)
        + NEAR_ACTIVITY (activity_i + activity_j) + IMAGE_BORDER [both on the image's edge]

    Supervoxels with a high gradient lie on boundaries, so in a volume their edges get less weight
    instead. The last term applies only if `bordered`.
    """
    i, j = superpixels.touching
    log_weight = (
        constants.NEAR_BORDER * np.log(superpixels.border.data)
        - constants.NEAR_CONTRAST
        * np.sqrt(pair_distances(superpixels.mean, i, j) / superpixels.step)
        + (-constants.VOLUME_ACTIVITY if superpixels.is_volume else constants.NEAR_ACTIVITY)
        * (superpixels.activity[i] + superpixels.activity[j])
        + constants.IMAGE_BORDER * bordered * (superpixels.on_border[i] & superpixels.on_border[j])
    )
    return with_data(superpixels.border, np.exp(log_weight) + FLOOR)


def _far_edges(
    superpixels: Superpixels, n_neighbors: int, negligible: np.ndarray
) -> sparse.csr_array:
    """Return the edges to each superpixel's nearest neighbours in colour, texture and position.

    `constants` lists the terms of their log weight. One under `negligible` at both ends is dropped.
    """
    n, points = len(superpixels.size), superpixels.features.copy()
    points[:, -3:] *= constants.FAR_POSITION
    tree = KDTree(points, leafsize=16, balanced_tree=False)
    ranks = range(1, min(n_neighbors + 1, n) + 1)
    distance, neighbor = joined(lambda part: tree.query(points[part], ranks, eps=SLACK), n, 500)
    i, j = np.arange(n).repeat(neighbor.shape[1] - 1), neighbor[:, 1:].ravel()
    scale = distance[:, -1] + 1e-6
    weight = np.exp(
        -constants.FAR_OFFSET
        - constants.FAR_DISTANCE * distance[:, 1:].ravel() ** 2 / (scale[i] * scale[j])
        - constants.FAR_CONTRAST
        * np.sqrt(pair_distances(superpixels.mean, i, j) / superpixels.step)
        - constants.FAR_SEPARATION * np.log(pair_distances(superpixels.position, i, j) ** 2 + 1e-4)
        - constants.FAR_ACTIVITY * (superpixels.activity[i] + superpixels.activity[j])
        + constants.IMAGE_BORDER * (superpixels.on_border[i] & superpixels.on_border[j])
    )
    needed = weight > np.minimum(negligible[i], negligible[j])
    return narrow_indices(sparse.csr_array((weight[needed], (i[needed], j[needed])), (n, n)))


def connect(W: Graph, samples: Any, n_cells: int, n_neighbors: int | None) -> Graph:
    """Return the affinities from another image's superpixels, or from pixels, to those of W."""
    fitted = superpixels_of(W)
    if isinstance(samples, Raster):
        if samples.same_image(fitted.raster):
            return as_graph(W, replace(fitted, raster=replace(fitted.raster, grid=samples.grid)))
        new = find_superpixels(samples, n_cells)
        return as_graph(edges_to(fitted.features, new.features, n_neighbors), new)

    # Without a grid there are no superpixels, so other pixels go by their appearance alone.
    pixels = samples.toarray() if sparse.issparse(samples) else samples
    if np.array_equal(pixels.astype(np.float32), fitted.raster.table):
        return W
    return as_graph(edges_to(fitted.mean, pixels, n_neighbors), Rows())


def edges_to(fitted: np.ndarray, points: np.ndarray, n_neighbors: int | None) -> sparse.csr_array:
    n_neighbors = min(n_neighbors or N_NEIGHBORS, len(fitted))
    distance, neighbor = nearest_among(fitted, points, n_neighbors, "euclidean")
    scale = local_scale(distance, rank=1)
    return gaussian_edges(distance, neighbor, scale, np.full(len(fitted), scale.mean()))


def _read_superpixels(superpixels: Any, raster: Raster) -> tuple[int, np.ndarray]:
    """Return how many there are, and each voxel's, numbered from 0."""
    labels = np.asarray(superpixels)
    if labels.shape != raster.grid.shape or labels.dtype.kind not in "iu":
        raise ValueError(
            f"superpixels must be an integer label image of shape {raster.grid.shape}, like the "
            f"image without its channels; got {labels.dtype} of shape {labels.shape}."
        )
    values, index = np.unique(labels, return_inverse=True)
    return len(values), index.reshape(raster.grid.volume)
