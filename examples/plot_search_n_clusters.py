"""
Find the number of clusters
===========================

A stock ``GridSearchCV`` picks ``n_clusters`` by how well each value predicts held-out pairs. Two
of the five blobs lie close together, and only the pairs can tell that they are two.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs
from sklearn.model_selection import GridSearchCV

from sklearn_scp import Constraints, SCPClustering
from sklearn_scp.model_selection import ConstraintKFold

X, truth = make_blobs(500, centers=[[0, 0], [4, 0], [12, 0], [0, 10], [12, 10]], random_state=0)
pairs = np.random.default_rng(0).choice(len(X), (250, 2), replace=False)
same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
y = Constraints(len(X), pairs[same], pairs[~same], must_link_weight=0.9, cannot_link_weight=0.9)

counts = range(2, 9)
search = GridSearchCV(SCPClustering(random_state=0), {"n_clusters": counts}, cv=ConstraintKFold(3))
search.fit(X, y)

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(counts, search.cv_results_["mean_test_score"], marker="o")
left.set(xlabel="n_clusters", ylabel="score on held-out pairs")
right.scatter(*X.T, c=search.best_estimator_.labels_, cmap="tab10", s=10)
right.set_title(f"n_clusters={search.best_params_['n_clusters']}")
plt.show()
