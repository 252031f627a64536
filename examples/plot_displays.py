"""
Looking at a result
===================

The four displays of :mod:`sklearn_scp.plot`: three for a photo with a few strokes, and one for a
table with a few pairs.
"""

# %%
# A photo and three labels
# ------------------------
# The strokes are straight lines on the cup, the saucer and the table.
import matplotlib.pyplot as plt
import numpy as np
from skimage.data import coffee
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale

from sklearn_scp import Constraints, SCPClustering, SCPSegmenter
from sklearn_scp.plot import (
    ConstraintDisplay,
    PropagationDisplay,
    SegmentationDisplay,
    UncertaintyDisplay,
)

image = coffee()
strokes = np.full(image.shape[:2], -1)
strokes[20:380, 30:35] = strokes[20:380, 560:565] = strokes[385:390, 420:565] = 0
strokes[30:270, 285:290] = strokes[105:110, 180:400] = 1
strokes[180:290, 115:120] = strokes[345:350, 200:320] = strokes[150:280, 440:445] = 2
segmenter = SCPSegmenter(random_state=0).fit(image, strokes)

SegmentationDisplay.from_estimator(segmenter, image, strokes)

# %%
# What propagation did, and what is left in doubt
# -----------------------------------------------
# Each dot is a selected pixel that stands for its superpixel. The next stroke helps most where the
# uncertainty is high.
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
PropagationDisplay.from_estimator(segmenter, image, ax=left)
UncertaintyDisplay.from_estimator(segmenter, image, ax=right)

# %%
# A table and pairs, some of them wrong
# -------------------------------------
# With a weight, a pair may be broken. Here 4 of the 40 pairs contradict the true classes.
X, classes = load_wine(return_X_y=True)
X = scale(X)
pairs = np.random.default_rng(0).choice(len(X), (40, 2), replace=False)
together = classes[pairs[:, 0]] == classes[pairs[:, 1]]
together[:4] = ~together[:4]
y = Constraints(len(X), pairs[together], pairs[~together], 0.6, 0.6)
clustering = SCPClustering(3, random_state=0).fit(X, y)

ConstraintDisplay.from_estimator(clustering, X, y)
plt.show()
