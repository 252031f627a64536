"""Step 5: a normalized cut that honours the labels and pairs."""

from . import cells  # noqa: F401 - registers its kind
from .estimator import ConstrainedNormalizedCut

__all__ = ["ConstrainedNormalizedCut"]
