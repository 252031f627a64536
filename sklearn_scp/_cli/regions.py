"""Segment an image from a file's strokes, and keep their values."""

from typing import NamedTuple

import numpy as np

from .._io.geometry import permuted
from .._io.masks import compact
from .._io.shapes import Region
from .._io.strokes import Strokes
from .._regions.shortlist import MAX_PLAIN
from .._segmenter import SCPSegmenter
from .._utils.wording import counted


class Segmented(NamedTuple):
    """A result, with what it takes to write it.

    Attributes
    ----------
    names : dict
        Of the labels that are objects, which the background and the blank are not.
    nodata : int or None
        The label of the pixels that were left out, if it means nothing else.
    regions : list of Region or None
        The objects, if they are more than `labels` shows: they may overlap, or have been drawn.
    """

    labels: np.ndarray
    names: dict[int, str]
    drawn: Strokes
    palette: np.ndarray | None
    nodata: int | None
    summary: str
    regions: list[Region] | None = None


def label_regions(
    segmenter: SCPSegmenter,
    image: np.ndarray,
    keep: np.ndarray | None,
    drawn: Strokes,
    known: Strokes,
    background: int,
    *,
    is_boxed: bool,
    is_named: bool,
    order: list[int],
) -> Segmented:
    """Give each region the label of its strokes.

    `known` holds the `drawn` strokes and the outside of any box. Unless it `is_named`, the
    `background` is a guess. The work is done with the axes in that `order`.
    """
    classes, codes = known.encode(keep)
    # The background becomes 0, which is also the likeliest guess if it is not named.
    numbers = np.where(classes == background, 0, 1 + np.arange(len(classes)))
    if (is_boxed or is_named) and len(classes) <= MAX_PLAIN and 0 in numbers:
        segmenter.set_params(background=0)
    if is_named and background == known.unlabeled:  # The strokes are clicks on one object each.
        segmenter.set_params(background=0)
    codes = np.append(numbers, -1).astype(np.int16)[codes]
    box = codes != 0 if is_boxed and 0 in numbers else None
    found = _segment(segmenter, *(permuted(array, order) for array in (image, codes, keep, box)))
    found = permuted(found, np.argsort(order).tolist())
    # A single label is set against unlabelled pixels, and the outside of a box against 1.
    blank = drawn.unlabeled
    values = np.full(len(classes) + 3, 1 if is_boxed and 1 not in classes else blank)
    values[numbers], values[-1] = classes, blank
    labels = compact(values)[found]
    if keep is not None:
        labels[~keep] = blank

    nodata = None if keep is None or len(classes) == 1 or blank in classes else blank
    summary = f"{counted(len(classes), 'label')}, read as {known.kind}"
    if not drawn.drawn.any():
        summary = "1 for the object in the box, and 0 for the rest"
    objects = np.setdiff1d(values[:-1], background)
    names = {v: str(v) for v in objects.tolist() if v != blank or (is_boxed and v == 1)}
    return Segmented(labels, names, drawn, known.palette, nodata, summary)


def _segment(
    segmenter: SCPSegmenter,
    image: np.ndarray,
    codes: np.ndarray,
    keep: np.ndarray | None,
    box: np.ndarray | None,
) -> np.ndarray:
    """Return a code for each pixel. Where the strokes have only one, the rest gets another."""
    if codes.ndim < 4:
        return _fit(segmenter, image, codes, keep, box).labels_
    # Each volume in time that has no strokes is predicted from the nearest that has.
    keys = np.flatnonzero((codes >= 0).any(axis=(1, 2, 3)))
    nearest = keys[abs(np.arange(len(codes))[:, None] - keys).argmin(axis=1)]
    found = np.empty_like(codes)
    for key in keys:
        _fit(segmenter, image[key], codes[key], None if keep is None else keep[key])
        for time in np.flatnonzero(nearest == key):
            labels = segmenter.labels_ if time == key else segmenter.predict(image[time])
            found[time] = np.where(np.isin(labels, codes[key]), labels, -1)
    return found


def _fit(
    segmenter: SCPSegmenter,
    image: np.ndarray,
    codes: np.ndarray,
    keep: np.ndarray | None,
    box: np.ndarray | None = None,
) -> SCPSegmenter:
    n_labels = len(np.unique(codes[codes >= 0]))
    segmenter.set_params(n_clusters=2 if n_labels == 1 else None, mask=keep)
    return segmenter.fit(image, codes, box=box)
