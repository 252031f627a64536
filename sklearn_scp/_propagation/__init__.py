"""Step 3: the few known constraints spread along the graph."""

from . import cells, selected  # noqa: F401 - each registers its kind
from .estimator import SelectiveConstraintPropagation

__all__ = ["SelectiveConstraintPropagation"]
