"""Fitted as one set to strokes and single-pixel labels on photos and scans, and then rounded."""

from . import Factor, Term

# Features and cells
CHROMA_GAIN: Factor = 2.5  # Shading changes lightness inside an object far more than hue.
TEXTURE_GAIN: Term = 4.0  # In mean gradients per unit of log gradient.
VOLUME_SHARPENING: Term = 0.2  # Smoothing along three axes blurs what is a few voxels thick.
COMPACTNESS: float = 3.0  # The colour difference, in mean gradients, that is worth a cell's side.

# The space in which look-alike cells are sought
SEARCH_COLOR: float = 0.35  # Per unit of L*a*b*.
SEARCH_TEXTURE: Term = 3.5  # Beside colour, per mean gradient.
SEARCH_POSITION: Term = 20.0  # Per side of the image.

# The log weight between cells that touch
NEAR_BORDER: Term = 3.4  # Per log length of open border.
NEAR_CONTRAST: Term = 4.5  # Lost per root of their difference.
NEAR_ACTIVITY: Term = 1.0  # Two busy cells may differ and still belong together.
VOLUME_ACTIVITY: Term = 1.3  # In a volume they are mostly rims, and lose this instead.
FRAME: Term = 6.0  # Cells on the image's edge mostly belong together, as objects seldom reach it.

# The log weight between look-alikes
FAR_OFFSET: float = 6.5  # Lost by every such edge.
FAR_DISTANCE: Term = 3.3  # Lost per squared, self-tuned distance in the search space.
FAR_CONTRAST: Term = 1.3  # Lost per root of their difference.
FAR_SEPARATION: Term = 0.85  # Lost per log squared distance in the image.
FAR_ACTIVITY: Term = 0.97  # Far apart, it is the calm cells whose likeness means something.

# The vote, as log odds: a prior from the graph and the strokes' nearness, and a colour model
GRAPH: Term = 1.6  # Per log probability of reaching the label's strokes along the graph.
NEARNESS: Term = 1.2  # Lost per log distance to them.
NEARNESS_DECAY: Term = 1.8  # The same, per side of the image.
BALANCE: Term = 0.42  # Lost per log number of stroked cells, which helps up a label with few.
GUESS_POWER: Factor = 3.7  # Sharpens the prior into the guess that the colour model is fitted to.
STROKE_WEIGHT: Term = 1.2  # How many guessed cells a stroked one counts for in that model.
SHADE_PRECISION: float = 3.7  # Of the match between a cell and a shade, per `Cells.step`.
COLOR: Term = 2.0  # Per log probability under that model.
EVENNESS: Term = 0.8  # From 0 to 1: how far it disregards that one region is larger.

# The label that surrounds the other. Its strokes are nearer to the frame, by these log odds:
SURROUND_DEPTH: Term = 3.3  # Per log distance from the frame.
SURROUND_COLOR: Term = 1.7  # Per log difference from the frame's colours.
BACKGROUND: Term = 0.52  # What it gains everywhere.
NOVELTY: Term = 0.22  # What it loses per log difference from its strokes' colours.

# How the vote follows the strokes at hand, per unit of each measure in `Layout`
GRAPH_BY_AMOUNT: Term = 0.47  # Many strokes make the graph's answer sharp as it is.
NEARNESS_BY_GAP: Term = 0.92  # Between strokes that hug a border, nearness does not place it.
COLOR_BY_GAP: Term = 0.47  # People draw close to a border where the colours are no help.
EVENNESS_BY_GAP: Term = 0.41  # Strokes far apart say little of the regions' sizes.
BACKGROUND_BY_GAP: Term = 0.42  # They also mark only a part of the object.
BACKGROUND_BY_SEPARATION: Term = 1.2  # So do strokes of clearly different colours.
SCATTER_GRAPH: Term = 0.41  # A stray pixel's cell may lie across the border.
SCATTER_BALANCE: Term = 1.0  # Each stray pixel draws as much as a whole stroke.
SCATTER_COLOR: Term = 0.22  # Together they sample all the colours.

# Clicks, for which the frame stands in as a stroke on the background
CLICK_ZERO: Term = 12.0  # The log odds that 0 is the background, before their places are seen.
CLICK_FRAME: float = 0.0025  # The pull of a cell on the frame, beside 1 for a stroke.
CLICK_DEPTH: Term = 2.2  # Gained by the background per log of how much nearer the frame is.
CLICK_NOVELTY: Term = 1.5  # Added to NOVELTY.
CLICK_OBJECT: Term = 2.1  # Taken from BACKGROUND.

# One channel, in which unrelated things look alike
GREY_NEARNESS: Term = 1.6  # Taken from the log of NEARNESS.
GREY_COLOR: Term = 0.52  # Added to the log of COLOR.
GREY_BACKGROUND: Term = 0.78  # Added to BACKGROUND.

# Volumes. An object fills little of one, so every shade is mostly background, and would vote so.
VOLUME_COLOR: Term = 0.8  # Taken from the log of COLOR.
VOLUME_NEARNESS: Term = 5.8  # Added to NEARNESS, as a walk in space soon loses a line of strokes.
VOLUME_BALANCE: Term = 0.4  # Added to BALANCE.

# The log odds of the object inside a box or lasso
BOX_DEPTH: Term = 0.4  # Per log distance from the outside.
BOX_NOVELTY: Term = 0.35  # Per log difference from the colours outside.
BOX_STROKE: Term = 1.3  # Beside a stroke on the object.
BOX_FIRST_NOVELTY: Term = 1.8  # Added to BOX_NOVELTY for the first guess.
BOX_FIRST_COLOR: Term = 1.45  # Lost by the first guess per log share of a shade that is outside.
BOX_GUESS: float = 0.008  # The pull of a guess, beside 1 for a stroke, per unit of the median edge.
BOX_GRAPH: Term = 2.5  # Per log odds of the smoothed guess.
BOX_COLOR: Term = 0.9  # Per log odds under its colour model.
BOX_TIGHTNESS: Term = 2.5  # For the likeliest cells of a row or column that misses the object.

# The cut and its borders
SEED_WEIGHT: float = 0.88  # The pull of a stroke, in the units of the cell graph.
VOTE: Factor = 0.58  # The pull of a sure vote, in median edges.
VOLUME_VOTE: Factor = 4.6  # The same in a volume, where the cut shrinks thin objects.
BOX_VOTE: Factor = 5.5  # The same in a box, where no stroke holds the object.
PIXEL_PRIOR: Term = 0.01  # The pull of a pixel's cell, beside 1 for a neighbour of its colour.
PIXEL_CONTRAST: Term = 4.0  # How fast an edge between pixels weakens, per typical colour step.
PIXEL_FLOOR: float = 0.01  # What is left of it at the sharpest step.

# Tracking: the log odds of a label in a cell of the next frame
TRACK_CARRIED: Term = 3.4  # If the cell came from that label, and matches exactly.
TRACK_LOOKS: Term = 0.6  # Per log likeness to that label nearby in the key frame.
TRACK_MOTION: Term = 0.6  # Per log likeness to that label's motion nearby.
TRACK_SPEED: float = 0.55  # How much a pixel's difference in motion counts in that likeness.
TRACK_BALANCE: Term = 0.4  # Lost per log area, as a large label is near more often.
TRACK_MOTION_EDGE: Term = 1.0  # Lost by a log weight, per root of the difference in motion.
TRACK_VOTE: float = 2.0  # The pull of the vote, in median edges.
