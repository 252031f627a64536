"""The clusters of a table, stored to label later ones."""

from .model import TableModel

__all__ = ["TableModel"]
