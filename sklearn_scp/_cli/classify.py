"""Classify an image frame by frame, into arrays that may lie on a disk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .. import SCPPixelClassifier
from .._io.geometry import permuted
from .._io.lazy import LazyArray, frame_of, zeros
from .._io.masks import compact
from .._utils.boxes import BLOCK, Box, blocks


@dataclass
class Results:
    """The class of each pixel, its probabilities and its object, as far as they are wanted.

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

    def permuted(self, order: list[int]) -> "Results":
        arrays = (permuted(array, order) for array in (self.labels, self.maps, self.objects))
        return replace(self, **dict(zip(("labels", "maps", "objects"), arrays, strict=True)))


@dataclass(frozen=True, kw_only=True)
class Classification:
    """What to compute, and the `folder` that has room for it.

    Attributes
    ----------
    objects : dict or None
        The arguments of `predict_objects`, if objects are wanted.
    """

    classifier: SCPPixelClassifier
    zoom: Any
    wants_labels: bool
    wants_maps: bool
    objects: dict[str, Any] | None
    folder: Path

    def run(
        self,
        pixels: Any,
        keep: np.ndarray | None,
        progress: Callable[[float], None],
    ) -> Results:
        model, shape, results, n_written = self.classifier, pixels.shape[:-1], Results(), 0
        values, ndim = compact(np.append(model.classes_, model.unlabeled)), model.n_axes_
        if self.wants_labels or self.wants_maps:
            results.labels = zeros(shape, values.dtype, self.folder)
        if self.wants_maps:
            results.maps = zeros((*shape, len(model.classes_)), np.float32, self.folder)
        if self.objects:
            results.objects = zeros(shape, np.int32, self.folder)
        n_passes = (results.labels is not None) + 3 * bool(self.objects)

        def count(box: Box) -> None:
            nonlocal n_written
            n_written += prod(span.stop - span.start for span in box)
            progress(n_written / (n_passes * prod(shape)))

        for at in np.ndindex(shape[:-ndim]):
            frame, is_empty = frame_of(pixels, at), keep is not None and not keep[at].any()
            model.set_params(mask=None if keep is None else keep[at])
            labels, maps, objects = (
                None if whole is None else _Watched(whole, at, count)
                for whole in (results.labels, results.maps, results.objects)
            )
            if maps and not is_empty:
                model.predict_proba(frame, out=maps, zoom=self.zoom)
            elif labels and not is_empty:
                model.predict(frame, out=labels, zoom=self.zoom)
            if objects and not is_empty:
                model.predict_objects(frame, **self.objects or {}, out=objects, zoom=self.zoom)
            boxes = [*blocks(shape[-ndim:], BLOCK[ndim])]
            if objects:
                results.counts += (max(int(objects[box].max()) for box in boxes),)
            for box in boxes if labels else ():
                if maps or is_empty:
                    results.labels[(*at, *box)] = (
                        _likeliest(maps[box], values) if maps else values[-1]
                    )
                results.has_gaps |= bool((results.labels[(*at, *box)] == values[-1]).any())
        if isinstance(results.objects, LazyArray):
            results.objects = results.objects.astype(np.min_scalar_type(max(results.counts)))
        return results


class _Watched(LazyArray):
    """One frame of an array, which reports each box that is written to it."""

    def __init__(self, whole: Any, at: tuple[int, ...], report: Callable[[Box], None]) -> None:
        self._frame, self._report = frame_of(whole, at), report
        super().__init__(self._frame.shape, whole.dtype, self._frame.__getitem__)

    def __setitem__(self, box: Box, values: np.ndarray) -> None:
        self._frame[box] = values
        self._report(box)


def _likeliest(proba: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values[np.where(proba.any(axis=-1), proba.argmax(axis=-1), -1)]
