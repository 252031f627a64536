"""Classify an image tile by tile, into an array that may lie on a disk or into a Dask array."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np

from .._image.grid import Grid
from .._image.validation import check_spacing
from .._utils.boxes import Box
from .._utils.dask import each_chunk, is_dask, map_boxes
from .features import TILE_SIZE, Recipe
from .filter_bank import reach
from .images import Block, Image, as_block, patches, sample_squares
from .outline import CoreReadout
from .pyramid import halving_axes
from .readout import Readout
from .resample import resample, sources
from .tiles import count_at_once, cut_tiles, in_batches


class Stream:
    """How to classify any box of one image. It holds no pixels, so it can travel to a worker.

    Its methods take pixels of shape (n_channels, depth, height, width), with NaN for no data.

    Parameters
    ----------
    recipe : Recipe
    readout : Readout or CoreReadout
    grid : Grid
    zoom : float, array-like or None
        From the image's shape to that of the `working` grid, on which the features are computed.
    finish : callable
        From probabilities, along a last axis, to the values that are wanted.
    """

    def __init__(
        self,
        recipe: Recipe,
        readout: Readout | CoreReadout,
        grid: Grid,
        zoom: Any,
        finish: Callable[..., Any],
    ) -> None:
        self.recipe, self.readout, self.finish = recipe, readout, finish
        self.grid = self.working = replace(grid, mask=None)
        if zoom is not None:
            factors = np.full(recipe.ndim, zoom) if np.ndim(zoom) == 0 else zoom
            check_spacing(factors, recipe.ndim, "zoom")
            shape = np.round(np.multiply(factors, grid.shape)).clip(min=1).astype(int)
            self.working = Grid(tuple(shape.tolist()), grid.spacing)
        self.axes = halving_axes(grid.spacing, recipe.ndim, recipe.n_levels)
        self.empty = finish(np.zeros((0, readout.n_classes), np.float32))

    @property
    def spacing(self) -> np.ndarray:
        """The size of the image's own voxels, where the finest side of a working voxel is 1."""
        zoom = np.divide(self.working.shape, self.grid.shape)
        return np.asarray(self.grid.spacing[-self.recipe.ndim :] * zoom)

    def run(self, image: Image, match_exposure: bool, out: Any, n_jobs: int | None) -> Any:
        """Fill and return `out`. Without one, a Dask array gives a lazy one."""
        shape, flat = (*self.grid.shape, *self.empty.shape[1:]), 3 - len(self.grid.shape)
        if out is not None:
            _check_out(out, shape, image.data)
        probes = [self._below(box) for box in patches(self.working) if match_exposure]
        if is_dask(image.data):
            lazy = self._lazy(image, probes, is_due=out is not None)[(0,) * flat]
            if out is None:
                return lazy
            results = each_chunk(lazy)
        else:
            calibration = self.calibrate(_read(image, box) for box in probes)
            cores, task = [*product(*self._spans())], partial(self.classify, calibration)
            tasks = (partial(task, _read(image, self.source(core)), core) for core in cores)
            n_jobs = count_at_once(n_jobs, TILE_SIZE[self.recipe.ndim]) if len(cores) > 1 else 1
            results = (
                (core[flat:], values[(0,) * flat])
                for core, values in zip(cores, in_batches(tasks, n_jobs), strict=True)
            )
        out = np.empty(shape, self.empty.dtype) if out is None else out
        for box, values in results:
            out[box] = cast_for(out, values)
        return out

    def calibrate(self, probes: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Match the exposure by the pixels below the `patches`, or without any leave it."""
        blocks = [*map(self._to_working, probes, patches(self.working))]
        return self.recipe.calibrate(sample_squares(self.working, blocks)[0] if blocks else None)

    def source(self, core: Box) -> Box:
        """Return the box of the image that the result in `core` depends on."""
        return self._below(self._above(core)[1])

    def classify(
        self, calibration: tuple[np.ndarray, np.ndarray], pixels: np.ndarray, core: Box
    ) -> np.ndarray:
        """Return the result in `core`, from the pixels at its `source`."""
        wanted, read = self._above(core)
        inner = (
            slice(w.start - r.start, w.stop - r.start) for w, r in zip(wanted, read, strict=True)
        )
        with np.errstate(under="ignore"):
            pyramid = self.recipe.pyramid(calibration, self.axes, self._to_working(pixels, read))
            proba = np.moveaxis(self.readout.proba(pyramid)[*inner], -1, 0)
            if self.working.shape != self.grid.shape:
                proba = resample(proba, core, self.working.volume, self.grid.volume)
                proba /= proba.sum(axis=0).clip(min=1e-30)
            return np.ascontiguousarray(self.finish(np.moveaxis(proba, 0, -1)))

    def _spans(self) -> list[list[slice]]:
        """Return the tiles' cores along each axis. Neither grid holds many pixels for one."""
        size = TILE_SIZE[self.recipe.ndim] // self.recipe.n_detailed
        size = min(size, size * prod(self.working.shape) // prod(self.grid.shape))
        tiles, spans = cut_tiles(self.working.volume, *reach(self.axes), size), []
        for axis, (n, m) in enumerate(zip(self.grid.volume, self.working.volume, strict=True)):
            starts = sorted({tile.core[axis].start * n // m for tile in tiles})
            spans.append([slice(*ends) for ends in pairwise([*starts, n])])
        return spans

    def _above(self, core: Box) -> tuple[Box, Box]:
        """Return the working pixels that give `core`, and those with the filters' margin."""
        wanted = sources(core, self.working.volume, self.grid.volume)
        (margin, stride), ends = reach(self.axes), np.array([(w.start, w.stop) for w in wanted]).T
        start = ((ends[0] - margin) // stride * stride).clip(min=0)
        stop = np.minimum(-(-(ends[1] + margin) // stride) * stride, self.working.volume)
        return wanted, tuple(map(slice, start.tolist(), stop.tolist()))

    def _below(self, box: Box) -> Box:
        return sources(box, self.grid.volume, self.working.volume)

    def _to_working(self, pixels: np.ndarray, box: Box) -> Block:
        return as_block(resample(pixels, box, self.grid.volume, self.working.volume))

    def _lazy(self, image: Image, probes: list[Box], is_due: bool) -> Any:
        """If the result `is_due`, the calibration is computed now, and not for each batch."""
        from dask import delayed

        data, axis = image.data, image.channel_axis
        if isinstance(data._meta, np.ma.MaskedArray):
            data = import_module("dask.array").ma.filled(data.astype(np.float32), np.nan)
        pixels = data[None] if axis is None else np.moveaxis(data, axis, 0)
        pixels = _with_nan(pixels if pixels.ndim == 4 else pixels[:, None], image.grid.mask)
        calibration = delayed(self.calibrate)([pixels[:, *box] for box in probes])
        if is_due:
            calibration = delayed(calibration.compute(), traverse=False)
        return map_boxes(self.classify, calibration, pixels, self._spans(), self.source, self.empty)


def cast_for(out: Any, values: np.ndarray) -> np.ndarray:
    """Return the values in the type of `out`, or raise if more than rounding changes them."""
    dtype = np.dtype(out.dtype)
    if dtype.kind == "f" and values.dtype.kind == "f":
        return values.astype(dtype, copy=False)
    with suppress(TypeError, ValueError):
        cast = values.astype(dtype, copy=False)
        if cast is values or np.array_equal(cast, values):
            return cast
    raise ValueError(f"out has the type {dtype}, which cannot hold the result. Use {values.dtype}.")


def _check_out(out: Any, shape: tuple[int, ...], data: Any) -> None:
    if is_dask(out) or not hasattr(out, "dtype") or tuple(out.shape) != shape:
        raise ValueError(
            f"out must be an array of shape {shape} to write to, such as a memory map or a zarr "
            f"array; got {type(out).__name__} of shape {getattr(out, 'shape', None)}."
        )
    in_memory = isinstance(out, np.ndarray) and isinstance(data, np.ndarray)
    if out is data or (in_memory and np.may_share_memory(out, data)):
        raise ValueError("out is the image itself, which would be overwritten. Pass another array.")


def _read(image: Image, box: Box) -> np.ndarray:
    return _with_nan(*image.read(box))


def _with_nan(channels: Any, valid: np.ndarray | None) -> Any:
    return channels if valid is None else np.where(valid, channels, np.float32("nan"))
