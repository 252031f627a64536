"""Step 1: an image becomes a table with a row of colour and texture features per pixel."""

from .estimator import PixelFeatures

__all__ = ["PixelFeatures"]
