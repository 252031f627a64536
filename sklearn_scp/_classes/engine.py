"""The engine for classes of pixels. It cuts by a rule on the features, which holds anywhere."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._graph.engine import Stages
from .._graph.fusion import fuse
from .._graph.graph import Graph, as_graph
from .._graph.pixel_engine import StrokeEngine
from .._graph.propagated import Sampled
from .._graph.votes import agreement, spreader
from .._linalg.matrices import normalize_rows, one_hot
from .._supervision.known import Supervision
from .._tables.cut import cluster_nodes
from .._tables.propagation import propagate
from .._utils.parameters import make_rng
from . import constants
from .collection import Collection
from .features import ImageSource, Recipe
from .images import Image
from .outline import Outline
from .pixels import SelectedPixels
from .pyramid import Pyramid
from .readout import Readout, TiledAssignment
from .selection import build_graph
from .training import outline_of_strokes


@dataclass(eq=False)
class LinearPartition:
    """A `Partition` that is a read-out of the features."""

    nodes: SelectedPixels
    result: TiledAssignment
    seen: np.ndarray | None = None

    @property
    def n_clusters(self) -> int:
        return len(self.result.readout.coef)

    def extend(self, W: Graph) -> TiledAssignment:
        if W.nodes.same_samples(self.nodes):
            return self.result
        return TiledAssignment(self.result.readout, _pixels_of(W).collection)


class ClassEngine(StrokeEngine):
    """The strokes choose the pixels and weigh the features, so each `solve` builds a graph.

    Attributes
    ----------
    collection : Collection or None
        The training images. The engine of a model file has none.
    recipe : Recipe
    readout : Readout
    """

    NODES = "pixels selected for classification"
    UNUSED = (*StrokeEngine.UNUSED, "island_size")

    collection: Any = None
    recipe: Recipe
    readout: Readout

    def prepare(self, samples: Collection) -> Self:
        self.collection, self.recipe = samples, samples.recipe
        return self

    def solve(self, y: Any) -> Stages:
        stages = super().solve(y)
        assert isinstance(stages.partition, LinearPartition)
        self.readout, self.outlines = stages.partition.result.readout, {}
        return stages

    @cached_property
    def outlines(self) -> dict[int, Outline]:
        """Those that are known so far, by the class's code."""
        return {}

    def outline(self, code: int) -> Outline:
        """Return what the objects of a class are like. It is learned on first use."""
        if code not in self.outlines and getattr(self, "known", None) is not None:
            assert isinstance(self.partition, LinearPartition)
            stroked = self.known.labelled[self.known.labels[self.known.labelled] == code]
            self.outlines[code] = outline_of_strokes(
                self.partition.nodes, self.partition.result, code, stroked
            )
        return self.outlines.get(code, Outline())

    def extend(self, samples: Collection) -> tuple[Any, Callable[[np.ndarray], Any]]:
        if self.collection is not None and samples.same_images(self.collection):
            return self.partition.result, samples.layout.requested
        return TiledAssignment(self.readout, samples), samples.layout.requested

    def kept(self, image: Image, match_exposure: bool) -> Pyramid | None:
        """Return the features of an image, if it is a training image and they are at hand."""
        if self.collection is None or all(
            grid.shape != image.grid.shape for grid in self.collection.layout.grids
        ):
            return None
        return self.collection.kept(ImageSource(image, self.recipe, match_exposure).checksum)

    def link(self, y: Any) -> Graph:
        self.graph = build_graph(self.collection, y, self.settings)
        self.column_weights = _pixels_of(self.graph).weights
        return self.graph

    def connect(self, samples: Any) -> Graph:
        """The cut reads other pixels off their features, so one empty row stands for all."""
        if not isinstance(samples, Collection):
            raise ValueError(
                "KNNAffinity was fitted on multiscale features, but X does not tell where its "
                "pixels lie. A step after PixelFeatures has to keep the dtype of the table."
            )
        weights = self.column_weights
        nodes = SelectedPixels(samples, np.zeros(0, np.intp), np.zeros((0, len(weights))), weights)
        return as_graph(sparse.csr_array((1, self.graph.shape[0])), nodes)

    def guess(self, W: Graph, known: Supervision, k: int) -> np.ndarray:
        """Cluster the selected pixels as the rows of a table."""
        fused = fuse(self.propagate(W, known)[1], self.settings)
        codes, given = self._cluster(fused, known, k).argmax(axis=1), W.nodes.node_of(known.rows)
        chosen = np.union1d(given, np.flatnonzero(~np.isin(codes, codes[given])))
        labels = np.full(len(known.labels), -1, np.int32)
        labels[W.nodes.sample_of(chosen)] = codes[chosen]
        return labels

    def spread(self, W: Graph, known: Supervision, subset: np.ndarray) -> Sampled:
        """Labels become a vote in every selected pixel.

        The votes are the harmonic function of the strokes, which flattens with the distance from
        them, to the power ``1 / (1 - alpha)``. So a larger alpha keeps them decisive farther out.
        """
        alpha = self.settings.alpha
        if len(known.pairs):
            return propagate(W, known, subset, alpha)
        seeds = one_hot(known.labels[_pixels_of(W).pixels], len(known.classes))
        proba = spreader(W, subset, alpha)(seeds)
        votes = normalize_rows((proba / proba.max(axis=1, keepdims=True)) ** (1 / (1 - alpha)))
        return Sampled(agreement(W, votes, seeds.argmax(axis=0)), votes)

    def cut(self, W: Graph, known: Supervision, k: int) -> Any:
        """Give the selected pixels pseudo-labels, and fit the logistic regression to them.

        A pixel takes the label whose strokes it has the most edge weight to, its sample weight.
        """
        nodes = _pixels_of(W)
        given = nodes.gather(known, W.shape[0])
        if self.settings.constraints != "honor" or not len(known.rows):
            support = self._cluster(W, known, k)
        else:
            seeds = one_hot(given.labels, k)
            support = W @ seeds
            support /= support.max(axis=1, keepdims=True).clip(min=np.median(W.data))
            support[given.rows] = seeds[given.rows]
        # The supervised pixels have a fixed share of the weight, and each class an equal part.
        own = one_hot(support[given.rows].argmax(axis=1), k)
        support[given.rows] = 0
        support /= support.max(axis=1).sum() or 1
        support[given.rows] = constants.STROKE_WEIGHT / k * own / own.sum(axis=0).clip(min=1)
        return LinearPartition(nodes, nodes.assign(support, known, 0))

    def _cluster(self, W: Graph, known: Supervision, k: int) -> np.ndarray:
        hints, rng = W.nodes.gather(known, W.shape[0]), make_rng(self.settings.random_state)
        return cluster_nodes(W, W.nodes.features, hints, k, self.settings, rng)


def _pixels_of(W: Graph) -> SelectedPixels:
    assert isinstance(W.nodes, SelectedPixels)
    return W.nodes
