"""Fitted to a few short strokes on six kinds of scientific image, and then rounded."""

from .._utils.constants import Weight

# The weight of a feature
LOCALITY_POWER: Weight = 0.7  # The largest exponent of its semivariance over its variance.
LOCALITY_DISTANCE: float = 10.0  # The lag of that semivariance, in pixels.
RELEVANCE: Weight = 3.0  # Added to its squared weight if it separates the classes perfectly.

# The read-out
STROKE_WEIGHT: float = 0.3  # Total sample weight of the stroke pixels, beside 1 for the rest.
PENALTY: float = 0.003  # L2 penalty of the logistic regression, beside the mean log loss.
EDGE_FLOOR: float = 0.02  # The guided filter's epsilon, relative to the variance of the guide.

# Objects
SURE: float = 0.8  # The probability above which a pixel shapes the relief in full.
UNSURE: Weight = 0.1  # The weight of the distance within the whole mask, beside that.
SMOOTHING: Weight = 0.15  # Sigma of the Gaussian on the relief, in typical radii, or one pixel.
PROMINENCE: float = 0.15  # The share of its height by which a peak has to stand out.
RAGGED: Weight = 1.1  # And at least these pixels: 1 + UNSURE is a step of the grid.
THIN: Weight = 0.5  # A piece under this share of the typical radius is part of its neighbour.
SEAM: Weight = 0.075  # Added to the threshold of a seam, per contrast to the background.
RIM: float = 0.3  # The share of a numbered object's radius that is learned as its border.
SPECK: Weight = 0.25  # Objects under this share of the typical size are dropped.
MARKED: float = 0.5  # But none over this share of the smallest object that a person has marked.
HOLE: Weight = 0.5  # Holes under this share of it are filled.
