"""Shapes on an image, as labelme, QuPath's GeoJSON and COCO hold them.

All three count x to the right and y down, from the top left corner of the first pixel.
"""

from .read import SUFFIXES, Shape, read_shapes
from .write import Outlined, check_shape_format, write_coco, write_shapes

__all__ = [
    "SUFFIXES", "Outlined", "Shape", "check_shape_format", "read_shapes", "write_coco",
    "write_shapes",
]  # fmt: skip
