"""A random projection tree, which halves the rows along the line between two of them."""

import numpy as np

from .._utils.kernel import kernel

N_TRIES = 8  # To find a height that does not cut off a sliver.


def grow_tree(points: np.ndarray, leaf_size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows leaf by leaf, and the bounds of the leaves, each at least a quarter full."""
    dice = np.random.default_rng(seed).random((4 * len(points) // leaf_size + 1, 2 + N_TRIES))
    order, bounds = np.arange(len(points), dtype=np.int32), np.zeros(len(dice) + 2, np.intp)
    n_leaves = _split(points, leaf_size, dice, order, bounds, np.empty(len(points), np.float32))
    return order, bounds[: n_leaves + 1]


@kernel
def _split(
    points: np.ndarray,
    leaf_size: int,
    dice: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    height: np.ndarray,
) -> int:
    """Split the first unfinished node until it is a leaf, and so on. Count the leaves.

    Each split uses a row of `dice`.
    """
    stops, normal = [len(order)], np.empty(points.shape[1], np.float32)
    n_leaves = n_splits = np.int64(0)
    while stops:
        start, stop = bounds[n_leaves], stops[-1]
        size = stop - start
        if size <= leaf_size:
            n_leaves += 1
            bounds[n_leaves] = stops.pop()
            continue
        first = order[start + int(dice[n_splits, 0] * size)]
        second = order[start + int(dice[n_splits, 1] * size)]
        for c in range(len(normal)):
            normal[c] = points[first, c] - points[second, c]
        level, middle = 0.0, start + size // 2
        for r in range(np.uint64(start), np.uint64(stop)):
            row, total = np.uint64(order[r]), np.float32(0)
            for c in range(len(normal)):
                total += points[row, c] * normal[c]
            height[r], level = total, level + total / size
        # Cutting at the mean tends to fall between clusters. Or else try a random row's height.
        for attempt in range(N_TRIES):
            low = np.uint64(start)
            for r in range(np.uint64(start), np.uint64(stop)):
                is_low = height[r] < level
                order[r], order[low] = order[low], order[r]
                height[r], height[low] = height[low], height[r]
                low += np.uint64(is_low)
            if size <= 4 * (np.int64(low) - start) <= 3 * size:
                middle = np.int64(low)
                break
            level = height[start + int(dice[n_splits, 2 + attempt] * size)]
        stops.append(middle)
        n_splits += 1
    return int(n_leaves)
