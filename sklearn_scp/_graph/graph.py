"""The affinity matrix that travels between the steps."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import narrow_indices
from .nodes import Nodes, Rows
from .propagated import Fused, Propagated

# What copies or reweights a matrix entry by entry, and so leaves its nodes what they were.
ENTRYWISE = (
    "__abs__", "__add__", "__mul__", "__neg__", "__pow__", "__radd__", "__rmul__", "__rsub__",
    "__sub__", "__truediv__", "arcsinh", "arctan", "astype", "ceil", "copy", "expm1", "log1p",
    "maximum", "minimum", "multiply", "power", "sign", "sqrt", "tanh", "tocsr", "transpose",
)  # fmt: skip


class Graph(sparse.csr_array):
    """An affinity matrix that knows its nodes and the constraints propagated on it.

    So do its copies and reweightings. A slice or a matrix product may renumber the nodes, and has
    the defaults again.
    """

    nodes: Nodes = Rows()
    propagated: Propagated | None = None
    # Checksum of the entries as a step returned them. While it matches, validation is skipped.
    checksum: int | None = None


class GraphHolder:
    """Mixin of the objects that keep a `Graph` among their attributes.

    Formats such as that of skops store only the entries of a sparse array, so the state lists each
    graph's nodes and propagated constraints beside it.
    """

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        graphs = {name: [W.nodes, W.propagated] for name, W in state.items() if knows_nodes(W)}
        plain = {name: sparse.csr_array(state[name]) for name in graphs}
        return state | plain | {"_graphs": graphs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        for name, (nodes, propagated) in state.pop("_graphs", {}).items():
            state[name] = as_graph(state[name], nodes, propagated)
        getattr(super(), "__setstate__", vars(self).update)(state)


def as_graph(W: sparse.sparray, nodes: Nodes, propagated: Propagated | None = None) -> Graph:
    graph = narrow_indices(Graph(W))
    graph.nodes, graph.propagated, graph.checksum = nodes, propagated, _checksum(graph)
    return graph


def knows_nodes(X: Any) -> bool:
    """Tell a graph from the steps, or a reweighting of one, from a plain matrix."""
    return isinstance(X, Graph) and "nodes" in vars(X)


def is_unchanged(X: Any) -> bool:
    """Tell whether X is a graph exactly as a step returned it, without edits in place."""
    return knows_nodes(X) and X.dtype == float and X.checksum == _checksum(X)


def unfused(W: Graph) -> sparse.csr_array:
    """Return the weights as they were before fusion, unless a later step has changed them."""
    before = W.propagated.before if isinstance(W.propagated, Fused) else None
    return W if before is None else before


def _checksum(W: sparse.csr_array) -> int:
    return int(fingerprints(W) @ np.arange(1, 2 * W.shape[0], 2, dtype=np.uint64))


def _keeping_nodes(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def derive(self: Graph, *args: Any, **kwargs: Any) -> Any:
        W = method(self, *args, **kwargs)
        if W is not self and knows_nodes(self) and sparse.issparse(W) and W.shape == self.shape:
            W = Graph(W)
            W.nodes, W.propagated = self.nodes, self.propagated
        return W

    return derive


for _name in ENTRYWISE:
    setattr(Graph, _name, _keeping_nodes(getattr(sparse.csr_array, _name)))
