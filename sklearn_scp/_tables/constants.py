"""Fitted to pairs and labels on shapes, tables, texts and graphs, and then rounded."""

from .._utils.constants import Gain, Weight

# The prior mean of each term's weight in a row's log-odds, before the supervision has tested it
VOTE_WEIGHT: Weight = 0.8
DISCRIMINANT_WEIGHT: Weight = 0.32
REGRESSION_WEIGHT: Weight = 2.4
WIDE_WEIGHT: Weight = 0.6  # Of each term that uses all the columns of a wide table.
GRAPH_WEIGHT: float = 2.0  # Of the votes and the sizes, in the model without data terms.
WEAK_SIZES: Weight = 0.7  # Off the weight of the sizes in one run, if the hints do not tell them.
PRIOR_PRECISION: float = 5.0

# The terms
FOLD_SCALE: Weight = 1.3  # Of the absolute values of the columns, in the regression.
KERNEL_SCALE: Weight = 5.0  # Of its Gaussian kernel features.
BANDWIDTH: float = 0.3  # Of that kernel, over the mean squared distance.
REGRESSION_RIDGE: float = 12.0  # In rows: the weight of the prior that a feature says nothing.
DISCRIMINANT_RIDGE: float = 3.0
LABEL_WEIGHT: Gain = 10.0  # Sample weight of a labelled row, in the terms of a wide table.
LABEL_SHARE: Weight = 0.5  # Exponent of a class's number of labels in its prior.
STRATIFIED: Weight = 0.6  # How far a few supervised rows are taken as picked class by class.
SEED_CONTRAST: float = 1.5  # The typical log-odds of a row in a start from votes.

# The objective, in nats
CUT_WEIGHT: float = 3.8  # Lost per log normalized cut, among clean cuts.
NOISY_CUT: float = 0.2  # Past this, a smaller cut says little for a solution.
DATA_TRUST: Weight = 2.1  # Gained by the data terms, per log of the graph's cut over `CLEAN_CUT`.
CLEAN_CUT: float = 0.01  # A graph with a cleaner cut than this is trusted more than they are.
IMBALANCE: Weight = 30.0  # Lost by a cut that splits off a sliver, if no hints tell the sizes.
SPECTRAL_PRIOR: Weight = 1.0  # Gained by the run that starts from the normalized cut.
MAX_LABELS: float = 10.0  # The most independent observations that labelled rows count as.
TEMPERATURE: float = 1.5  # The objective is approximate, so near ties are averaged.

# Fitted to the calibration error, as the labels do not depend on it
OVERCONFIDENCE: float = 2.2  # The excess in log-odds, with one answer for each cluster.
