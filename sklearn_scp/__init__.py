"""Clustering and image segmentation from a few strokes, labels or pairs."""

from ._affinity import KNNAffinity
from ._batch import BatchSegmenter
from ._classifier import SCPPixelClassifier
from ._clustering import SCPClustering
from ._compat import register_old_modules
from ._cut import ConstrainedNormalizedCut
from ._features import PixelFeatures
from ._fusion import L1WeightFusion
from ._paper import make_paper_pipeline
from ._propagation import SelectiveConstraintPropagation
from ._segmenter import SCPSegmenter
from ._supervision.constraints import Constraints

register_old_modules()

__version__ = "0.1.0"

__all__ = [
    "BatchSegmenter",
    "ConstrainedNormalizedCut",
    "Constraints",
    "KNNAffinity",
    "L1WeightFusion",
    "PixelFeatures",
    "SCPClustering",
    "SCPPixelClassifier",
    "SCPSegmenter",
    "SelectiveConstraintPropagation",
    "make_paper_pipeline",
]
