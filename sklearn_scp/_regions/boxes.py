"""Find the object inside a box or lasso, of which only the outside may be labelled."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from . import constants
from .seeds import Seeds, depth_and_novelty

N_ROUNDS = 2
ALIKE = 0.1  # Of the largest difference from the outside. Less is taken for noise.
MARGIN = 0.15  # The share of the box, at each side, that the object need not reach into.


def vote_inside(
    seeds: Seeds, outside: int, spread: Callable[[np.ndarray], np.ndarray], unit: float
) -> np.ndarray:
    """Return each cell's votes.

    The first guess is what lies deep inside and is not seen outside. As in GrabCut (Rother et al.
    2004), the guess is then smoothed and a colour model is fitted to it, in turns. `spread` turns
    pulls into probabilities that are smooth on the graph, and `unit` is a typical edge's pull.
    """
    cells, order = seeds.cells, [outside, 1 - outside]
    pinned = np.column_stack([seeds.coverage[:, outside] ** 2, seeds.shares[:, 1 - outside]])
    inside = seeds.coverage[:, outside] < 0.3
    if inside.all() or not inside.any():  # The strokes, or what they leave, are finer than a cell.
        pinned[seeds.anchors[1 - outside], 1] = 1
        return spread(pinned)[:, order]

    depth, unlike = depth_and_novelty(cells, ~inside, framed=True)
    novelty = np.log(unlike / (unlike[inside].mean() + 1e-9) + 0.1)
    prior = constants.BOX_DEPTH * (np.log(depth) + 1)
    odds = prior + constants.BOX_NOVELTY * novelty

    for _ in range(N_ROUNDS):
        guess = _two_columns(expit(odds)) * inside[:, None]
        reached = spread(pinned + constants.BOX_GUESS * unit * guess) + 0.01
        smooth = np.log(reached[:, 1] / reached[:, 0])
        likelihood = cells.color_model(_two_columns(expit(2 * smooth) * inside), evenness=1)
        odds = prior + constants.BOX_GRAPH * smooth
        odds += constants.BOX_COLOR * np.log(likelihood[:, 1] / likelihood[:, 0])
        shortfall = _shortfall(
            cells.position[inside], reached[inside, 1], unlike[inside], cells.side
        )
        odds[inside] += constants.BOX_TIGHTNESS * shortfall
    return _two_columns(expit(odds) * inside)[:, order]


def _shortfall(
    position: np.ndarray, proba: np.ndarray, unlike: np.ndarray, side: float
) -> np.ndarray:
    """Tell how far to help up the likeliest cells of each row and column that misses the object.

    People draw a box tightly, so nearly every line through it meets the object (Lempitsky et al.
    2009). But a line in which no cell is `unlike` the outside shows that this box is loose.
    """
    shortfall = np.zeros(len(proba))
    for along in position.T[np.ptp(position, axis=0) > side]:
        offset, extent = along - along.min(), np.ptp(along)
        line = (offset / (1.2 * side)).astype(np.intp)
        best = np.bincount(line, proba**5)[line] / np.bincount(line, proba**4)[line]
        needed = np.minimum(offset, extent - offset) / (MARGIN * extent)
        most_unlike = np.zeros(line.max() + 1)
        np.maximum.at(most_unlike, line, unlike)
        shortfall -= (
            needed.clip(max=1)
            * (most_unlike[line] > ALIKE * unlike.max())
            * proba
            / best
            * np.log(best)
        )
    return shortfall


def _two_columns(proba: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - proba, proba])
