"""Fitted to a few short strokes on six kinds of scientific image, and then rounded."""

from .._utils.constants import Weight

# The weight of a feature
LOCALITY_POWER: Weight = 0.7  # At most, the exponent of the share of its variance met nearby.
LOCALITY_DISTANCE: float = 10.0  # How far "nearby" is, in pixels.
RELEVANCE: Weight = 3.0  # Added to the squared weight of one that parts the classes perfectly.

# The read-out
STROKE_WEIGHT: float = 0.3  # Of all the stroke pixels, beside 1 for all the random ones.
PENALTY: float = 0.003  # Of the squared weights, beside 1 for the mean log loss.
EDGE_FLOOR: float = 0.02  # Of the guide's variance: smaller steps do not stop the smoothing.

# Objects
SURE: float = 0.8  # The probability above which a pixel shapes the relief in full.
UNSURE: Weight = 0.1  # The weight of the distance within the whole mask, beside that.
SMOOTHING: Weight = 0.15  # Of the relief, in typical radii.
PROMINENCE: float = 0.07  # The share of its height by which a peak has to stand out.
SPECK: Weight = 0.25  # Of a typical size: smaller objects are dropped.
HOLE: Weight = 0.5  # Likewise: smaller holes are filled.
