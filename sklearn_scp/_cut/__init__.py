"""Step 5: a normalized cut that honours the labels and pairs."""

from .estimator import ConstrainedNormalizedCut

__all__ = ["ConstrainedNormalizedCut"]
