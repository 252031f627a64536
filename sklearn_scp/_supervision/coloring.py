"""Graph colouring: move nodes between clusters until no set holds two nodes of one cluster."""

import numpy as np
from scipy import sparse

from .._utils.kernel import kernel

MIN_MOVES = 100_000  # The fewest moves of the search, which gets five for each member of a set.
WANDER = 0.25  # The share of moves that are random where every cluster clashes.


def sets_of_pairs(pairs: np.ndarray, n_nodes: int) -> sparse.csr_array:
    """Return the indicators of one set for each pair, in the shape (n_nodes, n_pairs)."""
    entries = np.ones(pairs.size), (pairs.ravel(), np.arange(len(pairs)).repeat(2))
    return sparse.csr_array(entries, (n_nodes, len(pairs)))


def recolor(
    start: np.ndarray,
    merit: sparse.csr_array,
    is_fixed: np.ndarray,
    sets: sparse.csr_array,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Return the best colouring that the min-conflicts heuristic (Minton et al. 1992) meets.

    Parameters
    ----------
    start : ndarray of shape (n_nodes,)
    merit : sparse array of shape (n_nodes, n_clusters)
        From 0 to 1. It decides between clusters with equally few clashes.
    is_fixed : ndarray of shape (n_nodes,)
    sets : sparse array of shape (n_nodes, n_sets)
    rng : RandomState
    """
    dice, members = rng.rand(MIN_MOVES + 5 * sets.nnz, 3), sets.T.tocsr()
    lists = tuple(a.astype(np.intp) for A in (sets, members, merit) for a in (A.indptr, A.indices))
    return _search(start.astype(np.intp), lists, merit.data, merit.shape[1], is_fixed, dice)


@kernel
def _search(
    state: np.ndarray,
    lists: tuple[np.ndarray, ...],
    merit: np.ndarray,
    k: int,
    is_fixed: np.ndarray,
    dice: np.ndarray,
) -> np.ndarray:
    """Each row of `dice` holds the random numbers of one move."""
    set_start, set_of, member_start, member, merit_start, option = lists
    best, cost, change, best_change = state.copy(), np.empty(k), 0.0, 0.0
    suspects, unsaved = list(range(len(state))), [0]
    for pick, wander, target in dice:
        rivals, clashes = [0], False
        while suspects and not clashes:
            at = int(pick * len(suspects))
            node = suspects[at]
            rivals.clear()
            for s in set_of[set_start[node] : set_start[node + 1]]:
                for other in member[member_start[s] : member_start[s + 1]]:
                    if other != node and not is_fixed[node]:
                        rivals.append(other)
                        clashes = clashes or state[other] == state[node]
            if not clashes:
                suspects[at] = suspects[-1]
                suspects.pop()
        if not clashes:
            break
        for c in range(k):
            cost[c] = 0.5
        for p in range(merit_start[node], merit_start[node + 1]):
            cost[option[p]] -= merit[p] / 4  # Its whole part counts the clashes, despite rounding.
        for other in rivals:
            cost[state[other]] += 1
        new = int(np.argmin(cost))
        if wander < WANDER and cost[new] >= 1:
            new = int(target * k)
        change += np.floor(cost[new]) - np.floor(cost[state[node]])
        state[node] = new
        for other in rivals:
            if state[other] == new:
                suspects.append(other)
        unsaved.append(node)
        if change < best_change:
            best_change = change
            while unsaved:
                node = unsaved.pop()
                best[node] = state[node]
    return best
