"""
Your own features and superpixels
=================================

A horse of gravel stands on grass, and the two have much the same greys. A coarse map of texture
tells them apart; the output of a neural network would go in the same way. The cells can be your own
too.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, feature, segmentation, transform

from sklearn_scp import SCPSegmenter

horse = ~data.horse()[:320]
image = np.where(horse, data.gravel()[:320, :400], data.grass()[:320, :400])
strokes = np.full(horse.shape, -1)
strokes[130:133, 80:280] = strokes[60:130, 305:308] = 1
strokes[30:33, 20:230] = strokes[160:280, 350:353] = strokes[250:253, 140:220] = 0


def texture(image):
    """Return histograms of local binary patterns, at an eighth of the resolution."""
    patterns = feature.local_binary_pattern(image, 8, 1, "uniform")
    counts = transform.downscale_local_mean(patterns[..., None] == np.arange(10), (8, 8, 1))
    return transform.resize(transform.rescale(counts, 0.5, channel_axis=-1), counts.shape)


superpixels = segmentation.slic(image, 600, compactness=0.3, channel_axis=None)
segmenters = {
    "Default": SCPSegmenter(),
    "Own features": SCPSegmenter(extra_features=texture),
    "Own features and superpixels": SCPSegmenter(extra_features=texture, superpixels=superpixels),
}

figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
for ax, (name, segmenter) in zip(axes, segmenters.items(), strict=True):
    mask = segmenter.fit_predict(image, strokes) == 1
    ax.imshow(image, cmap="gray")
    ax.contour(mask, [0.5], colors="orange")
    ax.set_title(f"{name}: IoU {(mask & horse).sum() / (mask | horse).sum():.2f}")
    ax.set_axis_off()
plt.show()
