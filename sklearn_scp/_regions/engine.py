"""The engine for the regions of one image or volume, whose nodes are superpixels."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.engine import Stages
from .._graph.fusion import fuse
from .._graph.graph import Graph, as_graph
from .._graph.nodes import Rows
from .._graph.partition import Partition
from .._graph.pixel_engine import StrokeEngine, meet_pairs
from .._graph.propagated import Sampled
from .._graph.votes import agreement
from .._image.box import enclose
from .._image.raster import Raster
from .._image.strokes import check_one_label
from .._linalg.fingerprints import fingerprints
from .._networks.sam import PromptedImage
from .._supervision.known import Supervision
from .._tables.cut import cluster_nodes
from .._tables.propagation import propagate
from .._utils.parameters import make_rng
from .cut import cut_strokes
from .edges import Plan, build_graph, edges_to, plan_superpixels
from .measure import find_superpixels
from .objects import Window, crop, cut_objects
from .pairs import guess_strokes
from .prompts import ask_network
from .propagation import propagate_strokes
from .seeds import Seeds
from .superpixels import Superpixels


class RegionEngine(StrokeEngine):
    """The superpixels and their graph are made again only if many labels call for more."""

    NODES = "the superpixels of an image"
    ONE_IS_ENOUGH = True

    plan: Plan | None = None
    network: PromptedImage | None = None

    def prepare(self, samples: Raster, network: PromptedImage | None = None) -> Self:
        self.network = network
        self.raster, self.column_weights = samples, np.ones(len(samples.planes))
        return self

    def link(self, y: Any) -> Graph:
        if (plan := plan_superpixels(self.settings, self.raster, y)) != self.plan:
            self.plan, self.graph = plan, build_graph(self.raster, plan, self.settings)
        return self.graph

    def connect(self, samples: Any) -> Graph:
        fitted, n_neighbors = _superpixels_of(self.graph), self.settings.n_neighbors
        if isinstance(samples, Raster):
            if samples.same_image(self.raster):
                raster = replace(self.raster, grid=samples.grid)
                return as_graph(self.graph, replace(fitted, raster=raster))
            plan = self.plan or plan_superpixels(self.settings, samples, None)
            new = find_superpixels(samples, plan.n_cells)
            return as_graph(edges_to(fitted.features, new.features, n_neighbors), new)

        # Without a grid there are no superpixels, so other pixels go by their appearance alone.
        pixels = samples.toarray() if sparse.issparse(samples) else samples
        if np.array_equal(pixels.astype(np.float32), self.raster.table):
            return self.graph
        return as_graph(edges_to(fitted.mean, pixels, n_neighbors), Rows())

    def count(self, W: Graph, known: Supervision) -> int:
        k, stroked = (
            super().count(W, known),
            np.flatnonzero(np.bincount(known.labels[known.labelled])),
        )
        if (
            len(stroked) < len(known.classes)
            and known.background == "auto"
            and not len(known.pairs)
        ):
            check_one_label(known.classes[stroked[0]], self.settings.n_clusters)
        return k

    def run(self, W: Graph, known: Supervision, k: int) -> Stages:
        if known.boxes is None:
            return super().run(W, known, k)
        stages = self._cut_objects(W, known)
        if len(paired := np.unique(known.pairs)):
            labels, proba = known.labels.copy(), stages.partition.result.proba_at(paired)
            rng = make_rng(self.settings.random_state)
            labels[paired] = meet_pairs(proba, known.take(paired), rng)
            if (labels[paired] != proba.argmax(axis=1)).any():
                return self._cut_objects(W, replace(known, labels=labels))
        return stages

    def from_labels(self, W: Graph, known: Supervision, k: int) -> Stages:
        if not len(known.labelled) or self.settings.constraints != "honor":
            return super().from_labels(W, known, k)
        nodes = _superpixels_of(W)
        if (outside := Seeds.of(nodes, known).outside) is not None:
            inside = (known.labels != outside).reshape(nodes.raster.grid.shape)
            box = enclose(inside)._replace(label=known.classes.tolist()[1 - outside])
            background = known.classes.tolist()[outside]
            return self._cut_objects(W, replace(known, background=background, boxes=(box,)))
        return super().from_labels(W, self._with_prior(W, known), k)

    def _cut_objects(self, W: Graph, known: Supervision) -> Stages:
        """Run the stages once for each object. Their votes are then shown on the whole graph."""
        nodes = _superpixels_of(W)
        result = cut_objects(nodes.raster.grid, known, partial(self._cut_object, W))
        votes = result.proba_at(nodes.pixel).astype(float)
        found = Sampled(agreement(W, votes, votes.argmax(axis=0)), votes)
        propagated = as_graph(W, nodes, replace(found, settings=self.settings))
        partition = Partition(nodes, fingerprints(W), votes, result, self.settings.island_size)
        fused = fuse(propagated, self.settings)
        return Stages(known, np.arange(len(votes)), propagated, fused, partition)

    def _cut_object(self, W: Graph, window: Window, hints: Supervision) -> np.ndarray:
        """Return the probability of one object in a window, which gets superpixels of its own."""
        engine, raster = RegionEngine(self.settings), _superpixels_of(W).raster
        if len(hints.labels) < raster.grid.size:
            if (given := self.settings.superpixels) is not None:
                engine.settings = replace(self.settings, superpixels=np.asarray(given)[window])
            W = engine.prepare(crop(raster, window)).link(None)
        hints = self._with_prior(W, hints, tuple(part.start for part in window))
        result = StrokeEngine.from_labels(engine, W, hints, 2).partition.result
        return np.asarray(np.append(result.table[:, 1], 0)[result.row], np.float32)

    def _with_prior(self, W: Graph, known: Supervision, start: Any = (0, 0)) -> Supervision:
        """Add what the network says. The image of W may be a window that begins at `start`."""
        if self.network is None:
            return known
        seeds = Seeds.of(_superpixels_of(W), known)
        return replace(known, prior=ask_network(self.network, seeds, np.array(start)))

    def guess(self, W: Graph, known: Supervision, k: int) -> np.ndarray:
        return guess_strokes(_superpixels_of(W), known, k, self.settings)

    def spread(self, W: Graph, known: Supervision, subset: np.ndarray) -> Sampled:
        if len(known.pairs):
            return propagate(W, known, subset, self.settings.alpha)
        return propagate_strokes(_superpixels_of(W), W, known, subset, self.settings.alpha)

    def cut(self, W: Graph, known: Supervision, k: int) -> Partition:
        nodes, settings = _superpixels_of(W), self.settings
        is_aided, rng = len(known.rows) > 0, make_rng(settings.random_state)
        if is_aided and settings.constraints == "honor":
            return cut_strokes(nodes, W, known, settings.island_size)
        if not is_aided and settings.n_clusters is None:
            warnings.warn(
                "There are no strokes and no pairs, so the image is split in two by its looks "
                f"alone. Check that y holds other values than unlabeled={settings.unlabeled!r}, or "
                "set n_clusters if that is what you want.",
                stacklevel=2,
            )
        hints = nodes.gather(known, W.shape[0])
        proba = cluster_nodes(W, nodes.features, hints, k, settings, rng, graph_alone=is_aided)
        if not is_aided:  # The cluster with the most of the image's border is 0, the background.
            proba = proba[:, np.argsort(-proba[nodes.outermost].sum(axis=0), kind="stable")]
        return Partition.of(W, proba, Supervision.nothing(0), settings.island_size)


def _superpixels_of(W: Graph) -> Superpixels:
    assert isinstance(W.nodes, Superpixels)
    return W.nodes
