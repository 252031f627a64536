"""Let strokes vote in every cell, with weights that are chosen from the strokes at hand."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._constants import cells as constants
from .._linalg.dense import softmax
from .._nodes import Cells
from .._nodes.cells.seeds import Seeds
from .layout import Layout, novelty


class Weights(NamedTuple):
    """What each piece of evidence counts for in the log odds of a label."""

    graph: float  # Per log probability of reaching its strokes along the graph.
    nearness: float  # Lost per log distance to them.
    balance: float  # Lost per log of their number.
    color: float  # Per log probability under the colour model.
    evenness: float  # How far that model disregards the sizes of the regions: 0 not, 1 wholly.
    background: float  # Gained by the label that surrounds the other.
    novelty: float  # Lost by that label per log difference from its strokes' colours.


def choose_weights(layout: Layout, cells: Cells) -> Weights:
    """`_constants.cells` gives the reason for each term."""
    c, gap, is_grey = constants, layout.gap, len(cells.colors) == 1 and not cells.is_volume
    return Weights(
        graph=c.GRAPH * layout.amount**-c.GRAPH_BY_AMOUNT,
        nearness=c.NEARNESS * np.exp(c.NEARNESS_BY_GAP * gap),
        balance=c.BALANCE + c.SCATTER_BALANCE * layout.scatter,
        color=c.COLOR * np.exp(c.COLOR_BY_GAP * gap),
        evenness=max(0, c.EVENNESS + c.EVENNESS_BY_GAP * gap) * (1 - layout.scatter),
        background=c.BACKGROUND
        - c.BACKGROUND_BY_GAP * gap
        - c.BACKGROUND_BY_SEPARATION * layout.separation
        - c.CLICK_OBJECT * layout.clicks
        + c.GREY_BACKGROUND * is_grey,
        novelty=c.NOVELTY + c.CLICK_NOVELTY * layout.clicks,
    )


def vote(seeds: Seeds, layout: Layout, spread: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return each cell's votes. `spread` turns pulls into probabilities, smooth on the graph.

    The prior comes from the graph and from the nearness of the strokes. Its guess tells which
    colours each region holds, and those give a second opinion, also on cells that the graph
    connects poorly.
    """
    cells, weights = seeds.cells, choose_weights(layout, seeds.cells)
    frame = np.outer(cells.outermost, layout.background)
    log_prior = (
        weights.graph
        * np.log(spread(seeds.shares + constants.CLICK_FRAME * layout.clicks * frame) + 1e-5)
        - weights.nearness * np.log(layout.distance + 0.02)
        - constants.NEARNESS_DECAY * layout.distance.clip(max=5)
        - weights.balance * np.log(layout.marked.sum(axis=0))
    )
    if layout.background.any():
        unlike = novelty(cells, layout.marked @ layout.background, slice(None))
        log_prior += np.outer(weights.background - weights.novelty * unlike, layout.background)
    likelihood = cells.color_model(softmax(log_prior), weights.evenness)
    return softmax(log_prior + weights.color * np.log(likelihood))
