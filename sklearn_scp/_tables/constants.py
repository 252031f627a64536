"""Fitted as one set to pairs and labels on tables, texts and graphs, and then rounded."""

from .._utils.constants import Gain, Weight

# The prior mean of each predictor's weight, before the supervision has tested it
VOTE_WEIGHT: Weight = 0.8
DISCRIMINANT_WEIGHT: Weight = 0.32
REGRESSION_WEIGHT: Weight = 2.4
CENTROID_WEIGHT: Weight = 1.3
WORD_WEIGHT: Weight = 1.6
SHAPE_WEIGHT: float = 2.0  # Of the votes and the sizes, in the start that ignores the features.
BARE_GRAPH_WEIGHT: float = 2.5  # Likewise where there are no features.
PRIOR_PRECISION: float = 5.0

# The predictors
DEGREE_POWER: Weight = 0.5  # How the weight of votes grows with their number, in a bare graph.
SECOND_STEP: Weight = 0.8  # The share of the neighbours' neighbours in the votes of a bare graph.
FOLD_SCALE: Weight = 1.3  # Of the absolute values of the columns, in the regression.
KERNEL_SCALE: Weight = 5.0  # Of its Gaussian kernel features.
BANDWIDTH: float = 0.3  # Of that kernel, over the mean squared distance.
REGRESSION_RIDGE: float = 12.0  # In rows: the weight of the prior that a feature says nothing.
DISCRIMINANT_RIDGE: float = 3.0
LABEL_WEIGHT: Gain = 10.0  # The rows that a labelled one counts as, in a model of sparse rows.
LABEL_SHARE: Weight = 0.5  # How far the shares of the labels stand in for those of the clusters.

# The likelihood, the starts, and the choice among them
STRATIFIED: Weight = 0.6  # How far a few supervised rows are taken as picked class by class.
WEAK_SIZES: Gain = 0.25  # Of the weight of the sizes, in the starts from the eigenvectors.
SEED_CONTRAST: float = 0.8  # The typical log-odds that propagation gives a row at the start.
CUT_PRIOR: Weight = 6.0  # Nats that a solution gains by dividing its normalized cut by e.
MANY_PAIRS: float = 200.0  # Beyond this, that gain grows, and one start keeps its sizes.
TEMPERATURE: float = 6.0  # The likelihoods are approximate, so near ties are averaged.

# Fitted to the calibration error, as the labels do not depend on it
OVERCONFIDENCE: float = 2.2  # The excess in log-odds, with one answer for each cluster.
