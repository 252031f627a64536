"""
Segment a photo from four strokes
=================================

Two strokes on the cup and its saucer and two on the table are enough. Given a file name, this
script saves the picture there. The photo is by Rachel Michetti (CC0).
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import coffee

from sklearn_scp import SCPSegmenter
from sklearn_scp.plot import SegmentationDisplay

image = coffee()
strokes = np.full(image.shape[:2], -1)  # -1 is unlabelled.
strokes[40:350, 288:293] = strokes[248:253, 110:450] = 1
strokes[20:380, 30:35] = strokes[20:380, 540:545] = 0

segmenter = SCPSegmenter(random_state=0)
mask = segmenter.fit_predict(image, strokes)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.1), layout="constrained")
SegmentationDisplay.from_estimator(segmenter, image, strokes, ax=left)
right.imshow(np.where(mask[..., None] == 1, image, 255))
right.set_axis_off()

if len(sys.argv) > 1:
    figure.savefig(sys.argv[1])
    print(f"Wrote {sys.argv[1]}")
else:
    plt.show()
