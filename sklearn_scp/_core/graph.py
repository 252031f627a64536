"""The sparse matrix that the steps hand on, and what travels with it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .cells import Cells
from .linalg import canonical, narrow_indices
from .propagated import Propagated
from .raster import Raster
from .supervision import Supervision, read_strokes, read_supervision


@dataclass(frozen=True)
class Nodes:
    """What a graph's nodes are: rows of a table, pixels inside a mask, or cells of pixels.

    Attributes
    ----------
    features : {ndarray, sparse array} of shape (n_nodes, n_features) or None
        The nodes in the space where neighbours were sought.
    raster : Raster or None
        The image, if there is one.
    cells : Cells or None
        Its cells, unless every pixel is a node.
    """

    features: Any = None
    raster: Raster | None = None
    cells: Cells | None = None

    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        """Read the supervision of the samples, which for an image are all its pixels."""
        if self.raster is None:
            return read_supervision(y, n_nodes, unlabeled)
        return read_strokes(y, self.raster, unlabeled)

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        if self.raster is None:
            return samples
        if self.cells is None:
            return np.searchsorted(self.raster.kept, samples)
        return self.cells.index.ravel()[self.cells.voxel_of(samples, self.raster.planes.shape[1:])]

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        if self.raster is None:
            return nodes
        return (self.raster.kept if self.cells is None else self.cells.pixel)[nodes]

    def gather(self, known: Supervision, n_nodes: int) -> Supervision:
        """Carry the samples' supervision over to the nodes."""
        if self.raster is None:
            return known
        return known.move(known.rows, self.node_of(known.rows), n_nodes)

    def count_labels(self, known: Supervision, n_nodes: int) -> np.ndarray:
        """Return how many samples of each class each node holds."""
        n_classes = len(known.classes)
        slot = self.node_of(known.labelled) * n_classes + known.labels[known.labelled]
        return np.bincount(slot, minlength=n_nodes * n_classes).reshape(n_nodes, n_classes)


class Graph(sparse.csr_array):
    """An affinity matrix that knows its nodes and the constraints propagated on it.

    A matrix derived from it, even a copy, has the empty defaults again.
    """

    nodes = Nodes()
    propagated: Propagated | None = None


def as_graph(W: sparse.sparray, nodes: Nodes, propagated: Propagated | None = None) -> Graph:
    graph = narrow_indices(Graph(W))
    graph.nodes, graph.propagated = nodes, propagated
    return graph


class GraphStep(BaseEstimator):
    """Base of the estimators whose input is an affinity matrix."""

    def _read_graph(self, X: Any, *, fitting: bool) -> Graph:
        """Validate X, and return it in canonical form without changing it."""
        if not fitting:
            check_is_fitted(self)
        nodes, propagated = (X.nodes, X.propagated) if isinstance(X, Graph) else (Nodes(), None)
        X = validate_data(self, X, reset=fitting, accept_sparse="csr", dtype=np.float64)
        is_ours = nodes.features is not None  # Then it is known to be canonical and symmetric.
        W = X if is_ours else canonical(X)
        if not is_ours:
            W.eliminate_zeros()
        if W.data.min(initial=0) < 0:
            raise ValueError(
                f"Negative values in data passed to {type(self).__name__}: affinities must be "
                "nonnegative. Clip or shift them, and pass cannot-links in y."
            )
        if fitting and not is_ours:
            _check_symmetric(W)
        return as_graph(W, nodes, propagated)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


def _check_symmetric(W: sparse.csr_array) -> None:
    if W.shape[0] != W.shape[1]:
        raise ValueError(
            f"Expected a square affinity matrix; got shape {W.shape}. "
            "Put KNNAffinity before this step to start from features."
        )
    if abs(W - W.T).max() > 1e-6 * W.max():
        raise ValueError("The affinity matrix is not symmetric. Pass (W + W.T) / 2.")
