"""Stroke files of every kind, as labels."""

from .reader import Strokes, read_strokes

__all__ = ["Strokes", "read_strokes"]
