"""Graphs, the constraints propagated on them, and the base of the steps that take one."""

from .graph import Graph, as_graph, knows_nodes
from .propagated import Factored, Fused, Propagated, Sampled
from .step import HOW_TO_REWEIGHT, GraphStep, unfused

__all__ = [
    "HOW_TO_REWEIGHT",
    "Factored",
    "Fused",
    "Graph",
    "GraphStep",
    "Propagated",
    "Sampled",
    "as_graph",
    "knows_nodes",
    "unfused",
]
