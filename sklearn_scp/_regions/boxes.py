"""Find the object inside a box or lasso, of which only the outside may be labelled."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from .._linalg.matrices import median
from . import constants
from .seeds import Seeds, depth_and_novelty
from .superpixels import Superpixels

N_ROUNDS = 2
ALIKE = 0.1  # Share of the largest colour distance from the outside that counts as noise.
MARGIN = 0.15  # The share of the box, at each side, that the object need not reach into.
ELLIPSE = 1.3  # The squared radius within which a small box is taken to be filled.


def vote_inside(
    seeds: Seeds, outside: int, spread: Callable[[np.ndarray], np.ndarray], W: csr_array
) -> np.ndarray:
    """Return the probabilities of the outside and of the object in each superpixel.

    The first estimate favours superpixels that lie deep in the box and whose colour is rare
    outside. As in GrabCut (Rother et al. 2004), smoothing then alternates with fitting a colour
    model. The log-odds of the object are::

        BOX_DEPTH (1 + log depth) + BOX_GRAPH logit(smoothed) + BOX_COLOR logit(colour model)
        + BOX_TIGHTNESS tightness + BOX_SMALL (1000 / n)^1.5 (ELLIPSE - r^2)

    The box has n pixels, and r is 1 on the ellipse that touches its sides. That term decides where
    so few pixels show too little.

    Parameters
    ----------
    seeds : Seeds
    outside : int
        The column of the label outside the box.
    spread : callable
        From seed weights of shape (n_nodes, 2) to their harmonic function.
    W : sparse array of shape (n_nodes, n_nodes)
    """
    superpixels, order, unit = seeds.superpixels, [outside, 1 - outside], median(W.data)
    if superpixels.is_volume:  # Or the heavy edges within an organ would drown its estimate.
        unit = unit * (degree := W.sum(axis=1)[:, None]) / np.median(degree)
    pinned = np.column_stack([seeds.coverage[:, outside] ** 2, seeds.shares[:, 1 - outside]])
    inside = seeds.coverage[:, outside] < 0.3
    if inside.all() or not inside.any():  # The box, or its outside, is thinner than a superpixel.
        pinned[seeds.anchors[1 - outside], 1] = 1
        return spread(pinned)[:, order]

    depth, unlike = depth_and_novelty(superpixels, ~inside, bordered=not superpixels.is_volume)
    novelty = np.log(unlike / (unlike[inside].mean() + 1e-9) + 0.1)
    prior = constants.BOX_DEPTH * (np.log(depth) + 1)
    prior[inside] += constants.BOX_SMALL * _ellipse(superpixels, inside)
    # A colour that is common in the box counts too, even if a look-alike outside has it.
    common = superpixels.color_model(_two_columns(1.0 * inside), evenness=1)
    odds = prior + constants.BOX_NOVELTY * novelty
    odds += constants.BOX_COLOR * np.log(common[:, 1] / common[:, 0])

    for _ in range(N_ROUNDS):
        guess = _two_columns(expit(odds)) * inside[:, None]
        reached = spread(pinned + constants.BOX_GUESS * unit * guess) + 0.01
        smooth = np.log(reached[:, 1] / reached[:, 0])
        likelihood = superpixels.color_model(_two_columns(expit(2 * smooth) * inside), evenness=1)
        odds = prior + constants.BOX_GRAPH * smooth
        odds += constants.BOX_COLOR * np.log(likelihood[:, 1] / likelihood[:, 0])
        bonus = _tightness(
            superpixels.position[inside], reached[inside, 1], unlike[inside], superpixels.side
        )
        odds[inside] += constants.BOX_TIGHTNESS * bonus
    return _two_columns(expit(odds) * inside)[:, order]


def _ellipse(superpixels: Superpixels, inside: np.ndarray) -> np.ndarray:
    position = superpixels.position[inside]
    low, high = position.min(axis=0), position.max(axis=0)
    squared = (((2 * position - low - high) / (high - low + superpixels.side)) ** 2).sum(axis=1)
    n_pixels = superpixels.size[inside].sum() * superpixels.shrink.prod()
    return np.asarray((1000 / n_pixels) ** 1.5 * (ELLIPSE - squared))


def _tightness(
    position: np.ndarray, proba: np.ndarray, unlike: np.ndarray, side: float
) -> np.ndarray:
    """Return the log-odds bonus from the box's tightness prior (Lempitsky et al. 2009).

    People draw a box tightly, so nearly every row and column of it meets the object. In a line
    whose soft maximum of `proba` is m, a superpixel gets ``-proba / m log m``. The bonus fades
    within `MARGIN` of the sides. A line in which no superpixel is `unlike` the outside shows that
    the box is loose, and gets none. `side` is the width of a superpixel.
    """
    bonus = np.zeros(len(proba))
    for along in position.T[np.ptp(position, axis=0) > side]:
        offset, extent = along - along.min(), np.ptp(along)
        line = (offset / (1.2 * side)).astype(np.intp)
        best = np.bincount(line, proba**5)[line] / np.bincount(line, proba**4)[line]
        needed = np.minimum(offset, extent - offset) / (MARGIN * extent)
        most_unlike = np.zeros(line.max() + 1)
        np.maximum.at(most_unlike, line, unlike)
        bonus -= (
            needed.clip(max=1)
            * (most_unlike[line] > ALIKE * unlike.max())
            * proba
            / best
            * np.log(best)
        )
    return bonus


def _two_columns(proba: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - proba, proba])
