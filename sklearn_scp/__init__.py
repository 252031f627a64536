"""Clustering and image segmentation from a few strokes, labels or pairs."""

from ._affinity import KNNAffinity
from ._batch import BatchSegmenter
from ._clustering import SCPClustering
from ._core.constraints import Constraints
from ._cut import ConstrainedNormalizedCut
from ._features import PixelFeatures
from ._fusion import L1WeightFusion
from ._paper import make_paper_pipeline
from ._propagation import SelectiveConstraintPropagation
from ._segmenter import SCPSegmenter

__version__ = "0.1.0"

__all__ = [
    "BatchSegmenter",
    "ConstrainedNormalizedCut",
    "Constraints",
    "KNNAffinity",
    "L1WeightFusion",
    "PixelFeatures",
    "SCPClustering",
    "SCPSegmenter",
    "SelectiveConstraintPropagation",
    "make_paper_pipeline",
]
