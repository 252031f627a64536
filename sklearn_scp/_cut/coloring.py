"""From beliefs to one cluster per row, with the hard cannot-links met and no cluster empty."""

import numpy as np

from .._linalg.matrices import symmetric
from .._utils.kernel import kernel
from .potts import Potts

MIN_MOVES = 100_000  # Of the search for a colouring, which also gets ten for each cannot-link.
WANDER = 0.25  # Share of its moves made at random, to leave dead ends.


def choose_clusters(model: Potts, beliefs: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """Give each row its likeliest cluster, then mend hard cannot-links and fill empty clusters."""
    k = beliefs.shape[1]
    merit = np.empty(model.allowed.shape)
    merit.ravel()[model.cell] = beliefs
    merit[~model.allowed] = -np.inf
    state = merit.argmax(axis=1)
    if np.equal(*state[model.apart].T).any():
        apart = symmetric(model.apart, np.ones(len(model.apart)), len(state))
        dice = rng.rand(MIN_MOVES + 5 * apart.nnz, 3)
        state = _recolor(state, merit, apart.indptr, apart.indices.astype(np.intp), dice)

    rows, group = np.arange(len(beliefs)), model.cell[:, 0] // k
    for empty in np.flatnonzero(np.bincount(model.cell[rows, state[group]] % k, None, k) == 0):
        spare = model.allowed[:, empty] & (np.bincount(state)[state] > 1)
        if spare.any():
            state[np.where(spare, merit[:, empty], -1).argmax()] = empty
    return np.asarray(model.cell[rows, state[group]] % k)


@kernel
def _recolor(
    start: np.ndarray, merit: np.ndarray, indptr: np.ndarray, indices: np.ndarray, dice: np.ndarray
) -> np.ndarray:
    """Move clashing groups to the state with the fewest clashes; return the best colouring met.

    Merit, which is at most 1, breaks ties. Each row of `dice` pays for one move.
    """
    state, best = start.copy(), start.copy()
    change, best_change = 0.0, 0.0
    suspects = list(range(len(state)))
    unsaved = [0]
    for pick, wander, target in dice:
        while suspects:
            slot = int(pick * len(suspects))
            group = suspects[slot]
            rivals = indices[indptr[group] : indptr[group + 1]]
            movable = merit[group].min() > -np.inf
            if movable and (state[rivals] == state[group]).any():
                break
            suspects[slot] = suspects[-1]
            suspects.pop()
        if not suspects:
            break
        clashes = np.bincount(state[rivals], minlength=merit.shape[1])
        new = int(np.argmin(clashes - merit[group] / 2))
        if wander < WANDER:
            new = int(target * merit.shape[1])
        if new == state[group]:
            continue
        change += clashes[new] - clashes[state[group]]
        state[group] = new
        suspects.extend(list(rivals[state[rivals] == new]))
        unsaved.append(group)
        if change < best_change:
            best_change = change
            while unsaved:
                group = unsaved.pop()
                best[group] = state[group]
    return best
