"""The fitted coefficients for tables. docs/method-tables.md gives the formulas.

They were fitted to pairs and labels on shapes, tables, texts and graphs, and then rounded.
"""

from .._utils.constants import Gain, Weight

# The prior mean of each term's weight in a row's log-odds, before the supervision has tested it
VOTE_WEIGHT: Weight = 0.8
DISCRIMINANT_WEIGHT: Weight = 0.32
REGRESSION_WEIGHT: Weight = 2.4
CENTRE_WEIGHT: Weight = 14.0  # For the clusters' centres in a wide table.
WORD_WEIGHT: Weight = 0.6  # For naive Bayes, if that table holds counts.
GRAPH_WEIGHT: float = 2.0  # For the neighbours and the sizes, in the model without data terms.
WEAK_SIZES: Weight = 0.7  # Taken off the sizes' weight in one run, if the hints do not tell them.
PRIOR_PRECISION: float = 5.0  # Precision of the Gaussian prior on those weights, at k = 2.

# The terms
FOLD_SCALE: Weight = 1.3  # Scale of the columns' absolute values, as features of the regression.
KERNEL_SCALE: Weight = 5.0  # Scale of its Nystroem features of a Gaussian kernel.
BANDWIDTH: float = 0.3  # Squared bandwidth of that kernel, over the mean squared distance.
REGRESSION_RIDGE: float = 12.0  # L2 penalty of the regression on the supervised rows.
DISCRIMINANT_RIDGE: float = 3.0  # L2 penalty of that on all rows, behind the discriminant.
LABEL_WEIGHT: Gain = 10.0  # Sample weight of a labelled row, in the terms of a wide table.
LABEL_SHARE: Weight = 0.5  # Exponent of a class's number of labels in its prior.
STRATIFIED: Weight = 0.6  # From 0 if a few supervised rows are a random sample, to 1 if stratified.
SEED_CONTRAST: float = 1.5  # The typical log-odds of a row in a start from votes.

# The objective, in nats
CUT_WEIGHT: float = 3.8  # Penalty on the log of the normalized cut, where that is small.
NOISY_CUT: float = 0.2  # The normalized cut past which that penalty flattens.
DATA_TRUST: Weight = 2.1  # Bonus for data terms, per log of the graph's cut over `CLEAN_CUT`.
CLEAN_CUT: float = 0.01  # If the graph has a smaller cut, that bonus is negative.
IMBALANCE: Weight = 30.0  # Penalty on unequal sizes, if no hints tell them.
FIRST_RUN_PRIOR: Weight = 1.0  # Bonus for the first run, so that leaving it takes a reason.
MAX_LABELS: float = 10.0  # The largest effective sample size of the labelled rows.
TEMPERATURE: float = 1.5  # Of the softmax by which the runs are averaged.

# Fitted to the calibration error, as the labels do not depend on it
OVERCONFIDENCE: float = 2.2  # Temperature scaling, less 1, with one hint for each cluster.
EVEN_HINTS: float = 3.0  # Hints a cluster at which a wide table's accuracy is its graph's cohesion.
