"""
Scribble on a few, get them all
===============================

Strokes on three coins and beside them teach a pixel classifier what a coin looks like. It finds the
others, and then those of another picture, here the same one turned and underexposed. To make the
README's picture, pass a file name.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, draw, morphology, transform

from sklearn_scp import SCPPixelClassifier

image = data.coins()
strokes = np.zeros(image.shape, int)
for label, line in [
    (1, (40, 142, 62, 170)),
    (1, (252, 288, 272, 315)),
    (1, (125, 88, 125, 117)),
    (2, (18, 15, 18, 130)),
    (2, (70, 72, 230, 72)),
    (2, (228, 150, 228, 360)),
]:
    strokes[draw.line(*line)] = label
strokes = morphology.dilation(strokes)

model = SCPPixelClassifier(unlabeled=0, random_state=0).fit(image, strokes)
other = 0.5 * transform.rotate(image, 160, mode="reflect", preserve_range=True)

figure, axes = plt.subplots(1, 3, figsize=(10, 2.9), layout="constrained")
titles = ["Six strokes", "All the coins", "The next image"]
for ax, picture, title in zip(axes, [image, image, other], titles, strict=True):
    ax.imshow(picture, cmap="gray", vmin=0, vmax=255)
    ax.set_title(title)
    ax.set_axis_off()
axes[0].imshow(
    np.ma.masked_equal(strokes, 0), cmap="tab10_r", vmin=-7, vmax=2, interpolation="none"
)
for ax, picture in zip(axes[1:], [image, other], strict=True):
    ax.contour(model.predict(picture) == 1, [0.5], colors="tab:orange", linewidths=1.2)

if sys.argv[1:]:
    figure.savefig(sys.argv[1], dpi=90)
else:
    plt.show()
