"""TIFF files: plain, GeoTIFF, ImageJ and OME."""

from .ome import companions
from .placement import is_georeferenced, write_tiff
from .reader import read_positions, read_tiff

__all__ = ["companions", "is_georeferenced", "read_positions", "read_tiff", "write_tiff"]
