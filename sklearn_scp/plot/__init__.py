"""Plots of fitted estimators, and a window to paint strokes in. These need the ``plot`` extra."""

from ._annotator import StrokeAnnotator
from ._constraints import ConstraintDisplay
from ._propagation import PropagationDisplay
from ._segmentation import SegmentationDisplay
from ._uncertainty import UncertaintyDisplay

__all__ = [
    "ConstraintDisplay",
    "PropagationDisplay",
    "SegmentationDisplay",
    "StrokeAnnotator",
    "UncertaintyDisplay",
]
