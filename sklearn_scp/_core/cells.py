"""An image's pixels grouped into the cells that stand for them in the graph."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array


@dataclass(frozen=True)
class Cells:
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

    def voxel_of(self, pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Return the flat working voxel of each flat pixel of a volume of that `shape`."""
        coordinates = np.array(np.unravel_index(pixels, shape)) // self.shrink[:, None]
        return np.ravel_multi_index(tuple(coordinates), self.index.shape)
