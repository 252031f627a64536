"""Step 5: a normalized cut that honours the labels and pairs."""

from . import cells, selected  # noqa: F401 - each registers its kind
from .estimator import ConstrainedNormalizedCut

__all__ = ["ConstrainedNormalizedCut"]
