"""The features of several images of any size, as a table that is computed where it is needed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._image.layout import Layout
from .._image.raster import Raster
from .._image.table import as_raster, keeping_grid, note_sent, with_grid
from .._utils.boxes import Tile
from .._utils.parts import PART, in_parts
from .pyramid import Pyramid, halving_axes
from .tiles import count_at_once, in_batches

MAX_KEPT_BYTES = 500_000_000  # Of the training images' features, which a refit then reuses.


class Source(Protocol):
    """One image. `checksum` tells it from others, and is None where it is too large to tell."""

    tiles: list[Tile]
    checksum: int | None

    def prepare(self, tile: Tile) -> Callable[[], Pyramid]:
        """Read a tile, and return what computes its features, possibly in another process."""


class TableSource:
    """An image whose features have been worked out by another step."""

    checksum: int | None = None

    def __init__(self, raster: Raster) -> None:
        grid, whole = raster.grid, tuple(slice(0, n) for n in raster.grid.volume)
        self.tiles = [Tile(whole, whole, whole)]
        self.parts = [raster.planes], halving_axes(grid.spacing, len(grid.shape), 1), grid.mask

    def prepare(self, tile: Tile) -> Callable[[], Pyramid]:
        return partial(Pyramid, *self.parts)


@dataclass(eq=False)
class Collection(NDArrayOperatorsMixin):
    """A table with a row per pixel. NumPy turns it into an array; the steps never have to.

    Attributes
    ----------
    sources : list of Source
    layout : Layout
    n_features : int
    guides : tuple of int
        The columns that show the image itself, with sharp edges.
    n_jobs : int or None
    recipe : Recipe or None
        What computes the features, unless another step has.
    """

    sources: Sequence[Source]
    layout: Layout
    n_features: int
    guides: tuple[int, ...]
    n_jobs: int | None = None
    recipe: Any = None
    _kept: dict[tuple[int, int], Pyramid] = field(default_factory=dict, repr=False)

    ndim, dtype = 2, np.dtype(np.float32)

    @classmethod
    def from_table(cls, X: np.ndarray, layout: Layout) -> "Collection":
        """Lay the rows that another step has transformed on their images."""
        if layout.rows is None:
            parts = [*zip(layout.split(X), layout.grids, strict=True)]
        else:
            found = zip(layout.by_image(layout.rows), layout.grids, strict=True)
            parts = [(X[at], replace(grid, rows=rows)) for (at, rows), grid in found]
        return cls([TableSource(as_raster(*part, 1.0)) for part in parts], layout, X.shape[1], (0,))

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.n_rows, self.n_features

    def __len__(self) -> int:
        return self.layout.n_rows

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        table = np.empty((self.layout.starts[-1], self.n_features), np.float32)
        valid = np.empty(len(table), bool)
        self.fill(partial(_planes, np.eye(self.n_features)), table)
        self.fill(_valid, valid)
        grids = zip(self.layout.grids, self.layout.split(valid), strict=True)
        masked = (replace(grid, mask=mask.reshape(grid.volume)) for grid, mask in grids)
        layout = replace(self.layout, grids=tuple(masked))
        table = table if layout.rows is None else table[layout.rows]
        return with_grid(table.astype(dtype or np.float32, copy=False), layout)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **kwargs: Any) -> Any:
        table = np.asarray(self)
        arrays = (table if x is self else x for x in inputs)
        return keeping_grid(getattr(ufunc, method)(*arrays, **kwargs), table)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        note_sent(self.layout)  # It may come from the cache of a Pipeline.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def take(self, pixels: np.ndarray) -> np.ndarray:
        """Return the features of these pixels, with NaN for those that are left out."""
        rows = np.empty((len(pixels), self.n_features), np.float32)
        wanted = []
        for image, (positions, own) in enumerate(self.layout.by_image(pixels)):
            voxels = np.array(np.unravel_index(own, self.layout.grids[image].volume))
            for number, tile in enumerate(self.sources[image].tiles):
                first, start, stop = np.array(
                    [(r.start, c.start, c.stop) for r, c in zip(tile.read, tile.core, strict=True)]
                ).T[..., None]
                if (inside := ((start <= voxels) & (voxels < stop)).all(axis=0)).any():
                    wanted.append((image, number, positions[inside], voxels[:, inside] - first))

        def read(part: slice) -> None:
            for image, number, positions, voxels in wanted[part]:
                rows[positions] = self._keep(image, number).take(voxels)

        in_parts(read, len(wanted), PART, most=self._n_at_once())
        return rows

    def fill(self, function: Callable[[Pyramid], np.ndarray], out: np.ndarray) -> None:
        """Write what `function` makes of each tile to `out`, which has an entry for each pixel."""
        images, tiles = self.layout.split(out), [*self._tiles()]
        tasks = (partial(_apply, function, self._prepare(*key), tile) for key, tile in tiles)
        results = in_batches(tasks, self._n_at_once() if len(tiles) > 1 else 1)
        for ((image, _), tile), result in zip(tiles, results, strict=True):
            volume = self.layout.grids[image].volume
            images[image].reshape(*volume, *out.shape[1:])[tile.core] = result

    def same_images(self, other: "Collection") -> bool:
        ours, theirs = ([source.checksum for source in c.sources] for c in (self, other))
        return None not in ours and ours == theirs

    def kept(self, checksum: int | None) -> Pyramid | None:
        """Return the features of the image with that `checksum`, if they have been kept."""
        checksums = [source.checksum for source in self.sources]
        if checksum is None or checksum not in checksums:
            return None
        return self._kept.get((checksums.index(checksum), 0))

    def _n_at_once(self) -> int:
        return count_at_once(self.n_jobs, max(tile.size for _, tile in self._tiles()))

    def _tiles(self) -> Iterator[tuple[tuple[int, int], Tile]]:
        for image, source in enumerate(self.sources):
            for number, tile in enumerate(source.tiles):
                yield (image, number), tile

    def _prepare(self, image: int, number: int) -> Callable[[], Pyramid]:
        if (image, number) in self._kept:
            return partial(replace, self._kept[image, number])
        return self.sources[image].prepare(self.sources[image].tiles[number])

    def _keep(self, image: int, number: int) -> Pyramid:
        pyramid = self._prepare(image, number)()
        if (
            sum(a.nbytes for p in (*self._kept.copy().values(), pyramid) for a in p.levels)
            < MAX_KEPT_BYTES
        ):
            self._kept[image, number] = pyramid
        return pyramid


def _apply(function: Callable, compute: Callable[[], Pyramid], tile: Tile) -> np.ndarray:
    with np.errstate(under="ignore"):
        return np.ascontiguousarray(function(compute())[tile.inner])


def _planes(weights: np.ndarray, pyramid: Pyramid) -> np.ndarray:
    return np.moveaxis(pyramid.project(weights), 0, -1)


def _valid(pyramid: Pyramid) -> np.ndarray:
    return np.ones(pyramid.levels[0].shape[1:], bool) if pyramid.valid is None else pyramid.valid
