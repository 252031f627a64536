"""The constants of the method on tables. docs/method-tables.md gives the formulas.

Those with a type were fitted to shapes, tables, texts, graphs and lists, and then rounded.
"""

from .._utils.constants import Gain, Weight

# The dendrogram. Linkages are in mean degrees, and scores in answers.
PSEUDO_WEIGHT: float = 0.03  # Added to the weight between two groups, which few edges tell badly.
SELF_LINKAGE: float = 0.6  # Of a row with itself. One that joins far below it is alone.
CERTAIN: float = 1.5  # The graph's largest score for or against a merge. Two answers overrule it.
HESITANCE: float = 2.0  # The linkage, over the level, at which it says half of that.
LABEL_WORTH: Weight = 1.5  # Of two different labels, so that they part any cluster.
ABSENCE_WORTH: Weight = 0.5  # Of each nat by which a group's lack of labels is unlikely.

# Its selection
ONE_CLUSTER: float = 0.85  # The silhouette that all rows together are taken to have.
CLEAR: float = 0.9  # The silhouette from which a small branch stands apart from a larger one.
DOUBTFUL: float = 0.7  # The silhouette above which finer clusters are preferred to coarser ones.
PARSIMONY: Weight = 0.1  # The weight of that preference.
CLUMPING_COST: Weight = 3.0  # A dominant branch's loss of silhouette, per unit of `clumping`.
SHARE_POWER: float = 50.0  # That loss is multiplied by its share of the rows to this power.
GIANT_POWER: float = 8.0  # The same in a graph that has no distances.
EVENNESS: Weight = 0.4  # With a count: of the entropy of the sizes, lest outliers use up the count.
COVERAGE: Weight = 0.5  # With a count: the merit of a row for being in any of the branches.
SCORE_WEIGHT: float = 2.0  # With a count: the merit of a row for each answer that its merges meet.
ALONE: float = 0.7  # Among duplicates, a single row's distance from itself, over the typical one.
UNRELATED: float = 0.775  # Of the typical distance. Rows that are farther apart are unrelated.

# The level that fits the hints, in nats
LEAST_ERROR: float = 0.25  # The share of doubtful pairs that even the right level breaks.
LEAVING: float = 2.0  # Against each level but the clearest.
PER_STEP: Weight = 1.0  # Against each step from that: a factor e in the pairs that are together.
BY_CHANCE: Weight = 1.5  # Of the chance to meet a must-link, where there are few cannot-links.
ONE_SIDED: Weight = 0.2  # Against each such step, for each pair of a kind that is in excess.
BALANCE: Weight = 4.0  # The pairs of one kind that one of the other makes up for.
IMPURITY: float = 0.15  # The concentration of the Dirichlet prior on a cluster's labels.
LABEL_DENSITY: float = 0.2  # Of a class's share of labelled rows, for a branch to get its name.
OCCAM: float = 7.0  # Penalty on the log of the count, as a spare cluster costs little likelihood.

# Rows outside the clusters
NEIGHBORHOOD = 15  # Rows. A smaller branch may be a mere clump within a cluster.
TYPICAL_Z: float = 3.0  # The robust z-score of a row's distances up to which it may join a cluster.
TYPICAL_TIE: float = 0.15  # Its least weight to the cluster, over that of the cluster's own rows.

# Records, whose distances are in typical ones
EVEN: float = 0.65  # The distance at which two are as likely of one thing as not, before any hint.
MATCH_SLOPE: float = 6.0  # Of those log-odds, in the log of the distance.
FIELD_VARIANCE: float = 8.0  # Of the prior on what a field's comparison adds to them.
UNLIKE: float = 0.7  # The cosine distance past which two cells are no variants of one value.

# Questions
SLOPE: float = 1.5  # Of the log-odds that two groups belong together, in their log linkage.
HEIGHT_RANGE = -2, 3  # Of that, around the level. Even remote groups are one at times.
ANSWER_HEIGHT: float = 1.3  # What an answer adds: about log(9) / SLOPE, if one in ten is wrong.
SPLIT_WORTH: Gain = 1.5  # Of a question within a cluster, which also tests for a finer level.
REACH: Weight = 3.0  # The clusters on each side that one answer may tell about.
STRAY_CHANCE: float = 0.1  # That a cluster is of a known class though it lies far from all of that.
ROW_WORTH: Weight = 3.0  # The rows that an answer about one mends, as the models learn from it.

# EM
MIN_MODELLED = 10  # Rows in a cluster. With fewer, their neighbours outvote them.
MAX_DENSE = 32  # Clusters, up to which each row may be in any. The cost grows with their square.
N_CANDIDATES = 10  # For each row, among more clusters.
BORDER_ROUNDS = 8  # Where EM is only to redraw the borders.

# The prior mean of each term's weight in a row's log-odds, before the supervision has tested it
VOTE_WEIGHT: Weight = 0.8
DISCRIMINANT_WEIGHT: Weight = 0.32
REGRESSION_WEIGHT: Weight = 2.4
CENTRE_WEIGHT: Weight = 14.0  # For the clusters' centres in a wide table.
WORD_WEIGHT: Weight = 0.6  # For naive Bayes, if that table holds counts.
NEAR_WORD_WEIGHT: Weight = 3.0  # The same among many clusters, without a discriminant.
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
IMBALANCE: Weight = 20.0  # Penalty on unequal sizes, if no hints tell them.
RELATIVE_CUT_WEIGHT: float = 11.4  # Of the share of edges cut, if no hints tell the sizes.
FIRST_RUN_PRIOR: Weight = 1.0  # Bonus for the first run, so that leaving it takes a reason.
MAX_LABELS: float = 10.0  # The largest effective sample size of the labelled rows.
TEMPERATURE: float = 1.5  # Of the softmax by which the runs are averaged.

# Fitted to the calibration error, as the labels do not depend on it
OVERCONFIDENCE: float = 2.2  # Temperature scaling, less 1, with one hint for each cluster.
EVEN_HINTS: float = 3.0  # Hints a cluster at which a wide table's accuracy is its graph's cohesion.
