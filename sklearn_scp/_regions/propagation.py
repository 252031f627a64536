"""Propagate strokes over an image's cells."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._graph.propagated import Propagate, Sampled
from .._graph.votes import agreement, spreader
from .._linalg.dense import softmax
from .._linalg.matrices import median
from .._supervision.known import Supervision
from . import constants
from .boxes import vote_inside
from .cells import Cells
from .geometry import StrokeGeometry
from .seeds import Seeds
from .shortlist import SharedColumns


def propagate(
    cells: Cells,
    W: sparse.csr_array,
    known: Supervision,
    subset: np.ndarray,
    alpha: float,
    *,
    propagate_pairs: Propagate,
) -> Sampled:
    """Labels become a vote in every cell. Pairs are left to `propagate_pairs`."""
    if len(known.pairs):
        return propagate_pairs(cells, W, known, subset, alpha)
    seeds, spread = Seeds.of(cells, known), spreader(W, subset, alpha)
    if seeds.outside is None:
        votes = vote(seeds, StrokeGeometry.of(seeds), spread, alpha)
    else:
        votes = vote_inside(seeds, seeds.outside, spread, unit=median(W.data))
    return Sampled(agreement(W, votes, seeds.anchors), seeds.shortlist.expand(votes))


def vote(
    seeds: Seeds, geometry: StrokeGeometry, spread: Callable[[np.ndarray], np.ndarray], alpha: float
) -> np.ndarray:
    """Return each cell's votes. `spread` turns pulls into probabilities, smooth on the graph.

    The prior comes from the graph and from the nearness of the strokes. Its guess tells which
    colours each region holds, and those give a second opinion, also on cells that the graph
    connects poorly.

    A stroke's weight in the prior falls as ``exp(-distance / reach)``, where the reach is
    proportional to ``alpha / (1 - alpha)``. At ``alpha=0`` the nearest stroke decides.
    """
    cells, c = seeds.cells, constants
    frame = c.CLICK_FRAME * geometry.clicks * np.outer(cells.outermost, geometry.background)
    reached = spread(seeds.shares + frame)
    log_prior = (
        c.GRAPH * np.log(reached + 1e-5)
        - c.NEARNESS * np.log(geometry.distance + 0.02)
        - c.NEARNESS_DECAY * (1 - alpha) / max(alpha, 1e-3) * geometry.distance.clip(max=5)
        - (c.BALANCE + c.SCATTER_BALANCE * geometry.scatter) * np.log(geometry.marked.sum(axis=0))
    )
    if isinstance(seeds.shortlist, SharedColumns):
        log_prior -= c.MARKER_PATH * np.log(seeds.shortlist.path.clip(1e-3, 1e9))
    if len(cells.colors) == 1 and not cells.is_volume:
        log_prior += c.GREY_BACKGROUND * geometry.background

    evenness = c.EVENNESS + c.EVENNESS_BY_GAP * geometry.gap + c.VOLUME_EVENNESS * cells.is_volume
    likelihood = cells.color_model(softmax(log_prior), max(0, evenness) * (1 - geometry.scatter))
    return softmax(log_prior + c.COLOR * np.log(likelihood))
