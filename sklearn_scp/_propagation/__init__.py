"""Step 3: the few known constraints spread along the graph."""

from .estimator import SelectiveConstraintPropagation

__all__ = ["SelectiveConstraintPropagation"]
