"""Fitted as one set to strokes and single-pixel labels on photos and scans, and then rounded."""

from . import Factor, Term

# Features and cells
CHROMA_GAIN: Factor = 2.5  # Shading changes lightness inside an object far more than hue.
TEXTURE_GAIN: Term = 4.0  # In mean gradients per unit of log gradient.
COMPACTNESS: float = 3.0  # The colour difference, in mean gradients, that is worth a cell's side.

# The space in which look-alike cells are sought
SEARCH_COLOR: float = 0.35  # Per unit of L*a*b*.
SEARCH_TEXTURE: Term = 3.5  # Beside colour, per mean gradient.
SEARCH_POSITION: Term = 20.0  # Per side of the image.

# The log weight between cells that touch
NEAR_BORDER: Term = 3.0  # Per log length of open border.
NEAR_CONTRAST: Term = 4.4  # Lost per root of their difference.
NEAR_ACTIVITY: Term = 1.4  # Two busy cells may differ and still belong together.
FRAME: Term = 5.0  # Cells on the image's edge mostly belong together, as objects seldom reach it.

# The log weight between look-alikes
FAR_OFFSET: float = 6.9  # Lost by every such edge.
FAR_DISTANCE: Term = 2.5  # Lost per squared, self-tuned distance in the search space.
FAR_CONTRAST: Term = 1.1  # Lost per root of their difference.
FAR_SEPARATION: Term = 0.9  # Lost per log squared distance in the image.
FAR_ACTIVITY: Term = 0.8  # Far apart, it is the calm cells whose likeness means something.

# The vote: a prior from the graph and the strokes' nearness, times a likelihood of the colours
NEARNESS_DECAY: Term = 2.0  # Of the log prior, per side of the image from the nearest stroke.
NEARNESS_POWER: Term = 0.5  # The same, per log distance.
BALANCE: Term = 0.75  # From 0 to 1: how far a class with few strokes is helped up.
GUESS_POWER: Factor = 5.0  # Sharpens the prior into the guess that the colour model is fitted to.
STROKE_WEIGHT: Term = 5.0  # How many guessed cells a stroked one counts for in that model.
SHADE_PRECISION: float = 3.7  # Of the match between a cell and a shade, per `Cells.step`.
COLOR_POWER: Term = 1.3  # The exponent of the likelihood, beside 1 for the prior.
VOTE_POWER: Factor = 1.8  # The exponent of their product.

# The cut and its borders
SEED_WEIGHT: float = 0.15  # The pull of a stroke, in the units of the cell graph.
PIXEL_PRIOR: Term = 0.01  # The pull of a pixel's cell, beside 1 for a neighbour of its colour.
PIXEL_CONTRAST: Term = 4.0  # How fast an edge between pixels weakens, per typical colour step.
