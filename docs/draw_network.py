"""Draw the README's photo with and without a network. It needs the extra ``networks``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import astronaut

from sklearn_scp import SCPSegmenter

image, (top, left, bottom, right) = astronaut(), (15, 20, 512, 368)
figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
axes[0].imshow(image)
axes[0].add_patch(plt.Rectangle((left, top), right - left, bottom - top, fill=False, color="lime"))
for ax, network in zip(axes[1:], [None, "facebook/sam2.1-hiera-tiny"], strict=True):
    mask = SCPSegmenter(network=network).fit_predict(image, box=(top, left, bottom, right))
    ax.imshow(np.where(mask[..., None] == 1, image, 255))
for ax, title in zip(axes, ["One box", "Without a network", "With SAM 2.1 tiny"], strict=True):
    ax.set_title(title)
    ax.set_axis_off()
figure.savefig(Path(__file__).with_name("network.jpg"), dpi=90)
