"""Step 2: rows of features become a sparse symmetric graph."""

from .estimator import KNNAffinity

__all__ = ["KNNAffinity"]
