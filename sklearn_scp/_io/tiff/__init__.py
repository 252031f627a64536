"""TIFF files: plain, GeoTIFF, ImageJ and OME."""

from .placement import is_georeferenced, write_tiff
from .reader import read_tiff

__all__ = ["is_georeferenced", "read_tiff", "write_tiff"]
