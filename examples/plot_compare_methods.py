"""
Compare methods on toy shapes
=============================

Each row is a data set, and each column a method with what it is told: nothing, three labels a class
(large dots), or ten random pairs a class (solid lines for must-links, dotted for cannot-links). The
number is the adjusted Rand index. Pass a file name to save the figure.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.semi_supervised import LabelSpreading

from sklearn_scp import Constraints, SCPClustering

warnings.filterwarnings("ignore", "Graph is not fully connected")
rng = np.random.default_rng(0)
stripe = np.arange(900) % 3
datasets = {
    "rings": make_circles(900, noise=0.06, factor=0.5, random_state=0),
    "moons": make_moons(900, noise=0.09, random_state=0),
    "blobs": make_blobs([500, 250, 150], cluster_std=[1, 2.2, 0.6], random_state=170),
    "stripes": (np.c_[rng.uniform(0, 8, 900), stripe + rng.normal(0, 0.16, 900)], stripe),
}

figure, axes = plt.subplots(4, 6, figsize=(13, 8), layout="constrained")
for row, (name, (X, truth)) in zip(axes, datasets.items(), strict=True):
    k, labels = truth.max() + 1, np.full(len(X), -1)
    for c in range(k):
        labels[rng.choice(np.flatnonzero(truth == c), 3, replace=False)] = c
    drawn = rng.choice(len(X), (10 * k, 2), replace=False)
    same = truth[drawn[:, 0]] == truth[drawn[:, 1]]
    pairs, ours = Constraints(len(X), drawn[same], drawn[~same]), SCPClustering(k, random_state=0)
    spectral = SpectralClustering(k, affinity="nearest_neighbors", random_state=0)
    spreading = LabelSpreading("knn", n_neighbors=10, alpha=0.9, max_iter=300)
    results = {
        "KMeans": KMeans(k, random_state=0).fit_predict(X),
        "SpectralClustering": spectral.fit_predict(X),
        "SCPClustering": ours.fit_predict(X),
        "LabelSpreading, labels": spreading.fit(X, labels).transduction_,
        "SCPClustering, labels": ours.fit_predict(X, labels),
        "SCPClustering, pairs": ours.fit_predict(X, pairs),
    }
    for ax, (method, found) in zip(row, results.items(), strict=True):
        ax.scatter(*X.T, c=found, cmap="tab10", vmin=0, vmax=9, s=5)
        if method.endswith("labels"):
            ax.scatter(
                *X[labels >= 0].T, c=labels[labels >= 0], cmap="tab10", vmin=0, vmax=9, s=60, ec="k"
            )
        if method.endswith("pairs"):
            for ends, style in ((drawn[same], "k-"), (drawn[~same], "k:")):
                ax.plot(*X[ends].T, style, linewidth=0.5)
        ax.set(xticks=[], yticks=[], xlabel=f"{adjusted_rand_score(truth, found):.2f}")
        ax.set_title(method if name == "rings" else "")
    row[0].set_ylabel(name)

if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=80)
else:
    plt.show()
