"""The graph among an image's cells: edges between touching cells, and a few to look-alikes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._constants import cells as constants
from .._graph import Graph, as_graph
from .._image.raster import Raster
from .._linalg.matrices import narrow_indices, pair_distances, with_data
from .._nodes import Cells, Rows
from .._nodes.cells.measure import find_cells
from .linker import Linker
from .neighbors import nearest_among
from .weights import gaussian_edges, local_scale

if TYPE_CHECKING:
    from .estimator import KNNAffinity

N_NEIGHBORS = 5
IMAGE_CELLS, VOLUME_CELLS = 2500, 10_000
FLOOR = 1e-5  # No border is closed completely.
NEGLIGIBLE = 0.005  # Far edges under this share of both ends' degree only slow the solver down.


class CellLinker(Linker):
    """Groups the pixels into cells, and links those."""

    def __init__(
        self, step: KNNAffinity, samples: Raster, y: Any, rng: np.random.RandomState
    ) -> None:
        if step.superpixels is None:
            cells = find_cells(samples, _count_cells(step, samples))
        else:
            cells = find_cells(samples, *_read_superpixels(step.superpixels, samples))
        self.graph = as_graph(cell_graph(cells, step.n_neighbors or N_NEIGHBORS), cells)
        self.column_weights = np.ones(len(samples.planes))

    def link(self, step: KNNAffinity, samples: Any) -> Graph:
        fitted = self.graph.nodes
        assert isinstance(fitted, Cells)
        n_neighbors = step.n_neighbors or N_NEIGHBORS
        if isinstance(samples, Raster):
            if samples.same_image(fitted.raster):
                raster = replace(fitted.raster, grid=samples.grid)
                return as_graph(self.graph, replace(fitted, raster=raster))
            cells = find_cells(samples, _count_cells(step, samples))
            return as_graph(_edges_to(fitted.features, cells.features, n_neighbors), cells)

        # Without a grid there are no cells, so other pixels go by their appearance alone.
        pixels = samples.toarray() if sparse.issparse(samples) else samples
        if np.array_equal(pixels.astype(np.float32), fitted.raster.table):
            return self.graph
        return as_graph(_edges_to(fitted.mean, pixels, n_neighbors), Rows())


def cell_graph(cells: Cells, n_neighbors: int) -> sparse.csr_array:
    near = _touching_edges(cells)
    degree = near.sum(axis=0) + near.sum(axis=1)
    half = near + _far_edges(cells, n_neighbors, NEGLIGIBLE * degree)
    return half + half.T


def _touching_edges(cells: Cells) -> sparse.csr_array:
    i, j = cells.touching
    log_weight = (
        constants.NEAR_BORDER * np.log(cells.border.data)
        - constants.NEAR_CONTRAST * np.sqrt(pair_distances(cells.mean, i, j) / cells.step)
        + constants.NEAR_ACTIVITY * (cells.activity[i] + cells.activity[j])
        + constants.FRAME * (cells.on_frame[i] & cells.on_frame[j])
    )
    return with_data(cells.border, np.exp(log_weight) + FLOOR)


def _far_edges(cells: Cells, n_neighbors: int, negligible: np.ndarray) -> sparse.csr_array:
    n, tree = len(cells.size), KDTree(cells.features, leafsize=16, balanced_tree=False)
    distance, neighbor = tree.query(cells.features, range(1, min(n_neighbors + 1, n) + 1))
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
    distance, neighbor = nearest_among(fitted, points, n_neighbors, "euclidean", None)
    scale = local_scale(distance, rank=1)
    return gaussian_edges(distance, neighbor, scale, np.full(len(fitted), scale.mean()))


def _count_cells(step: KNNAffinity, raster: Raster) -> int:
    if step.n_cells is None or step.n_cells == "auto":
        return IMAGE_CELLS if raster.planes.shape[1] == 1 else VOLUME_CELLS
    return int(step.n_cells)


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
