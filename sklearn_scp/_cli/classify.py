"""Classify an image frame by frame and tile by tile, into arrays that may lie on a disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .._classes.objects import ObjectFinder, as_levels
from .._classifier import SCPPixelClassifier
from .._io.lazy import Box, LazyArray, blocks, frame_of, zeros
from .._io.masks import compact
from .._io.resample import resampled
from .._utils.threads import threads
from .model import Model

BLOCK = {2: (1024, 1024), 3: (16, 256, 256)}  # Pixels that are resampled or measured at a time.


@dataclass
class Results:
    """A class for each pixel and, if they are wanted, its probabilities and its object.

    Attributes
    ----------
    has_gaps : bool
        Whether any pixel was left out.
    counts : tuple of int
        The number of objects in each frame.
    """

    labels: Any = None
    maps: Any = None
    objects: Any = None
    has_gaps: bool = False
    counts: tuple[int, ...] = ()


@dataclass(frozen=True)
class Classification:
    """What to compute, and the `folder` that has room for it.

    Attributes
    ----------
    shape : tuple of int
        That of a frame at the model's pixel size.
    code : int or None
        The index of the class whose objects are wanted.
    spacing : ndarray
        Of the image's own voxels.
    """

    model: Model
    classifier: SCPPixelClassifier
    shape: tuple[int, ...]
    wants_maps: bool
    code: int | None
    split: bool
    min_size: int | None
    spacing: np.ndarray
    folder: Path

    def run(
        self, pixels: Any, keep: np.ndarray | None, progress: Callable[[float], None]
    ) -> Results:
        whole, ndim = pixels.shape[:-1], self.model.ndim
        values = compact(np.append(self.model.values, self.model.legend.unlabeled))
        results, n_done = Results(zeros(whole, values.dtype, self.folder)), 0
        if self.wants_maps:
            results.maps = zeros((*whole, len(values) - 1), np.float32, self.folder)
        if self.code is not None:
            results.objects = zeros(whole, np.int32, self.folder)
            levels = zeros(whole[-ndim:], np.uint8, self.folder)

        for at in np.ndindex(whole[:-ndim]):
            for box, proba in self._tiles(frame_of(pixels, at), None if keep is None else keep[at]):
                codes = (
                    proba
                    if proba.ndim == ndim
                    else np.where(proba.any(axis=-1), proba.argmax(axis=-1), -1)
                )
                results.labels[(*at, *box)] = values[codes]
                results.has_gaps |= bool(codes.min() < 0)
                if self.wants_maps:
                    results.maps[(*at, *box)] = proba
                if self.code is not None:
                    levels[box] = as_levels(proba, self.code)
                progress((n_done := n_done + codes.size) / prod(whole))
            if self.code is not None:
                finder = ObjectFinder.survey(levels, self.spacing, self.split)
                count = finder.find(levels, frame_of(results.objects, at), self.min_size)
                results.counts += (count,)
        if isinstance(results.objects, LazyArray):
            results.objects = results.objects.astype(np.min_scalar_type(max(results.counts)))
        return results

    def _tiles(self, frame: Any, keep: np.ndarray | None) -> Iterator[tuple[Box, np.ndarray]]:
        """Yield the probabilities of each tile, or only its classes if nothing needs more."""
        shape, k = frame.shape[:-1], len(self.model.values)
        if keep is not None and not keep.any():
            yield tuple(slice(0, n) for n in shape), np.zeros((*shape, k), np.float32)
        elif shape == self.shape:
            yield from self._predict(frame, keep, self.wants_maps or self.code is not None)
        else:
            maps, kept = zeros((*self.shape, k), np.float32, self.folder), _with_nan(frame, keep)
            for box, proba in self._predict(resampled(kept, self.shape), None, True):
                maps[box] = proba
            enlarged = resampled(maps, shape)
            for box in blocks(shape, BLOCK[len(shape)]):
                proba = enlarged[box] * np.isfinite(kept[box]).all(axis=-1, keepdims=True)
                yield box, proba / proba.sum(axis=-1, keepdims=True).clip(min=1e-30)

    def _predict(
        self, frame: Any, keep: np.ndarray | None, wants_proba: bool
    ) -> Iterator[tuple[Box, np.ndarray]]:
        result, is_flat = self.classifier.set_params(mask=keep)._assign(frame)[1], frame.ndim == 3
        function = result.readout.proba if wants_proba else result.readout.codes
        with threads(self.classifier.n_jobs):
            for _, box, values in result.collection.map_tiles(function):
                yield (box[1:], values[0]) if is_flat else (box, values)


def _with_nan(frame: Any, keep: np.ndarray | None) -> Any:
    if keep is None:
        return frame
    return LazyArray(
        frame.shape,
        np.float32,
        lambda box: np.where(keep[box[:-1]][..., None], frame[box], np.float32("nan")),
    )
