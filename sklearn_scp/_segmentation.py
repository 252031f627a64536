"""Run a segmenter's steps: on the image, or on a window around what a box or strokes enclose."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ._graph.graph import Graph, as_graph
from ._graph.nodes import Assignment
from ._graph.pseudo_labels import meet_pairs
from ._image.box import enclose, middle_of
from ._image.table import as_table
from ._networks.sam import PromptedImage
from ._regions.constants import BORDER_RANGE
from ._regions.measure import redrawn_on
from ._regions.objects import cut_objects
from ._regions.prompts import ask_network
from ._regions.seeds import Seeds
from ._regions.shortlist import MAX_PLAIN
from ._regions.superpixels import superpixels_of
from ._regions.windows import Contrast, Ring, Window, crop
from ._supervision.known import Parsed, Supervision
from ._utils.parameters import make_rng


@dataclass(frozen=True)
class Segmentation:
    """What a segmenter adds to the strokes before its `steps` get them.

    Attributes
    ----------
    steps : Pipeline
        From ``affinity``, which is fitted, to ``cut``.
    network : PromptedImage or None
    """

    steps: Pipeline
    network: PromptedImage | None

    @property
    def graph(self) -> Graph:
        return self.steps["affinity"].affinity_matrix_

    def of_strokes(self, strokes: Supervision) -> Supervision:
        """Add what the network says. Strokes that fill the outside of a box become that box."""
        if not len(strokes.labelled):
            return strokes
        nodes = superpixels_of(self.graph)
        grid = nodes.raster.grid
        if (outside := Seeds.of(nodes, strokes).outside) is None:
            ring = Ring.of(strokes, grid) if len(strokes.classes) <= MAX_PLAIN else None
            if ring is None:
                return self._with_prior(self.graph, strokes)
            return replace(strokes, objects=self._cut_within(ring, strokes))
        inside = (strokes.labels != outside).reshape(grid.shape)
        names = strokes.classes.tolist()
        box = enclose(inside)._replace(label=names[1 - outside])
        return self._with_objects(replace(strokes, background=names[outside], boxes=(box,)))

    def of_boxes(self, known: Supervision) -> Supervision:
        """Add the objects. If those break pairs, the paired pixels become strokes for a new try."""
        found = self._with_objects(known)
        if len(paired := np.unique(known.pairs)):
            labels, proba = known.labels.copy(), found.objects.proba_at(paired)
            rng = make_rng(self.steps["cut"].random_state)
            labels[paired] = meet_pairs(proba, known.take(paired), rng)
            if (labels[paired] != proba.argmax(axis=1)).any():
                return self._with_objects(replace(known, labels=labels))
        return found

    def _with_objects(self, known: Supervision) -> Supervision:
        grid = superpixels_of(self.graph).raster.grid
        return replace(known, objects=cut_objects(grid, known, self._cut_object))

    def _cut_within(self, ring: Ring, strokes: Supervision) -> Assignment:
        """Segment the ring's window. All else is background."""
        grid = superpixels_of(self.graph).raster.grid
        labels, window = strokes.labels.reshape(grid.shape), ring.window(grid.shape)
        part, background = labels[window], strokes.classes.tolist()[ring.background]
        hints = Supervision(ring.walled(labels).ravel(), strokes.classes, background=background)
        is_ring = part == ring.background
        found = self._cut(window, hints, own := (part >= 0) & ~is_ring, is_ring, own)
        is_object = ~np.isin(found.codes(), [ring.background, -1]).reshape(part.shape)
        if deeper := ring.extended(is_object, grid.shape):
            return self._cut_within(deeper, strokes)
        row = np.full(grid.shape, len(found.table), np.int32)
        row[window] = found.row.reshape(part.shape)
        if grid.mask is not None:
            row[~grid.mask.reshape(grid.shape)] = -1
        outside = np.eye(len(strokes.classes), dtype=found.table.dtype)[ring.background]
        return Assignment(np.vstack([found.table, outside]), row.ravel())

    def _cut_object(self, window: Window, hints: Supervision) -> np.ndarray:
        """Return the probability of one object. Without a box, its window is the whole image."""
        if hints.is_boxed:
            labels = hints.labels.reshape([along.stop - along.start for along in window])
            result = self._cut(window, hints, middle_of(labels != 0), labels == 0, labels != 0)
        else:
            result = self._run(self.graph, self._with_prior(self.graph, hints))
        return np.asarray(np.append(result.table[:, 1], 0)[result.row], np.float32)

    def _cut(self, window: Window, hints: Supervision, *pixels: np.ndarray) -> Assignment:
        """Give the window its own superpixels, and the `Contrast` of these `pixels`."""
        affinity, part = clone(self.steps[0]), crop(superpixels_of(self.graph).raster, window)
        if affinity.superpixels is not None:
            affinity.superpixels = np.asarray(affinity.superpixels)[window]
        contrast = Contrast.of(part, *pixels)
        enclosed = Parsed(replace(hints, is_boxed=True), part.grid.shape)
        W = affinity.fit_transform(as_table(contrast.applied(part)), enclosed)
        # Compression moves a blurred edge into the object, so its borders are drawn with less.
        W = as_graph(W, redrawn_on(W.nodes, contrast.applied(part, BORDER_RANGE)))
        return self._run(W, self._with_prior(W, hints, tuple(along.start for along in window)))

    def _run(self, W: Graph, hints: Supervision) -> Assignment:
        (propagation, fusion, cut), y = clone(self.steps[1:]), replace(hints, strokes=hints)
        W = fusion.fit_transform(propagation.fit_transform(W, y), y)
        return cut._cut(W, y, len(hints.classes)).result  # type: ignore[no-any-return]

    def _with_prior(self, W: Graph, known: Supervision, start: Any = (0, 0)) -> Supervision:
        """The image of W may be a window that begins at `start`."""
        if self.network is None:
            return known
        seeds = Seeds.of(superpixels_of(W), known)
        return replace(known, prior=ask_network(self.network, seeds, np.array(start)))
