"""The affinity matrix that travels between the steps."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._linalg.fingerprints import fingerprints
from .._linalg.matrices import canonical, narrow_indices
from .._supervision.matrix import factor_constraints
from .nodes import Nodes, Rows
from .propagation import Fused, Propagated, Sampled

# What copies or reweights a matrix entry by entry, and so leaves its nodes what they were.
ENTRYWISE = (
    "__abs__", "__add__", "__mul__", "__neg__", "__pow__", "__radd__", "__rmul__", "__rsub__",
    "__sub__", "__truediv__", "arcsinh", "arctan", "astype", "ceil", "copy", "expm1", "log1p",
    "maximum", "minimum", "multiply", "power", "sign", "sqrt", "tanh", "tocsr", "transpose",
)  # fmt: skip


class Graph(sparse.csr_array):
    """The affinity matrix that travels from `KNNAffinity` to `ConstrainedNormalizedCut`.

    It is a sparse array that also knows what its nodes stand for, and the constraints that were
    propagated on it. So do its copies and what is computed from it entry by entry. A slice or a
    matrix product may renumber the nodes, and is a graph of plain rows again.

    A propagation step of your own reads the hints with `constraints`, and hands its result to
    `L1WeightFusion` by returning `with_constraints`. :doc:`/composing` shows one.

    Parameters
    ----------
    arg1 : {sparse matrix, array-like} of shape (n_nodes, n_nodes)
        As for :class:`scipy.sparse.csr_array`. The nodes of such a graph are plain rows.

    See Also
    --------
    SelectiveConstraintPropagation : The package's own propagation.

    Notes
    -----
    After a step of your own, the cut takes the fused weights for the graph. The package's own step
    also hands it the votes of each class, and F between whole groups of rows.

    References
    ----------
    - Z. Lu and H. Ip, "Constrained spectral clustering via exhaustive and efficient constraint
      propagation", ECCV, 2010.

    Examples
    --------
    >>> from sklearn_scp import Constraints, KNNAffinity, L1WeightFusion
    >>> W = KNNAffinity(1).fit_transform([[0], [1], [5], [6]])
    >>> seeds, core = W.constraints(Constraints(4, cannot_link=[(0, 1)]))
    >>> fused = L1WeightFusion(lam=0).fit_transform(W.with_constraints(seeds @ core @ seeds.T))
    >>> float(fused[0, 1]), bool(fused[2, 3] == W[2, 3])
    (0.0, True)
    """

    nodes: Nodes = Rows()
    propagated: Propagated | None = None
    # Checksum of the entries as a step returned them. While it matches, validation is skipped.
    checksum: int | None = None

    def constraints(self, y: Any, unlabeled: Any = -1) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the factors of the constraint matrix ``Z = seeds @ core @ seeds.T``.

        Z has +1 between nodes that must be together, -1 between those that cannot, and a weighted
        pair's confidence with that sign. The factors do not list the pairs that labels imply.

        Parameters
        ----------
        y : array-like, Constraints or None
            The hints on the rows, or on the pixels that the nodes stand for.
        unlabeled : int, default=-1
            The value in `y` that means no label.

        Returns
        -------
        seeds : sparse array of shape (n_nodes, n_seeds)
            An indicator of each class, and then of each node that is in a pair.
        core : sparse array of shape (n_seeds, n_seeds)
        """
        n = self.shape[0]
        return factor_constraints(self.nodes.gather(self.nodes.read(y, n, unlabeled), n))

    def with_constraints(self, F: Any) -> "Graph":
        """Return this graph with propagated constraints, for `L1WeightFusion` to fuse.

        Parameters
        ----------
        F : {sparse matrix, array-like} of shape (n_nodes, n_nodes)
            From -1 for nodes that are surely apart to 1 for those that are surely together. Its
            symmetric part counts. Give it at least at the edges; a positive entry elsewhere may
            become an edge.

        Returns
        -------
        Graph
        """
        F = sparse.csr_array(check_array(F, accept_sparse="csr", dtype=float, input_name="F"))
        if F.shape != self.shape or F.shape[0] != F.shape[1]:
            raise ValueError(
                f"F needs a row and a column for each of the {self.shape[0]} nodes of a fitted "
                f"graph, but has the shape {F.shape}."
            )
        return as_graph(self, self.nodes, Sampled(canonical((F + F.T) / 2)))


def as_graph(W: sparse.sparray, nodes: Nodes, propagated: Propagated | None = None) -> Graph:
    graph = narrow_indices(Graph(W))
    graph.nodes, graph.propagated, graph.checksum = nodes, propagated, checksum(graph)
    return graph


def knows_nodes(X: Any) -> bool:
    """Tell a graph from the steps, or a reweighting of one, from a plain matrix."""
    return isinstance(X, Graph) and "nodes" in vars(X)


def is_unchanged(X: Any) -> bool:
    """Tell whether X is a graph exactly as a step returned it, without edits in place."""
    return knows_nodes(X) and X.dtype == float and X.checksum == checksum(X)


def unfused(W: Graph) -> sparse.csr_array:
    """Return the weights as they were before fusion, unless a later step has changed them."""
    before = W.propagated.before if isinstance(W.propagated, Fused) else None
    return W if before is None else before


def checksum(W: sparse.csr_array) -> int:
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
