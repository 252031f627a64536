"""Fitted as one set to pairs and labels on small tables, and then rounded."""

from . import Term

# The prior mean of each predictor's weight, before the supervision has tested it
VOTE_WEIGHT: Term = 1.0
DISCRIMINANT_WEIGHT: Term = 0.35
REGRESSION_WEIGHT: Term = 2.0
SIZE_WEIGHT: Term = 0.3
GRAPH_ONLY_WEIGHT: float = 1.5  # Of the votes alone, for shapes that a linear predictor would cut.
PRIOR_PRECISION: float = 3.0

# The choice among starts
CUT_PRIOR: Term = 4.0  # Nats that a solution gains by dividing its normalized cut by e.
TEMPERATURE: float = 3.0  # The likelihoods are approximate, so near ties are averaged.
