"""Cross-validation on labels, pairs and strokes, for scikit-learn's own search tools."""

from .._supervision.scoring import constraint_score
from ._samples import pixel_samples
from ._scorer import constraint_scorer
from ._split import ConstraintKFold

__all__ = ["ConstraintKFold", "constraint_score", "constraint_scorer", "pixel_samples"]
