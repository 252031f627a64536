"""Features of a pixel's appearance that mean the same in every image of a kind.

`fit` settles a recipe for them. Saved models name it by its version, so what it computes for a
version must never change.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._image.color import looks_like_rgb
from .._image.layout import Layout
from .._image.validation import checksum
from .._utils.boxes import Tile
from .collection import Collection
from .exposure import Exposure
from .filter_bank import count_features, filter_bank, reach
from .filters import Axes
from .images import Block, Image
from .pyramid import Pyramid, halving_axes
from .tiles import cut_tiles
from .views import Views

OPPONENT = np.array([[0.3, 0.6, 0.1], [1, -1, 0], [0.5, 0.5, -1]])  # Luma, and two of chroma.
MAX_PLANES = 8  # More channels than this are reduced to their principal axes.
MAX_LEVELS, VOLUME_LEVELS = 5, 3
UNITS_IN_RANGE = 5.0
MAX_VALUE = 25.0  # In those units, so that a hot pixel cannot outshine its surroundings by more.
TILE_SIZE = {2: 2_000_000, 3: 4_000_000}  # Pixels with one detailed plane: 200 or 500 MB of work.


@dataclass(frozen=True)
class Recipe:
    """How the channels of an image become features.

    Attributes
    ----------
    ndim : int
        The number of spatial axes.
    mixing : ndarray of shape (n_planes, n_channels)
        From the channels to the planes that are filtered.
    n_detailed : int
        How many planes get every filter. The rest are chroma, and share the first one's contrast.
    n_levels : int
    reference : Exposure
        That of the training images.
    views : Views or None
        Parts of those. A model of version 1 has none.
    """

    ndim: int
    mixing: np.ndarray
    n_detailed: int
    n_levels: int
    reference: Exposure
    views: Views | None = None

    @classmethod
    def fit(cls, images: list[Image], rgb: bool | str) -> "Recipe":
        filled = [image for image in images if image.sample().size]
        samples = [image.sample() for image in filled]
        if not samples:
            raise ValueError("The images hold no data: every pixel is masked, NaN or infinite.")
        mixing, n_detailed = _choose_planes(np.concatenate(samples, axis=2), rgb)
        grid = images[0].grid
        ndim = len(grid.shape)
        n_flat = sum(len(axes) < 3 for axes in halving_axes(grid.spacing, ndim, MAX_LEVELS))
        exposures = [Exposure.of(mixing @ squares) for squares in samples]
        n_levels, reference = min(MAX_LEVELS, n_flat + VOLUME_LEVELS), Exposure.mean(exposures)
        recipe = cls(ndim, mixing, n_detailed, n_levels, reference)
        corrections = [np.array(e.match(reference, recipe._leader)) for e in exposures]
        return replace(recipe, views=Views.of(filled, mixing, corrections))

    @property
    def _leader(self) -> np.ndarray:
        """For each plane, the one whose contrast it takes."""
        planes = np.arange(len(self.mixing))
        return np.where(planes < self.n_detailed, planes, 0)

    @property
    def n_channels(self) -> int:
        return self.mixing.shape[1]

    @property
    def n_features(self) -> int:
        return count_features(len(self.mixing), self.n_detailed, self.n_levels)

    def collect(
        self, images: list[Image], layout: Layout, match_exposure: bool, n_jobs: int | None
    ) -> Collection:
        sources = [ImageSource(image, self, match_exposure) for image in images]
        return Collection(
            sources, layout, self.n_features, tuple(range(self.n_detailed)), n_jobs, self
        )

    def calibrate(self, sample: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix and the offset that take channels to planes in the filters' unit.

        They match the exposure of the image that `sample` is from, if there is one.
        """
        leader = self._leader
        span = np.where(self.reference.range > 0, self.reference.range, 1)[leader]
        correction = np.array([np.ones(len(leader)), np.zeros(len(leader))])
        if sample is not None and sample.size:
            squares = self.mixing @ sample
            correction = np.array(Exposure.of(squares).match(self.reference, leader))
            correction = self.views.revise(correction, squares, span) if self.views else correction
        (contrast, offset), unit = correction, span / UNITS_IN_RANGE
        middle = np.median(self.reference.quantiles, axis=1)
        return self.mixing / (contrast * unit)[:, None], (offset - middle) / unit

    def pyramid(
        self, calibration: tuple[np.ndarray, np.ndarray], axes: list[Axes], block: Block
    ) -> Pyramid:
        """Return the features of a block of an image, whose exposure `calibrate` has matched."""
        return _pyramid(*calibration, self.n_detailed, axes, *block)


class ImageSource:
    """An image whose features are computed tile by tile."""

    def __init__(self, image: Image, recipe: Recipe, match_exposure: bool) -> None:
        grid = image.grid
        axes = halving_axes(grid.spacing, recipe.ndim, recipe.n_levels)
        matrix, offset = recipe.calibrate(image.sample() if match_exposure else None)
        self.image, self.compute = (
            image,
            partial(_pyramid, matrix, offset, recipe.n_detailed, axes),
        )
        self.tiles = cut_tiles(
            grid.volume, *reach(axes), TILE_SIZE[recipe.ndim] // recipe.n_detailed
        )
        self.checksum = None
        if len(self.tiles) == 1 and type(image.data) is np.ndarray:
            parts = image.data, matrix, offset, grid.spacing, np.asarray(grid.mask, bool)
            self.checksum = checksum(np.array([*map(checksum, parts), *grid.shape]))

    def prepare(self, tile: Tile) -> Callable[[], Pyramid]:
        return partial(self.compute, *self.image.read(tile.read))


def _pyramid(
    matrix: np.ndarray,
    offset: np.ndarray,
    n_detailed: int,
    axes: list[Axes],
    channels: np.ndarray,
    valid: np.ndarray | None,
) -> Pyramid:
    planes = np.empty((len(matrix), *channels.shape[1:]), np.float32)
    for plane, weights, total in zip(planes, matrix, offset, strict=True):
        for channel in np.flatnonzero(weights):
            values: Any = (
                channels[channel] if valid is None else np.where(valid, channels[channel], 0)
            )
            total = total + np.multiply(values, weights[channel], dtype=float)
        np.clip(total, -MAX_VALUE, MAX_VALUE, out=plane)
    if valid is not None:
        planes[:, ~valid] = 0
    with np.errstate(under="ignore"):
        return Pyramid(filter_bank(planes, n_detailed, axes), axes, valid)


def _choose_planes(squares: np.ndarray, rgb: bool | str) -> tuple[np.ndarray, int]:
    """Return the mixing matrix, and how many of its planes get every filter."""
    n_channels = squares.shape[1]
    if rgb == "auto":
        rgb = looks_like_rgb(squares[:2].transpose(1, 2, 0))
    if rgb and n_channels in (3, 4):
        mixing = np.eye(n_channels)
        mixing[:3, :3] = OPPONENT
        return mixing, 1
    if n_channels <= MAX_PLANES:
        varies = np.ptp(squares, axis=(0, 2)) > 0
        mixing = np.eye(n_channels)[varies | ~varies.any()]
        return mixing, len(mixing)
    noise = Exposure.of(squares).roughness
    scale = 1 / np.where(noise > 0, noise, np.inf)
    axes = np.linalg.eigh(np.cov(squares.mean(axis=0) * scale[:, None]))[1][:, ::-1]
    return axes[:, :MAX_PLANES].T * scale, MAX_PLANES
