"""Select the branches of a dendrogram that are the clusters.

Each node has a merit, and dynamic programming finds the disjoint nodes with the largest sum, as in
HDBSCAN (Campello et al. 2013). So clusters need not end at one height. A selection is an array with
the selected node above each node, or -1.
"""

import numpy as np

from .._utils.kernel import kernel
from . import constants
from .agglomeration import BARRED
from .dendrogram import Dendrogram

NEVER = -1e30  # The merit of a node that may not be selected.
N_BISECTIONS = 40


def silhouettes(tree: Dendrogram, doubt: np.ndarray | float = 0) -> np.ndarray:
    """Return each node's silhouette ``1 - a / b`` (Rousseeuw 1987), in the dendrogram's distances.

    The distance of two rows is 1 over the linkage of the merge that joins them. a is its mean
    within the node, and b that to the node which it merges with next. But a node does not lose
    by a clear smaller one beside it: it then has at least the silhouette of both together.
    Otherwise a large cluster would swallow small ones for the sake of its own.

    `doubt` is a penalty on each node's own silhouette, so a node that inherits one gets it too.
    """
    distance, n_pairs = np.exp(-tree.height), 2 * tree.size[tree.children].prod(axis=1)
    within = tree.sums(1 / constants.SELF_LINKAGE, n_pairs * distance) / tree.size**2
    between = within / (1 - constants.ONE_CLUSTER)  # That holds for the root.
    between[tree.children] = np.where(tree.score == BARRED, np.inf, distance)[:, None]
    silhouette = np.asarray(1 - within / between).clip(min=-1)
    silhouette -= doubt
    small, large = np.take_along_axis(tree.children, tree.size[tree.children].argsort(axis=1), 1).T
    _inherit(np.where(silhouette[small] > constants.CLEAR, large, -1)[:-1], silhouette)
    return silhouette


@kernel
def _inherit(heir: np.ndarray, value: np.ndarray) -> None:
    """Raise the value of each merge's `heir`, if it has one, to that of the merge's own node."""
    for m in range(len(heir) - 1, -1, -1):
        if heir[m] >= 0:
            value[heir[m]] = max(value[heir[m]], value[len(heir) + 2 + m])


def merit_of_any_count(
    tree: Dendrogram, mass: np.ndarray, doubt: np.ndarray | float = 0
) -> np.ndarray:
    """Return ``mass (s + PARSIMONY (s - DOUBTFUL) log(n / size))`` for the silhouettes s.

    Of two levels that are both clear the finer one wins, and of two doubtful ones the coarser.
    """
    s, fineness = silhouettes(tree, doubt), np.log(tree.n_rows / tree.size)
    return mass * (s + constants.PARSIMONY * (s - constants.DOUBTFUL) * fineness)


def merit_of_given_count(tree: Dendrogram, mass: np.ndarray) -> np.ndarray:
    """Return ``mass (s + EVENNESS log(n / size))``, whose last part sums to the sizes' entropy."""
    return mass * (silhouettes(tree) + constants.EVENNESS * np.log(tree.n_rows / tree.size))


def best_branches(tree: Dendrogram, merit: np.ndarray, *, cover: bool = True) -> np.ndarray:
    """Return the selection with the most merit. Unless it has to `cover` them, it may omit rows."""
    best = np.where(tree.is_barred, NEVER, merit)
    is_chosen = cover | (best > 0)
    best[~is_chosen] = 0
    _choose(tree.children, best, is_chosen)
    return tree.topmost(is_chosen)


def k_branches(tree: Dendrogram, merit: np.ndarray, k: int, is_free: np.ndarray) -> np.ndarray:
    """Return the best selection of k nodes, beside any number of those that are free.

    Bisection finds the highest price for a node at which at least k are worth it, and the best k
    of those are kept.
    """
    low, high, nodes = -30.0, 30.0, np.arange(len(merit))

    def at_price(step: float) -> tuple[np.ndarray, np.ndarray]:
        branch = best_branches(tree, merit - np.sinh(step) * ~is_free, cover=False)
        return branch, np.flatnonzero((branch == nodes) & ~is_free)

    for _ in range(N_BISECTIONS):
        count = len(at_price(middle := (low + high) / 2)[1])
        low, high = (middle, high) if count >= k else (low, middle)
        if count == k:
            break
    branch, chosen = at_price(low)
    return np.where(
        np.isin(branch, chosen[np.argsort(-merit[chosen], kind="stable")[k:]]), -1, branch
    )


def level_of(tree: Dendrogram, is_made: np.ndarray, mass: np.ndarray) -> float:
    """Return the height of the level cut that merges as much mass as the merges that are made."""
    weight, order = mass[tree.children].min(axis=1), np.argsort(-tree.height, kind="stable")
    at = weight[order].cumsum().searchsorted(weight @ is_made * (1 - 1e-9))
    return float(tree.height[order.take([at, at + 1], mode="clip")].mean())


@kernel
def _choose(children: np.ndarray, best: np.ndarray, is_chosen: np.ndarray) -> None:
    n = len(best) - len(children)
    for m in range(len(children)):
        below = best[children[m, 0]] + best[children[m, 1]]
        if below > best[n + m]:
            best[n + m], is_chosen[n + m] = below, False
