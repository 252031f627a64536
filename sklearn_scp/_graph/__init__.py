"""Graphs, the constraints propagated on them, and the base of the steps that take one."""

from .graph import Graph, as_graph, knows_nodes
from .propagated import Factored, Propagated, Sampled
from .step import HOW_TO_REWEIGHT, GraphStep

__all__ = [
    "HOW_TO_REWEIGHT",
    "Factored",
    "Graph",
    "GraphStep",
    "Propagated",
    "Sampled",
    "as_graph",
    "knows_nodes",
]
