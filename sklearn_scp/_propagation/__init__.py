"""Step 3: the few known constraints spread along the graph."""

from . import cells  # noqa: F401 - registers its kind
from .estimator import SelectiveConstraintPropagation

__all__ = ["SelectiveConstraintPropagation"]
