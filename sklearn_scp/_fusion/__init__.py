"""Step 4: the propagated constraints adjust the graph's weights."""

from .estimator import L1WeightFusion

__all__ = ["L1WeightFusion"]
