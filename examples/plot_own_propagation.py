"""
Your own propagation step
=========================

The paper spreads constraints by a random walk with restarts. Here a heat kernel takes its place.
The step reads the hints from the `Graph`, and hands its own matrix F to the fusion. It works on a
table, on strokes and on pairs of pixels alike.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply
from skimage.data import coffee
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import make_pipeline

import sklearn_scp as scp
from sklearn_scp.plot import SegmentationDisplay


class HeatPropagation(TransformerMixin, BaseEstimator):
    """``F = H Z H.T`` for the heat kernel ``H = exp(-time (I - D^-1 W))``, at the edges of W."""

    def __init__(self, time=30.0):
        self.time = time

    def fit(self, W, y=None):
        return self

    def fit_transform(self, W, y=None):
        seeds, core = W.constraints(y)
        laplacian = sparse.eye_array(W.shape[0]) - W.multiply(1 / W.sum(axis=1)[:, None])
        heat = expm_multiply(-self.time * laplacian, seeds.toarray())
        i, j = W.nonzero()
        signed, total = (np.sum((heat @ Z)[i] * heat[j], axis=1) for Z in (core, abs(core)))
        return W.with_constraints(sparse.csr_array((signed / (total + 1e-9), (i, j)), W.shape))

    def transform(self, W):
        return W


# %%
image, strokes = coffee()[::2, ::2], np.full((200, 300), -1)
strokes[20:175, 144:146] = strokes[124:126, 55:225] = 1
strokes[10:190, 15:17] = strokes[10:190, 270:272] = 0

steps = {
    "No propagation": "passthrough",
    "Heat kernel": HeatPropagation(),
    "The package's": scp.SelectiveConstraintPropagation(),
}
_, axes = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
for ax, (name, step) in zip(axes, steps.items(), strict=True):
    pipeline = make_pipeline(
        scp.PixelFeatures(),
        scp.KNNAffinity(),
        step,
        scp.L1WeightFusion(),
        scp.ConstrainedNormalizedCut(random_state=0),
    )
    SegmentationDisplay.from_estimator(pipeline.fit(image, strokes), image, ax=ax)
    ax.set_title(name)
plt.show()
