"""The affinity matrix that travels between the steps."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from scipy import sparse

from .._linalg.matrices import narrow_indices
from .._nodes import Nodes, Rows
from .propagated import Propagated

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
    checked = False  # Whether one of the steps made it, so that it is canonical and symmetric.


def as_graph(W: sparse.sparray, nodes: Nodes, propagated: Propagated | None = None) -> Graph:
    graph = narrow_indices(Graph(W))
    graph.nodes, graph.propagated, graph.checked = nodes, propagated, True
    return graph


def knows_nodes(X: Any) -> bool:
    """Tell a graph from the steps, or a reweighting of one, from a plain matrix."""
    return isinstance(X, Graph) and "nodes" in vars(X)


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
