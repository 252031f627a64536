"""The superpixels of an image, which are the nodes of its graph."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._graph.graph import Graph
from .._graph.nodes import FOR_ROWS_ONLY, Assignment, ImageNodes
from .._image.box import with_class, with_objects
from .._image.raster import typical
from .._image.strokes import check_not_full
from .._linalg.matrices import normalize_rows, pair_distances, row_of_entries
from .._supervision.known import Supervision
from .._supervision.labels import name_clusters
from .._utils.arrays import take
from .._utils.parts import in_parts
from . import constants
from .borders import Guide, disputed_superpixels, random_walker, refine_at_full_size, working_places
from .islands import remove_islands
from .prior import Posterior, Prior, sharpened

N_SHADES = 128
OVERRULED = 0.2  # A network is overruled where it gives the label of the cut less.
FINEST_CELL = 4  # With more pixels to a cell of its masks, the network has seen a shrunk image.


@dataclass(frozen=True, eq=False)
class Superpixels(ImageNodes):
    """Superpixels, drawn on a copy of the image that is shrunk to a working size.

    Attributes
    ----------
    index : int32 ndarray of shape (depth, height, width)
        The superpixel of each working voxel, or -1 outside the mask.
    shrink : ndarray of shape (3,)
        The number of image voxels per working voxel along each axis.
    colors : ndarray of shape (n_colors, depth, height, width)
        The colour planes at the working size.
    gradient : float
        Their mean gradient, the unit in which colour steps are judged.
    pixel : ndarray of shape (n_nodes,)
        The flat index in the image of a pixel of each superpixel, the central one where possible.
    size : ndarray of shape (n_nodes,)
        The number of working voxels in each superpixel.
    mean : ndarray of shape (n_nodes, n_features)
        The mean features.
    position : ndarray of shape (n_nodes, 3)
        The centres, in units of the image's side.
    activity : ndarray of shape (n_nodes,)
        The log of the mean gradient inside the superpixel, relative to `gradient`.
    on_border : bool ndarray of shape (n_nodes,)
        Whether the superpixel touches the edge of the image.
    border : sparse array of shape (n_nodes, n_nodes)
        For touching superpixels i < j, the length of their border, of which a stretch counts less
        the more the colour steps across it. The unit is a superpixel's side.
    """

    NAME = "the superpixels of an image"
    IDLE = FOR_ROWS_ONLY
    ONE_LABEL_IS_ENOUGH = True

    index: np.ndarray
    shrink: np.ndarray
    colors: np.ndarray
    gradient: float
    pixel: np.ndarray
    size: np.ndarray
    mean: np.ndarray
    position: np.ndarray
    activity: np.ndarray
    on_border: np.ndarray
    border: csr_array

    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        """Read the strokes. A single label gets a second class, without strokes, for the rest."""
        known = self.raster.grid.read(y, unlabeled)
        check_not_full(known, unlabeled)
        if known.boxes is not None:
            return with_objects(known)
        is_named = known.background not in ("auto", None)
        is_alone = len(known.classes) == 1 and (is_named or (known.labels[known.pairs] >= 0).all())
        return _add_rest(known, unlabeled) if is_alone else known

    def voxel_of(self, pixels: np.ndarray) -> np.ndarray:
        """Return the flat working voxel of each flat pixel."""
        if self.index.size == self.raster.grid.size:
            return pixels
        lines, x = working_places(self.shrink, self.raster.grid.volume)
        start, width = lines.ravel() * self.index.shape[2], len(x)

        def find(part: slice) -> np.ndarray:
            line = pixels[part] // width
            return start.take(line) + x.take(pixels[part] - line * width)

        return np.concatenate(in_parts(find, len(pixels), 10))

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        return self.index.ravel()[self.voxel_of(samples)]

    def count_strokes(self, known: Supervision) -> csr_array:
        """Return how many stroke pixels of each class each superpixel holds."""
        superpixel, label = self.node_of(known.labelled), known.labels[known.labelled]
        return tally(superpixel, label, (len(self.size), len(known.classes)))

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        return self.pixel[nodes]

    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        """Redraw the borders pixel by pixel, first at the working size and then at full size."""
        voxels, codes = self.voxel_of(seeds.labelled), seeds.labels[seeds.labelled]
        side = self.size.mean() ** (1 / max(1, sum(n > 1 for n in self.index.shape)))
        disputed = disputed_superpixels(
            proba, self.touching, side, self.index.ravel()[voxels], codes
        )
        start, band = (
            Assignment(proba.astype(np.float32), self.index.copy()),
            take(disputed, self.index),
        )
        spacing, guide = self.raster.grid.spacing * self.shrink, None
        if seeds.prior is not None:
            guide = self._guide(proba, seeds.prior)
            band |= (guide.proba.argmax(axis=1).reshape(band.shape) != start.codes()) & (
                self.index >= 0
            )
        result = random_walker(start, band, voxels, codes, self.colors, spacing, guide)
        if self.index.shape != self.raster.grid.volume:
            result = refine_at_full_size(result, self.shrink, self.raster, seeds)
        result = remove_islands(result, seeds.labelled, island_size)
        return Assignment(result.table, result.row.ravel())

    def believe(self, prior: Prior, column: np.ndarray) -> Posterior:
        """Return a network's probabilities, with label c in ``column[c]``."""
        fine, index = prior.proba(self.index.shape[1:], column), self.index.ravel() + 1
        if max(np.divide(self.raster.grid.shape, prior.n_cells)) > FINEST_CELL:
            fine = sharpened(fine, self.colors[:, 0], prior.n_cells, self.gradient)
        sums = [np.bincount(index, values, len(self.size) + 1)[1:] for values in fine.T]
        return Posterior(fine, np.column_stack(sums) / self.size[:, None], prior.trust)

    def _guide(self, proba: np.ndarray, posterior: Posterior) -> Guide:
        """Let the network draw the borders, except where the cut has overruled it."""
        agrees = posterior.mean[np.arange(len(proba)), proba.argmax(axis=1)] > OVERRULED
        say, index = (posterior.trust * agrees).astype(np.float32)[:, None], self.index.ravel()
        fine = ((1 - say) * proba.astype(np.float32))[index] + say[index] * posterior.fine
        return Guide(normalize_rows(fine), constants.NETWORK_SEED_WEIGHT * posterior.trust)

    def color_model(self, guess: np.ndarray, evenness: float) -> np.ndarray:
        """Return ``P(label | colour)`` for each superpixel, from a soft histogram of the `guess`.

        With the bin memberships S of `shades`, the histogram is ``H = S^T (size guess)``. Each
        label's column is divided by its sum to the power `evenness`, so 0 keeps the class priors
        and 1 makes them uniform. The result is S times H with normalised rows.
        """
        histogram = self.shades.T @ (guess * self.size[:, None]).astype(np.float32) + 1e-6
        return self.shades @ normalize_rows(histogram / histogram.sum(axis=0) ** evenness) + 0.02

    @property
    def is_volume(self) -> bool:
        return min(self.raster.grid.volume) > 1

    @cached_property
    def features(self) -> np.ndarray:
        """The coordinates for the nearest-neighbour search: appearance, then position."""
        appearance = constants.SEARCH_COLOR * self.mean
        appearance[:, len(self.colors) :] *= constants.SEARCH_TEXTURE / self.gradient
        return np.hstack([appearance, constants.SEARCH_POSITION * self.position])

    @cached_property
    def centre(self) -> np.ndarray:
        """The coordinates of `pixel` at the working size."""
        return np.column_stack(np.unravel_index(self.pixel, self.raster.grid.volume)) // self.shrink

    @cached_property
    def touching(self) -> tuple[np.ndarray, np.ndarray]:
        """The two superpixels at each border, in the order of ``border.data``."""
        return row_of_entries(self.border).astype(np.intp), self.border.indices.astype(np.intp)

    @cached_property
    def outermost(self) -> np.ndarray:
        """Those on the image's border. If a mask or a tiny image leaves none, the least central."""
        if self.on_border.any():
            return self.on_border
        radius = np.linalg.norm(self.position - self.position.mean(axis=0), axis=1)
        return radius >= np.quantile(radius, 0.9)

    @cached_property
    def side(self) -> float:
        """The mean distance between touching superpixels, in the units of `position`."""
        return typical(pair_distances(self.position, *self.touching))

    @cached_property
    def step(self) -> float:
        """The mean feature distance between adjacent superpixels, the unit for such distances."""
        return typical(pair_distances(self.mean, *self.touching))

    @cached_property
    def shades(self) -> np.ndarray:
        """Each superpixel's membership in the Gaussian bins of a colour histogram."""
        unit = self.step / constants.SHADE_PRECISION
        points = ((self.mean - self.mean.mean(axis=0)) / unit).astype(np.float32)
        palette = points[np.linspace(0, len(points) - 1, min(N_SHADES, len(points))).astype(int)]
        shades = np.empty((len(points), len(palette)), np.float32, order="F")

        def fill(part: slice) -> None:
            match = palette @ points[part].T - (palette**2).sum(axis=1, keepdims=True) / 2
            match -= match.max(axis=0)
            np.exp(np.maximum(match, -30, out=match), out=match)
            np.divide(match, match.sum(axis=0), out=shades[part].T)

        in_parts(fill, len(points), 3 * N_SHADES)
        return shades


def tally(superpixel: np.ndarray, label: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """Count the pixels of each superpixel and label, run by run. A negative number is neither."""
    is_start = np.ones(len(superpixel), bool)
    is_start[1:] = (superpixel[1:] != superpixel[:-1]) | (label[1:] != label[:-1])
    start = np.flatnonzero(is_start)
    superpixel, label, length = (
        superpixel[start],
        label[start],
        np.diff(start, append=len(superpixel)),
    )
    kept = (superpixel >= 0) & (label >= 0)
    return csr_array((length[kept].astype(float), (superpixel[kept], label[kept])), shape)


def _add_rest(known: Supervision, unlabeled: Any) -> Supervision:
    """Add the background if it is named and has no strokes, or else a class 1, or 0, or 2."""
    label = known.classes[0]
    if known.background not in ("auto", None, label):
        return with_class(known, known.background)
    if known.classes.dtype.kind not in "biu":
        return replace(known, classes=name_clusters(known.classes, 2, unlabeled))
    return with_class(known, next(value for value in (1, 0, 2) if value not in (label, unlabeled)))


def superpixels_of(W: Graph) -> Superpixels:
    assert isinstance(W.nodes, Superpixels)
    return W.nodes
