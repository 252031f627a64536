"""Run a segmenter's steps: once for strokes, and once for each object that has a box."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ._graph.graph import Graph
from ._graph.nodes import Assignment
from ._graph.pseudo_labels import meet_pairs
from ._image.box import enclose
from ._image.table import as_table
from ._networks.sam import PromptedImage
from ._regions.objects import Window, crop, cut_objects
from ._regions.prompts import ask_network
from ._regions.seeds import Seeds
from ._regions.superpixels import superpixels_of
from ._supervision.known import Supervision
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
        if (outside := Seeds.of(nodes, strokes).outside) is None:
            return self._with_prior(self.graph, strokes)
        inside = (strokes.labels != outside).reshape(nodes.raster.grid.shape)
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

    def _cut_object(self, window: Window, hints: Supervision) -> np.ndarray:
        """Return the probability of one object in a window, which gets superpixels of its own."""
        (affinity, propagation, fusion, cut), W = clone(self.steps), self.graph
        if len(hints.labels) < (raster := superpixels_of(W).raster).grid.size:
            if affinity.superpixels is not None:
                affinity.superpixels = np.asarray(affinity.superpixels)[window]
            W = affinity.fit_transform(as_table(crop(raster, window)))
        hints = self._with_prior(W, hints, tuple(part.start for part in window))
        y = replace(hints, strokes=hints)
        W = fusion.fit_transform(propagation.fit_transform(W, y), y)
        result: Assignment = cut._cut(W, y, 2).result
        return np.asarray(np.append(result.table[:, 1], 0)[result.row], np.float32)

    def _with_prior(self, W: Graph, known: Supervision, start: Any = (0, 0)) -> Supervision:
        """The image of W may be a window that begins at `start`."""
        if self.network is None:
            return known
        seeds = Seeds.of(superpixels_of(W), known)
        return replace(known, prior=ask_network(self.network, seeds, np.array(start)))
