"""Propagate strokes over an image's superpixels."""

from collections.abc import Callable

import numpy as np

from .._graph.graph import Graph
from .._graph.propagation import Sampled
from .._graph.votes import agreement, spreader
from .._linalg.dense import softmax
from .._supervision.known import Supervision
from . import constants
from .boxes import vote_inside
from .geometry import StrokeGeometry
from .prior import DOUBT
from .seeds import Seeds
from .shortlist import SharedColumns, votes_of
from .superpixels import superpixels_of


def propagate_strokes(W: Graph, known: Supervision, subset: np.ndarray, alpha: float) -> Sampled:
    """Turn labels into class probabilities in each superpixel."""
    superpixels = superpixels_of(W)
    if known.objects is not None:
        votes = votes_of(known.objects, superpixels.pixel)
        return Sampled(agreement(W, votes, votes.argmax(axis=0)), votes)
    seeds, spread = Seeds.of(superpixels, known), spreader(W, subset, alpha)
    if seeds.outside is None:
        votes = vote(seeds, StrokeGeometry.of(seeds), spread, alpha)
    else:
        votes = vote_inside(seeds, seeds.outside, spread, W)
    if seeds.posterior:
        votes = softmax(np.log(votes + DOUBT) + seeds.posterior.odds)
    # An anchor without a stroke may lie in a hole, but the votes reach the cut only through it.
    votes[seeds.anchors[~seeds.drawn]] = np.eye(len(seeds.drawn))[~seeds.drawn]
    return Sampled(agreement(W, votes, seeds.anchors), seeds.shortlist.expand(votes))


def vote(
    seeds: Seeds, geometry: StrokeGeometry, spread: Callable[[np.ndarray], np.ndarray], alpha: float
) -> np.ndarray:
    """Return the probability of each label in each superpixel.

    With the coefficients in `constants`, the log prior of label c in superpixel i is::

        GRAPH log h_ic - NEARNESS_DECAY (1 - alpha) / alpha d_ic
        - BALANCE log n_c

    Here h is the harmonic function of the strokes, d the distance to them, and n their number of
    superpixels. A colour model is fitted to that prior, and ``COLOR log P(c | colour_i)`` is added.
    That also reaches the superpixels which the graph connects poorly.

    Parameters
    ----------
    seeds : Seeds
    geometry : StrokeGeometry
    spread : callable
        From seed weights of shape (n_nodes, n_columns) to their harmonic function.
    alpha : float
        At 0, the nearest stroke decides.
    """
    superpixels, c = seeds.superpixels, constants
    border = c.CLICK_BORDER * geometry.clicks * np.outer(superpixels.outermost, geometry.background)
    reached = spread(seeds.shares + border)
    log_prior = (
        c.GRAPH * np.log(reached + 1e-5)
        - c.NEARNESS_DECAY * (1 - alpha) / max(alpha, 1e-3) * geometry.distance.clip(max=5)
        - (c.BALANCE + c.SCATTER_BALANCE * geometry.scatter) * np.log(geometry.marked.sum(axis=0))
    )
    if isinstance(seeds.shortlist, SharedColumns):
        log_prior -= c.MARKER_PATH * np.log(seeds.shortlist.path.clip(1e-3, 1e9))
    if len(superpixels.colors) == 1 and not superpixels.is_volume:
        log_prior += c.GREY_BACKGROUND * geometry.background

    evenness = c.EVENNESS + c.VOLUME_EVENNESS * superpixels.is_volume
    likelihood = superpixels.color_model(softmax(log_prior), evenness * (1 - geometry.scatter))
    return softmax(log_prior + c.COLOR * np.log(likelihood))
