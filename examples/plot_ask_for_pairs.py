"""
Ask for the pairs that matter
=============================

Cluster handwritten digits from answers to "are these two the same?". The true classes play the
person who answers. Pairs from :meth:`~sklearn_scp.SCPClustering.suggest_pairs` are compared with
random ones.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints, SCPClustering

X, truth = load_digits(return_X_y=True)
rng = np.random.default_rng(0)
choosers = {
    "suggested": lambda model: model.suggest_pairs(40),
    "random": lambda model: rng.choice(len(X), (40, 2), replace=False),
}

for name, choose in choosers.items():
    model = SCPClustering(10, random_state=0).fit(X)
    pairs, scores = np.zeros((0, 2), int), [adjusted_rand_score(truth, model.labels_)]
    for _ in range(5):
        pairs = np.vstack([pairs, choose(model)])
        same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
        model.update(Constraints(len(X), must_link=pairs[same], cannot_link=pairs[~same]))
        scores.append(adjusted_rand_score(truth, model.labels_))
    plt.plot(40 * np.arange(6), scores, marker="o", label=name)

plt.gca().set(xlabel="pairs answered", ylabel="adjusted Rand index")
plt.legend()
plt.show()
