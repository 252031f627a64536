"""The fitted coefficients of the segmenter. The functions that use them give the formulas.

They were fitted to strokes, boxes and clicks on photos, scans, volumes and video, and then rounded.
A superpixel's activity is the log of its mean gradient.
"""

from .._utils.constants import Gain, Weight

# Features and superpixels
CHROMA_GAIN: Gain = 2.5  # Shading changes lightness inside an object far more than hue.
TEXTURE_GAIN: Weight = 4.0  # Scale of the log gradient, in units of the mean gradient.
VOLUME_SHARPENING: Weight = 0.2  # Strength of the unsharp mask that restores thin structures.
COMPACTNESS: float = 2.6  # Of SLIC: the colour difference, in mean gradients, equal to one step.

# The space in which the nearest neighbours of a superpixel are sought
SEARCH_COLOR: float = 0.35  # Scale of the L*a*b* colours.
SEARCH_TEXTURE: Weight = 3.5  # Scale of the texture feature.
SEARCH_POSITION: Weight = (
    20.0  # Scale of the position. Stored models hold superpixels in this space.
)
FAR_POSITION: Gain = 0.7  # Further factor on the position, for neighbours within one image.

# The log weight between adjacent superpixels
NEAR_BORDER: Weight = 3.0  # Coefficient of the log of the soft length of their boundary.
NEAR_CONTRAST: Weight = 4.0  # Penalty on the square root of their feature distance.
NEAR_ACTIVITY: Weight = 0.88  # Coefficient of their activity: textured regions vary within.
VOLUME_ACTIVITY: Weight = (
    1.3  # Penalty on it in a volume, where active superpixels lie on boundaries.
)
IMAGE_BORDER: Weight = 5.8  # Bonus if both touch the image's edge, which is mostly background.

# The log weight between those nearest neighbours
FAR_OFFSET: float = 6.7  # Constant penalty.
FAR_DISTANCE: Weight = 2.6  # Penalty on their squared, locally scaled distance in that space.
FAR_CONTRAST: Weight = 0.96  # Penalty on the square root of their feature distance.
FAR_SEPARATION: Weight = 0.85  # Penalty on the log of their squared distance in the image.
FAR_ACTIVITY: Weight = 0.91  # Penalty on their activity: a match of smooth superpixels says more.

# The log-odds of a label in a superpixel: a prior from the graph and distance, and a colour model
GRAPH: Weight = 1.7  # Coefficient of the log probability from label propagation.
NEARNESS_DECAY: Weight = 13.6  # Penalty on the distance to its strokes, times (1 - alpha) / alpha.
BALANCE: Weight = 0.4  # Penalty on the log number of the label's stroked superpixels.
SHADE_PRECISION: float = (
    3.7  # Inverse bandwidth of the colour histogram's bins, per `Superpixels.step`.
)
COLOR: Weight = 3.0  # Coefficient of the log probability under the colour model.
EVENNESS: Weight = 0.65  # Class balancing of that model: 0 is none, and 1 a uniform prior.
VOLUME_EVENNESS: Weight = 0.25  # Added in a volume, where most of every bin is background.
MARKER_PATH: Weight = 3.0  # With many labels, penalty on the log geodesic distance to the marker.

# The background, which is the label whose strokes are nearer to the image's edge
SURROUND_COLOR: Weight = 1.7  # Weight of the distance in colour, beside 1 for that in position.
GREY_BACKGROUND: Weight = 1.9  # Its log-odds bonus in a grey image, where colour says less.

# How those coefficients depend on the strokes, per unit of each measure in `StrokeGeometry`
SCATTER_BALANCE: Weight = 1.3  # Added to `BALANCE`: a lone pixel seeds as strongly as a stroke.

# Clicks, for which the image's edge is a weak seed of the background
CLICK_ZERO: Weight = 6.0  # Prior log-odds that the label 0 is the background.
CLICK_BORDER: float = (
    0.004  # Seed weight of a superpixel on the image's edge, beside 1 for a stroke.
)

# The window around an object that a box or strokes enclose
BORDER_RANGE: float = 2.0  # The factor on the range of its contrast when borders are redrawn.
BOX_SURROUND: float = 0.25  # The margin whose colours are the outside's, per length of the box.
RING_MARGIN: float = 0.3  # The margin around a closed ring of strokes, per its length.
RING_DEPTH: float = 0.5  # The same across the slices that it is drawn on.

# The log odds of the object inside a box or lasso
BOX_DEPTH: Weight = 0.4  # Coefficient of the log distance from the outside.
BOX_NOVELTY: Weight = 2.2  # At the start, that of the log colour distance from the outside.
BOX_GUESS: float = 0.008  # Seed weight of the current estimate, in median edge weights.
BOX_SMALL: Weight = 3.0  # Coefficient of an elliptic prior in a box of 1,000 pixels.
BOX_GRAPH: Weight = 2.5  # Coefficient of the log-odds of that estimate, once smoothed.
BOX_COLOR: Weight = 0.9  # Coefficient of the log-odds under its colour model.
BOX_TIGHTNESS: Weight = 2.5  # Weight of the tightness prior (Lempitsky et al. 2009).

# A network's masks, as far as they are trusted
NETWORK: Weight = 8.0  # Coefficient of the log of their mean probability in a superpixel.
NETWORK_SEED_WEIGHT: Weight = (
    0.1  # Their weight at a pixel, beside 1 for a neighbour of equal colour.
)

# The cut and its borders
SEED_WEIGHT: float = 0.3  # Seed weight of a stroked superpixel in the random walker.
VOLUME_VOTE: Gain = 4.6  # Factor on the propagated labels, lest the cut shrink thin objects.
BOX_VOTE: Gain = 5.5  # The same in a box, where the object has no seed, or from a network.
PIXEL_CONTRAST: Weight = 4.0  # The beta of the random walker on pixels, per typical colour step.

# Tracking: the log odds of a label in a superpixel of the next frame
TRACK_CARRIED: Weight = (
    1.5  # Bonus for the label that the superpixel came from, if it matches well.
)
TRACK_LOOKS: Weight = 0.6  # Coefficient of the log similarity to that label in the key frame.
TRACK_MOTION: Weight = 0.3  # Coefficient of the log similarity to that label's motion nearby.
TRACK_SPEED: float = 0.55  # Inverse bandwidth of that similarity, per pixel of displacement.
TRACK_BALANCE: Weight = 0.4  # Penalty on the label's log area, as a large one is often near.
TRACK_MOTION_EDGE: Weight = 1.0  # Penalty on a log edge weight, per root difference in motion.
TRACK_VOTE: float = 2.0  # Seed weight of these probabilities, in median edge weights.
