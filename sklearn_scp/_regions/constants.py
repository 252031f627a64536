"""Fitted to strokes, boxes and clicks on photos, scans, volumes and video, and then rounded."""

from .._utils.constants import Gain, Weight

# Features and cells
CHROMA_GAIN: Gain = 2.5  # Shading changes lightness inside an object far more than hue.
TEXTURE_GAIN: Weight = 4.0  # In mean gradients per unit of log gradient.
VOLUME_SHARPENING: Weight = 0.2  # Smoothing along three axes blurs what is a few voxels thick.
COMPACTNESS: float = 2.6  # The colour difference, in mean gradients, that is worth a cell's side.

# The space in which look-alike cells are sought
SEARCH_COLOR: float = 0.35  # Per unit of L*a*b*.
SEARCH_TEXTURE: Weight = 3.5  # Beside colour, per mean gradient.
SEARCH_POSITION: Weight = 20.0  # Per side of the image. Stored models hold cells in this space.
FAR_POSITION: Gain = 0.7  # On that, for look-alikes within one image.

# The log weight between cells that touch
NEAR_BORDER: Weight = 3.0  # Per log length of open border.
NEAR_CONTRAST: Weight = 4.0  # Lost per root of their difference.
NEAR_ACTIVITY: Weight = 0.88  # Two busy cells may differ and still belong together.
VOLUME_ACTIVITY: Weight = 1.3  # In a volume they are mostly rims, and lose this instead.
FRAME: Weight = 5.8  # Cells on the image's edge mostly belong together, as objects seldom reach it.

# The log weight between look-alikes
FAR_OFFSET: float = 6.7  # Lost by every such edge.
FAR_DISTANCE: Weight = 2.6  # Lost per squared, self-tuned distance in the search space.
FAR_CONTRAST: Weight = 0.96  # Lost per root of their difference.
FAR_SEPARATION: Weight = 0.85  # Lost per log squared distance in the image.
FAR_ACTIVITY: Weight = 0.91  # Far apart, it is the calm cells whose likeness means something.

# The vote, as log odds: a prior from the graph and the strokes' nearness, and a colour model
GRAPH: Weight = 1.7  # Per log probability of reaching the label's strokes along the graph.
NEARNESS: Weight = 1.1  # Lost per log distance to them.
NEARNESS_DECAY: Weight = 13.6  # The same, per side of the image and per (1 - alpha) / alpha.
BALANCE: Weight = 0.4  # Lost per log number of stroked cells, which helps up a label with few.
SHADE_PRECISION: float = 3.7  # Of the match between a cell and a shade, per `Cells.step`.
COLOR: Weight = 3.0  # Per log probability under the colour model.
EVENNESS: Weight = 0.65  # From 0 to 1: how far it disregards that one region is larger.
VOLUME_EVENNESS: Weight = 0.25  # Added in a volume, where each shade is mostly background.
MARKER_PATH: Weight = 3.0  # Among many labels, lost per log length of the way to the marker.

# The background, which is the label whose strokes are nearer to the frame
SURROUND_COLOR: Weight = 1.7  # How much colour counts in that nearness, beside 1 for place.
GREY_BACKGROUND: Weight = 1.9  # What it gains in a grey image, where unrelated things look alike.

# How the vote follows the strokes at hand, per unit of each measure in `StrokeGeometry`
EVENNESS_BY_GAP: Weight = 0.26  # Strokes far apart say little of the regions' sizes.
SCATTER_BALANCE: Weight = 1.3  # Each stray pixel draws as much as a whole stroke.

# Clicks, for which the frame stands in as a stroke on the background
CLICK_ZERO: Weight = 6.0  # The log odds that 0 is the background, before their places are seen.
CLICK_FRAME: float = 0.004  # The pull of a cell on the frame, beside 1 for a stroke.

# The log odds of the object inside a box or lasso
BOX_DEPTH: Weight = 0.4  # Per log distance from the outside.
BOX_NOVELTY: Weight = 2.2  # In the first guess, per log difference from the colours outside.
BOX_GUESS: float = 0.008  # The pull of a guess, beside 1 for a stroke, per unit of the median edge.
BOX_GRAPH: Weight = 2.5  # Per log odds of the smoothed guess.
BOX_COLOR: Weight = 0.9  # Per log odds under its colour model.
BOX_TIGHTNESS: Weight = 2.5  # For the likeliest cells of a row or column that misses the object.

# The cut and its borders
SEED_WEIGHT: float = 0.3  # The pull of a stroke, in the units of the cell graph.
VOLUME_VOTE: Gain = 4.6  # On the votes in a volume, where the cut shrinks thin objects.
BOX_VOTE: Gain = 5.5  # The same in a box, where no stroke holds the object.
PIXEL_CONTRAST: Weight = 4.0  # How fast an edge between pixels weakens, per typical colour step.

# Tracking: the log odds of a label in a cell of the next frame
TRACK_CARRIED: Weight = 1.5  # If the cell came from that label, and matches exactly.
TRACK_LOOKS: Weight = 0.6  # Per log likeness to that label nearby in the key frame.
TRACK_MOTION: Weight = 0.3  # Per log likeness to that label's motion nearby.
TRACK_SPEED: float = 0.55  # How much a pixel's difference in motion counts in that likeness.
TRACK_BALANCE: Weight = 0.4  # Lost per log area, as a large label is near more often.
TRACK_MOTION_EDGE: Weight = 1.0  # Lost by a log weight, per root of the difference in motion.
TRACK_VOTE: float = 2.0  # The pull of the vote, in median edges.
