"""Clustering and image segmentation from a few strokes, labels or pairs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._compat import register_old_modules

if TYPE_CHECKING:
    from ._batch import BatchSegmenter as BatchSegmenter
    from ._classifier import SCPPixelClassifier as SCPPixelClassifier
    from ._clustering import SCPClustering as SCPClustering
    from ._paper import make_paper_pipeline as make_paper_pipeline
    from ._segmenter import SCPSegmenter as SCPSegmenter
    from ._steps.affinity import KNNAffinity as KNNAffinity
    from ._steps.cut import ConstrainedNormalizedCut as ConstrainedNormalizedCut
    from ._steps.features import PixelFeatures as PixelFeatures
    from ._steps.fusion import L1WeightFusion as L1WeightFusion
    from ._steps.propagation import SelectiveConstraintPropagation as SelectiveConstraintPropagation
    from ._steps.table_features import TableFeatures as TableFeatures
    from ._supervision.constraints import Constraints as Constraints

register_old_modules()

__version__ = "0.3.0"

# Each name is imported when it is first used, so that a command loads only what it needs.
_HOME = {
    "BatchSegmenter": "._batch",
    "ConstrainedNormalizedCut": "._steps.cut",
    "Constraints": "._supervision.constraints",
    "KNNAffinity": "._steps.affinity",
    "L1WeightFusion": "._steps.fusion",
    "PixelFeatures": "._steps.features",
    "SCPClustering": "._clustering",
    "SCPPixelClassifier": "._classifier",
    "SCPSegmenter": "._segmenter",
    "SelectiveConstraintPropagation": "._steps.propagation",
    "TableFeatures": "._steps.table_features",
    "make_paper_pipeline": "._paper",
}
__all__ = [*_HOME]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOME[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
