"""The edges from new rows to the fitted ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._columns.origin import Origin, origin_of
from .._graph.graph import Graph, as_graph
from .._graph.nodes import AllPixels, Rows
from .._linalg.fingerprints import find_rows, replace_rows
from .._neighbors.weights import (
    closeness,
    edge_lengths,
    gaussian_edges,
    mean_distance,
    ranked_edges,
)
from . import fields
from .index import RowIndex, as_rows

ROUNDING = 2e-3  # Of the typical distance. A new row that is nearer to a fitted one is that row.


def connect(index: RowIndex, samples: Any) -> Graph:
    """Return the affinities from other samples to the fitted ones, which get their own."""
    (nodes, X), fitted = as_rows(samples), index.graph
    if nodes.same_samples(fitted.nodes):
        return as_graph(fitted, replace(nodes, features=fitted.nodes.features))
    distance, neighbor = index.nearest(index.placed(X))
    return edges_to(index, distance, neighbor, find_rows(index.seen, X), nodes, origin_of(samples))


def edges_to(
    index: RowIndex,
    distance: np.ndarray,
    neighbor: np.ndarray,
    found: np.ndarray,
    nodes: Rows | AllPixels,
    origin: Origin | None = None,
) -> Graph:
    """Weigh the edges to these neighbours. `found` is each row's fitted copy, or -1."""
    n, typical = len(index.seen), index.typical or 1.0
    # A network or a matrix product rounds a row otherwise in another batch.
    second = distance[:, 1:2].min(axis=1, initial=np.inf)
    is_same = distance[:, 0] < np.minimum(ROUNDING * (index.typical or 0), second / 10)
    found = np.where((found < 0) & is_same, neighbor[:, 0], found)
    if index.field_weights is not None and origin and origin.fields is not None:
        edges = np.arange(len(neighbor)).repeat(neighbor.shape[1]), neighbor.ravel()
        cosine = fields.compare(origin.fields, index._fields, index._n_fields, *edges)
        distance, neighbor = fields.rescaled(distance, neighbor, cosine, index.field_weights)
    if index.scale is None:
        W = ranked_edges(distance, neighbor, typical, n)
    else:
        W = gaussian_edges(distance, neighbor, index.scale[neighbor[:, 0]], index.scale)
    if isinstance(nodes, Rows) and isinstance(own := index.graph.nodes, Rows):
        mean, score = mean_distance(distance), closeness(distance)
        if own.distance is not None:
            mean[found >= 0] = own.distance[found[found >= 0]]
        if own.score is not None:
            score[found >= 0] = own.score[found[found >= 0]]
        lengths = edge_lengths(distance, neighbor, typical, n)
        nodes = Rows(distance=mean, lengths=lengths, score=None if own.score is None else score)
        if origin and origin.unread is not None:  # A fitted row keeps its cluster.
            before = index.origin.unread if index.origin else None
            is_kept = (found >= 0) & (True if before is None else before[found])
            nodes = replace(nodes, unread=origin.unread & ~is_kept)
    return as_graph(replace_rows(W, found, index.graph), nodes)
