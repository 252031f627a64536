"""Let strokes vote in every cell, with weights that are chosen from the strokes at hand."""

from collections.abc import Callable

import numpy as np

from .._constants import cells as constants
from .._linalg.dense import softmax
from .._nodes.cells.seeds import Seeds
from .._nodes.cells.shortlist import SharedColumns
from .layout import Layout, novelty


def vote(seeds: Seeds, layout: Layout, spread: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return each cell's votes. `spread` turns pulls into probabilities, smooth on the graph.

    The prior comes from the graph and from the nearness of the strokes. Its guess tells which
    colours each region holds, and those give a second opinion, also on cells that the graph
    connects poorly.
    """
    cells, c = seeds.cells, constants
    frame = c.CLICK_FRAME * layout.clicks * np.outer(cells.outermost, layout.background)
    reached = spread(seeds.shares + frame)
    log_prior = (
        c.GRAPH * np.log(reached + 1e-5)
        - c.NEARNESS * np.log(layout.distance + 0.02)
        - c.NEARNESS_DECAY * layout.distance.clip(max=5)
        - (c.BALANCE + c.SCATTER_BALANCE * layout.scatter) * np.log(layout.marked.sum(axis=0))
    )
    if isinstance(seeds.shortlist, SharedColumns):
        log_prior -= c.MARKER_PATH * np.log(seeds.shortlist.path.clip(1e-3, 1e9))
    if len(cells.colors) == 1 and not cells.is_volume:
        log_prior += c.GREY_BACKGROUND * layout.background
    if layout.clicks and layout.background.any():  # Colours not seen in the background are object.
        unlike = novelty(cells, layout.marked @ layout.background, slice(None))
        lost = layout.clicks * (c.CLICK_OBJECT + c.CLICK_NOVELTY * unlike)
        log_prior -= np.outer(lost, layout.background)

    evenness = c.EVENNESS + c.EVENNESS_BY_GAP * layout.gap + c.VOLUME_EVENNESS * cells.is_volume
    likelihood = cells.color_model(softmax(log_prior), max(0, evenness) * (1 - layout.scatter))
    return softmax(log_prior + c.COLOR * np.log(likelihood))
