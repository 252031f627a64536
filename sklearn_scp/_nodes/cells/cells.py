"""An image's pixels grouped into the cells that stand for them in the graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..._constants import cells as constants
from ..._image.raster import typical
from ..._linalg.matrices import pair_distances, row_of_entries
from ..._supervision.known import Supervision
from ..base import Assignment
from ..image import ImageNodes
from .borders import refine_borders
from .islands import remove_islands

N_SHADES = 128


@dataclass(frozen=True, eq=False)
class Cells(ImageNodes):
    """Cells, drawn on a copy of the image that is shrunk to a working size.

    Attributes
    ----------
    index : int32 ndarray of shape (depth, height, width)
        The cell of each working voxel, or -1 outside the mask.
    shrink : ndarray of shape (3,)
        The number of image voxels per working voxel along each axis.
    colors : ndarray of shape (n_colors, depth, height, width)
        The colour planes at the working size.
    gradient : float
        Their mean gradient, the unit in which colour steps are judged.
    pixel : ndarray of shape (n_cells,)
        The flat index in the image of a pixel of each cell, the central one where possible.
    size : ndarray of shape (n_cells,)
        The number of working voxels in each cell.
    mean : ndarray of shape (n_cells, n_features)
        The mean features.
    position : ndarray of shape (n_cells, 3)
        The centres, in units of the image's side.
    activity : ndarray of shape (n_cells,)
        The log of the mean gradient inside the cell, relative to `gradient`.
    on_frame : bool ndarray of shape (n_cells,)
        Whether the cell touches the edge of the image.
    border : sparse array of shape (n_cells, n_cells)
        For touching cells i < j, the length of their border, of which a stretch counts less the
        more the colour steps across it. The unit is a cell's side.
    """

    index: np.ndarray
    shrink: np.ndarray
    colors: np.ndarray
    gradient: float
    pixel: np.ndarray
    size: np.ndarray
    mean: np.ndarray
    position: np.ndarray
    activity: np.ndarray
    on_frame: np.ndarray
    border: csr_array

    def voxel_of(self, pixels: np.ndarray) -> np.ndarray:
        """Return the flat working voxel of each flat pixel."""
        coordinates = np.array(np.unravel_index(pixels, self.raster.grid.volume))
        return np.ravel_multi_index(tuple(coordinates // self.shrink[:, None]), self.index.shape)

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        return self.index.ravel()[self.voxel_of(samples)]

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        return self.pixel[nodes]

    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        result = remove_islands(refine_borders(proba, self, seeds), seeds.labelled, island_size)
        return Assignment(result.table, result.row.ravel())

    @cached_property
    def features(self) -> np.ndarray:
        """The coordinates in which look-alike cells are near: appearance, then position."""
        appearance = constants.SEARCH_COLOR * self.mean
        appearance[:, len(self.colors) :] *= constants.SEARCH_TEXTURE / self.gradient
        return np.hstack([appearance, constants.SEARCH_POSITION * self.position])

    @cached_property
    def touching(self) -> tuple[np.ndarray, np.ndarray]:
        """The two cells at each border, in the order of ``border.data``."""
        return row_of_entries(self.border).astype(np.intp), self.border.indices.astype(np.intp)

    @cached_property
    def step(self) -> float:
        """The mean difference between touching cells, the unit in which cells are compared."""
        return typical(pair_distances(self.mean, *self.touching))

    @cached_property
    def shades(self) -> np.ndarray:
        """How much each cell belongs to each shade of a palette that is taken from the cells."""
        unit = self.step / constants.SHADE_PRECISION
        points = ((self.mean - self.mean.mean(axis=0)) / unit).astype(np.float32)
        palette = points[np.linspace(0, len(points) - 1, min(N_SHADES, len(points))).astype(int)]
        match = points @ palette.T
        match -= (palette**2).sum(axis=1) / 2
        match -= match.max(axis=1, keepdims=True)
        np.exp(match.clip(min=-30, out=match), out=match)
        return np.divide(match, np.einsum("ij->i", match)[:, None], out=match)


def find_anchors(counts: np.ndarray) -> np.ndarray:
    """Return the cell that best stands for each class, given each cell's count of each label."""
    return (counts**2 / counts.sum(axis=1, keepdims=True).clip(min=1) ** 1.5).argmax(axis=0)
