"""The kinds of node. Each knows how samples map to its nodes, and how results map back."""

from .base import Assignment, Nodes
from .cells.cells import Cells
from .image import AllPixels
from .rows import Rows
from .selected.pixels import SelectedPixels

__all__ = ["AllPixels", "Assignment", "Cells", "Nodes", "Rows", "SelectedPixels"]
