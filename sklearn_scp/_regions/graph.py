"""The graph of the cells: their region adjacency graph, and a few nearest neighbours each."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._graph.builder import GraphBuilder, GraphSettings
from .._graph.graph import Graph, as_graph
from .._graph.nodes import Rows
from .._image.raster import Raster
from .._linalg.matrices import narrow_indices, pair_distances, with_data
from .._neighbors.search import nearest_among
from .._neighbors.weights import gaussian_edges, local_scale
from .._utils.parts import joined
from . import constants
from .cells import Cells
from .measure import find_cells
from .shortlist import MAX_PLAIN

N_NEIGHBORS = 5
IMAGE_CELLS, VOLUME_CELLS = 2500, 10_000
CELLS_PER_LABEL = 16
SLACK = 1.0  # The k-d tree's eps: a neighbour may be twice too far, which halves the search.
FLOOR = 1e-5  # The least weight between adjacent cells.
NEGLIGIBLE = 0.005  # Far edges under this share of both ends' degree only slow the solver down.


class Plan(NamedTuple):
    """All that the graph takes from the strokes."""

    n_cells: int
    # Many labels mark instances of one class, which similarity or the image's edge must not join.
    instances: bool


class CellGraphBuilder(GraphBuilder):
    """Groups the pixels into cells, and links those."""

    plan: Plan | None = None

    def build(
        self, samples: Raster, y: Any, settings: GraphSettings, rng: np.random.RandomState
    ) -> Graph:
        self.plan = plan_cells(settings, samples, y)
        if settings.superpixels is None:
            cells = find_cells(samples, self.plan.n_cells)
        else:
            cells = find_cells(samples, *_read_superpixels(settings.superpixels, samples))
        half = touching_edges(cells, framed=not self.plan.instances)
        if settings.n_neighbors or not self.plan.instances:
            degree = half.sum(axis=0) + half.sum(axis=1)
            half += _far_edges(cells, settings.n_neighbors or N_NEIGHBORS, NEGLIGIBLE * degree)
        self.column_weights = np.ones(len(samples.planes))
        return as_graph(half + half.T, cells)

    def connect(self, samples: Any, fitted: Graph, settings: GraphSettings) -> Graph:
        cells = fitted.nodes
        assert isinstance(cells, Cells)
        n_neighbors = settings.n_neighbors or N_NEIGHBORS
        if isinstance(samples, Raster):
            if samples.same_image(cells.raster):
                raster = replace(cells.raster, grid=samples.grid)
                return as_graph(fitted, replace(cells, raster=raster))
            new = find_cells(samples, (self.plan or plan_cells(settings, samples, None)).n_cells)
            return as_graph(_edges_to(cells.features, new.features, n_neighbors), new)

        # Without a grid there are no cells, so other pixels go by their appearance alone.
        pixels = samples.toarray() if sparse.issparse(samples) else samples
        if np.array_equal(pixels.astype(np.float32), cells.raster.table):
            return fitted
        return as_graph(_edges_to(cells.mean, pixels, n_neighbors), Rows())


def plan_cells(settings: GraphSettings, raster: Raster, y: Any) -> Plan:
    """The cells grow in number with the labels in steps, so that a new stroke seldom changes it."""
    n_labels = len(raster.grid.read(y, settings.unlabeled).classes)
    n_cells = settings.n_cells
    if n_cells is None or n_cells == "auto":
        usual = IMAGE_CELLS if raster.planes.shape[1] == 1 else VOLUME_CELLS
        n_cells = max(usual, CELLS_PER_LABEL << (n_labels - 1).bit_length())
    return Plan(int(n_cells), instances=n_labels > MAX_PLAIN)


def touching_edges(cells: Cells, framed: bool) -> sparse.csr_array:
    """Return each edge between adjacent cells once, with the log weight::

        NEAR_BORDER log(border_ij) - NEAR_CONTRAST sqrt(|mean_i - mean_j| / step)
        + NEAR_ACTIVITY (activity_i + activity_j) + FRAME [both on the image's edge]

    Supervoxels with a high gradient lie on boundaries, so in a volume their edges get less weight
    instead. The last term applies only if `framed`.
    """
    i, j = cells.touching
    log_weight = (
        constants.NEAR_BORDER * np.log(cells.border.data)
        - constants.NEAR_CONTRAST * np.sqrt(pair_distances(cells.mean, i, j) / cells.step)
        + (-constants.VOLUME_ACTIVITY if cells.is_volume else constants.NEAR_ACTIVITY)
        * (cells.activity[i] + cells.activity[j])
        + constants.FRAME * framed * (cells.on_frame[i] & cells.on_frame[j])
    )
    return with_data(cells.border, np.exp(log_weight) + FLOOR)


def _far_edges(cells: Cells, n_neighbors: int, negligible: np.ndarray) -> sparse.csr_array:
    """Return the edges to each cell's nearest neighbours in colour, texture and position.

    `constants` lists the terms of their log weight. One under `negligible` at both ends is dropped.
    """
    n, points = len(cells.size), cells.features.copy()
    points[:, -3:] *= constants.FAR_POSITION
    tree = KDTree(points, leafsize=16, balanced_tree=False)
    ranks = range(1, min(n_neighbors + 1, n) + 1)
    distance, neighbor = joined(lambda part: tree.query(points[part], ranks, eps=SLACK), n, 500)
    i, j = np.arange(n).repeat(neighbor.shape[1] - 1), neighbor[:, 1:].ravel()
    scale = distance[:, -1] + 1e-6
    weight = np.exp(
        -constants.FAR_OFFSET
        - constants.FAR_DISTANCE * distance[:, 1:].ravel() ** 2 / (scale[i] * scale[j])
        - constants.FAR_CONTRAST * np.sqrt(pair_distances(cells.mean, i, j) / cells.step)
        - constants.FAR_SEPARATION * np.log(pair_distances(cells.position, i, j) ** 2 + 1e-4)
        - constants.FAR_ACTIVITY * (cells.activity[i] + cells.activity[j])
        + constants.FRAME * (cells.on_frame[i] & cells.on_frame[j])
    )
    needed = weight > np.minimum(negligible[i], negligible[j])
    return narrow_indices(sparse.csr_array((weight[needed], (i[needed], j[needed])), (n, n)))


def _edges_to(fitted: np.ndarray, points: np.ndarray, n_neighbors: int) -> sparse.csr_array:
    n_neighbors = min(n_neighbors, len(fitted))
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
