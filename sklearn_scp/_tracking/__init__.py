"""Follow regions through the frames of a video, or the slices of a stack."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._affinity.cells import plan_cells
from .._image.raster import Raster
from .tracker import Tracker


def track(
    pipeline: Pipeline, frames: Iterable[Any], strokes: Mapping[int, Any]
) -> Iterator[np.ndarray]:
    """Yield the mask of each frame that follows the image of the fitted `pipeline`."""
    raster = pipeline["affinity"].affinity_matrix_.nodes.raster
    tracker = _start(pipeline, raster, pipeline["cut"].labels_)
    for at, frame in enumerate(frames):
        yield tracker.follow(pipeline["features"].transform(frame).raster, strokes.get(at))


def track_mask(
    pipeline: Pipeline, frames: Iterable[Any], strokes: Mapping[int, Any]
) -> Iterator[np.ndarray]:
    """Yield the whole mask ``strokes[0]`` of the first frame, and then those of the others."""
    features, numbered = pipeline["features"], enumerate(frames)
    for _, frame in islice(numbered, 1):
        tracker = _start(pipeline, features.fit_transform(frame, strokes[0]).raster, strokes[0])
        yield tracker.mask
    for at, frame in numbered:
        yield tracker.follow(features.transform(frame).raster, strokes.get(at))


def _start(pipeline: Pipeline, raster: Raster, mask: Any) -> Tracker:
    cut = pipeline["cut"]
    known = raster.grid.read(mask, cut.unlabeled)
    if len(known.labelled) < len(raster.grid.kept):
        raise ValueError(
            f"strokes[0] holds unlabeled={cut.unlabeled!r}, so it is no whole mask. If that value "
            "is a label, choose another for unlabeled. To start from strokes, call "
            "fit(first_frame, strokes), and track the frames after it."
        )
    n_cells = plan_cells(pipeline["affinity"], raster, mask).n_cells
    return Tracker(
        raster, known, n_cells, cut.unlabeled, cut.island_size, pipeline["affinity"].n_jobs
    )
