"""Shapes on an image, as labelme, QuPath's GeoJSON and COCO hold them.

All three count x to the right and y down, from the top left corner of the first pixel. GeoJSON on
a map has longitude and latitude instead.
"""

from .coco import CocoFile, Entry, is_coco, write_coco
from .read import SUFFIXES, read_shapes
from .shape import UNNAMED, Outlined, Region, Shape
from .write import check_shape_format, write_shapes

__all__ = [
    "SUFFIXES", "UNNAMED", "CocoFile", "Entry", "Outlined", "Region", "Shape", "check_shape_format",
    "is_coco", "read_shapes", "write_coco", "write_shapes",
]  # fmt: skip
