"""Learn the `Outline` of objects from masks in which each has a number."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from skimage.measure import label
from skimage.segmentation import clear_border, find_boundaries

from .._image.layout import one_each
from . import constants
from .collection import Collection
from .distance import distance
from .network import Network
from .objects import blocks_of, number_objects, usual_min_size
from .outline import CoreReadout, Outline
from .readout import Readout
from .splitting import Splitter, largest
from .training import MAX_SURVEYED

N_EXAMPLES = 6000  # Pixels on borders, and as many inside.
SLIVERS = 0.1  # The share of a mask's objects that may be slips of the hand.
PROMINENCES = (constants.PROMINENCE, 0, 0.3, 0.5, 1)


def read_numbered(y: Any, n_images: int, listed: bool, unlabeled: Any) -> list[Any]:
    """Return each image's mask with its objects numbered from 1, and -1 for unknown, or None."""
    if unlabeled in (0, 1):
        raise ValueError(
            f"fit_objects makes the classes 0 and 1, so unlabeled cannot be {unlabeled}. Use -1."
        )
    masks = [
        None if mask is None else _renumber(np.asarray(mask), unlabeled)
        for mask in one_each(y, n_images, listed)
    ]
    given = [mask for mask in masks if mask is not None]
    if not any((mask > 0).any() for mask in given) or not any((mask == 0).any() for mask in given):
        raise ValueError("y has to hold objects, numbered from 1, and a background of 0.")
    return masks


def _renumber(mask: np.ndarray, unlabeled: Any) -> np.ndarray:
    """Regions that share a number but lie apart, as in a binary mask, are separate objects."""
    if mask.dtype.kind in "biuf" and mask.ndim in (2, 3):
        unknown = (mask == unlabeled) | np.isnan(mask)
        numbers = np.where(unknown, 0, mask)
        if ((numbers >= 0) & (numbers == numbers.round())).all():
            return np.where(unknown, -1, label(numbers.astype(np.int64))).astype(np.int32)
    raise ValueError(
        "A numbered mask is a 2-D or 3-D array with 0 for the background, a whole number from 1 "
        f"for each object, and unlabeled={unlabeled!r} for the rest; got other values, of the "
        f"type {mask.dtype} and the shape {mask.shape}."
    )


def as_classes(numbered: np.ndarray | None, unlabeled: Any) -> np.ndarray | None:
    return None if numbered is None else np.where(numbered < 0, unlabeled, numbered.clip(0, 1))


def outline_of_masks(
    collection: Collection, readout: Readout, masks: list[Any], rng: np.random.RandomState
) -> Outline:
    """Learn to tell the objects' rims from their insides, and how deep a neck parts two."""
    layout = collection.layout
    spacing = layout.grids[0].spacing[-len(layout.grids[0].shape) :]
    part, radii, sizes = np.zeros(layout.starts[-1], np.int8), [], []
    for mask, own in zip(masks, layout.split(part), strict=True):
        if mask is not None and mask.max() > 0:
            objects = mask.clip(min=0)
            # The outermost pixels of each object are at 1, also where it touches another.
            depth = 1 + distance(~find_boundaries(objects, mode="inner") & (objects > 0), spacing)
            radius = largest(objects, depth)
            is_rim = depth <= np.maximum(constants.RIM * radius, 1)[objects]
            own[:] = ((objects > 0) * (1 + is_rim)).ravel()
            radii += radius[1:].tolist()
            sizes += np.bincount(clear_border(objects).ravel())[1:].tolist()
    typical = float(np.median(radii))
    smallest = int(np.quantile(whole, SLIVERS)) if (whole := [*filter(None, sizes)]) else None
    outline = Outline(typical, network=_learn_rims(collection, part, rng), smallest=smallest)

    cores, levels = CoreReadout(readout, 1, outline), np.empty(len(part), np.uint8)
    collection.fill(lambda pyramid: cores.as_levels(cores.proba(pyramid)), levels)
    blocks = [
        (own.reshape(mask.shape)[tile.core], mask[tile.core])
        for mask, own in zip(masks, layout.split(levels), strict=True)
        if mask is not None
        for tile in blocks_of(mask.shape)
        if mask[tile.core].max() > 0
    ]
    blocks = blocks[:: 1 + len(blocks) // MAX_SURVEYED]

    def merit(prominence: float) -> float:
        splitter = Splitter(spacing, typical, prominence)
        return sum(_f1(truth, own, splitter) for own, truth in blocks)

    return replace(outline, prominence=max(PROMINENCES, key=merit))


def _learn_rims(
    collection: Collection, part: np.ndarray, rng: np.random.RandomState
) -> Network | None:
    """`part` is 1 inside the objects, and 2 on their rims. Tiny objects are all rim."""
    pools = [np.flatnonzero(part == kind) for kind in (1, 2)]
    if not all(map(len, pools)):
        return None
    pixels = np.concatenate([rng.choice(pool, N_EXAMPLES) for pool in pools])
    values = collection.take(pixels)
    valid = ~np.isnan(values[:, 0])
    values, is_rim = values[valid], part[pixels[valid]] - 1
    if len(np.unique(is_rim)) < 2:
        return None
    spread = values.std(axis=0)
    return Network.fit(values, is_rim, 1 / np.where(spread > 1e-5, spread, np.inf), rng)


def _f1(truth: np.ndarray, levels: np.ndarray, splitter: Splitter) -> float:
    """Two objects match if their intersection is over half of their union."""
    found = (levels * (truth >= 0)).astype(np.int32)
    n_found = number_objects(found, splitter, usual_min_size(splitter))
    table = sparse.csr_array(
        (np.ones(found.size), (truth.clip(min=0).ravel(), found.ravel()))
    ).tocoo()
    own, theirs = table.sum(axis=1), table.sum(axis=0)
    matched = (
        (3 * table.data > own[table.row] + theirs[table.col]) & (table.row > 0) & (table.col > 0)
    )
    return 2 * np.count_nonzero(matched) / (n_found + np.count_nonzero(own[1:]))
