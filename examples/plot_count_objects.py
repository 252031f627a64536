"""
From strokes to a histogram of sizes
====================================

Four strokes teach a pixel classifier what a coin looks like. ``predict_objects`` then numbers each
one, and scikit-image measures them. To make the manual's picture, pass a file name.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data, measure

from sklearn_scp import SCPPixelClassifier

image = data.coins()
strokes = np.full(image.shape, -1)
strokes[49:52, 135:175] = strokes[264:267, 160:190] = 1
strokes[84:87, 20:360] = strokes[14:17, 20:300] = 0

model = SCPPixelClassifier(random_state=0).fit(image, strokes)
objects = model.predict_objects(image, 1)
sizes = measure.regionprops_table(objects, properties=["equivalent_diameter_area"])

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 2.9), layout="constrained")
left.imshow(image, cmap="gray")
left.imshow(np.ma.masked_less(strokes, 0), cmap="tab10", vmax=10, interpolation="none")
left.set(title="Four strokes", xticks=[], yticks=[])
middle.imshow(color.label2rgb(objects, image))
middle.set(title=f"{objects.max()} objects", xticks=[], yticks=[])
right.hist(sizes["equivalent_diameter_area"], bins=10, edgecolor="white")
right.set(title="Their sizes", xlabel="Diameter in pixels", ylabel="Objects")

if sys.argv[1:]:
    figure.savefig(sys.argv[1], dpi=90)
else:
    plt.show()
