"""The graph among an image's cells: edges between touching cells, and a few to look-alikes.

Each weight is a product of simple factors. Their exponents were fitted, as one set, to photos,
scans, strokes and single-pixel labels, and then rounded.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._core.cells import Cells
from .._core.linalg import pair_distances, symmetric

FRAME = 5.0  # Cells on the image's edge mostly belong together, since objects seldom reach it.
FLOOR = 1e-5  # No border is closed completely.
NEGLIGIBLE = 0.005  # Far edges under this share of both ends' degree only slow the solver down.


def search_space(cells: Cells) -> np.ndarray:
    """Return the coordinates in which look-alike cells are near: appearance, then position."""
    appearance = 0.35 * cells.mean
    appearance[:, len(cells.colors) :] *= 3.5 / cells.gradient
    return np.hstack([appearance, 20 * cells.position])


def cell_graph(cells: Cells, space: np.ndarray, n_neighbors: int) -> sparse.csr_array:
    """Return the affinities among `cells`, whose `search_space` is `space`."""
    n, touching = len(space), cells.touching

    # Two busy cells may differ and still belong together. Two calm ones may not.
    near = (
        3 * np.log(cells.border.data)
        - 4.4 * np.sqrt(pair_distances(cells.mean, touching) / cells.step)
        + 1.4 * cells.activity[touching].sum(axis=1)
        + FRAME * cells.on_frame[touching].all(axis=1)
    )

    # Far apart, it is the calm cells whose likeness means something.
    distance, neighbor = KDTree(space).query(space, range(1, min(n_neighbors + 1, n) + 1))
    alike = np.column_stack([np.arange(n).repeat(neighbor.shape[1] - 1), neighbor[:, 1:].ravel()])
    scale = distance[:, -1] + 1e-6
    far = (
        -6.9
        - 2.5 * distance[:, 1:].ravel() ** 2 / scale[alike].prod(axis=1)
        - 1.1 * np.sqrt(pair_distances(cells.mean, alike) / cells.step)
        - 1.8 * np.log(np.hypot(pair_distances(cells.position, alike), 0.01))
        - 0.8 * cells.activity[alike].sum(axis=1)
        + FRAME * cells.on_frame[alike].all(axis=1)
    )
    W = symmetric(touching, np.exp(near) + FLOOR, n)
    needed = np.exp(far) > NEGLIGIBLE * W.sum(axis=1)[alike].min(axis=1)
    return W + symmetric(alike[needed], np.exp(far[needed]), n)
