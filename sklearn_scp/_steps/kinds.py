"""The table that names the functions of each kind of data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._classes import cut as classes_cut
from .._classes import graph as classes_graph
from .._classes import propagation as classes_propagation
from .._classes.collection import Collection
from .._classes.pixels import SelectedPixels
from .._graph.builder import GraphBuilder, GraphSettings
from .._graph.graph import Graph, as_graph, unfused
from .._graph.nodes import AllPixels, Nodes, Rows
from .._graph.propagated import Fused, Propagate, Sampled
from .._image.raster import Raster
from .._regions import cut as regions_cut
from .._regions import graph as regions_graph
from .._regions import propagation as regions_propagation
from .._regions.cells import Cells
from .._supervision.known import Supervision
from .._tables import cut as tables_cut
from .._tables import graph as tables_graph
from .._tables import propagation as tables_propagation
from .._utils.parameters import warn_unused
from .fusion import fuse_into


class Kind(NamedTuple):
    """The steps of one kind of data, and the parameters that cannot act on it."""

    name: str
    builder: type[GraphBuilder]
    propagate: Propagate
    cut: Callable[..., Any]
    unused: tuple[str, ...]

    def warn_unused(self, step: Any) -> None:
        warn_unused(step, self.unused, f"the nodes are {self.name}")

    def spread(self, W: Graph, known: Supervision, parameters: dict[str, Any]) -> Sampled:
        """Propagate with the `parameters` of `SelectiveConstraintPropagation`."""
        found = self.propagate(W.nodes, W, known, parameters["subset"], parameters["alpha"])
        found.F.data[abs(found.F.data) < parameters["epsilon"]] = 0
        return replace(found, parameters=parameters)


def fuse_again(W: Graph, known: Supervision) -> Graph:
    """Return the graph that the steps before the cut would have made of other supervision."""
    if not isinstance(W.propagated, Fused) or not (parameters := W.propagated.parameters):
        return W
    W = as_graph(unfused(W), W.nodes)
    subset = np.union1d(parameters["subset"], W.nodes.node_of(known.rows))
    propagated = KINDS[type(W.nodes)].spread(W, known, parameters | {"subset": subset})
    return as_graph(fuse_into(W, propagated, parameters["lam"], parameters["relative"]), W.nodes)


SIZES = ("min_cluster_size", "max_cluster_size")

# On images, pairs are propagated and cut as they are among the rows of a table.
KINDS: dict[type[Nodes], Kind] = {
    Rows: Kind(
        "the rows of a table",
        tables_graph.RowGraphBuilder,
        tables_propagation.propagate,
        tables_cut.cut,
        unused=("n_cells", "island_size"),
    ),
    AllPixels: Kind(
        "single pixels",
        tables_graph.RowGraphBuilder,
        tables_propagation.propagate,
        tables_cut.cut_pixels,
        unused=("island_size", *SIZES),
    ),
    Cells: Kind(
        "the cells of an image",
        regions_graph.CellGraphBuilder,
        partial(regions_propagation.propagate, propagate_pairs=tables_propagation.propagate),
        partial(regions_cut.cut, cluster_nodes=tables_cut.cluster_nodes, fuse_again=fuse_again),
        unused=("metric", "metric_params", "learn_metric", "use_features", *SIZES),
    ),
    SelectedPixels: Kind(
        "pixels selected for classification",
        classes_graph.PixelGraphBuilder,
        partial(classes_propagation.propagate, propagate_pairs=tables_propagation.propagate),
        partial(classes_cut.cut, cluster_nodes=tables_cut.cluster_nodes, fuse_again=fuse_again),
        unused=("metric", "metric_params", "learn_metric", "island_size", "use_features", *SIZES),
    ),
}


def choose_kind(samples: Any, settings: GraphSettings) -> Kind:
    """Return the kind whose nodes are to stand for the samples."""
    if isinstance(samples, Raster):
        has_cells = settings.n_cells is not None or settings.superpixels is not None
        return KINDS[Cells if has_cells else AllPixels]
    if settings.superpixels is not None:
        raise ValueError(
            "superpixels is set, but X is not one image. Put PixelFeatures before this step."
        )
    return KINDS[SelectedPixels if isinstance(samples, Collection) else Rows]
