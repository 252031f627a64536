"""Stroke files of every kind, as labels."""

from .legend import Legend, unify
from .reader import Strokes, read_strokes

__all__ = ["Legend", "Strokes", "read_strokes", "unify"]
