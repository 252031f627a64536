"""Approximate Euclidean neighbours in O(n log n), for data too large for an exact search.

Random projection trees propose neighbours, and neighbours of neighbours improve on them (Dong,
Charikar and Li 2011).
"""

import numpy as np

from .._utils.arrays import take
from .._utils.kernel import kernel
from .._utils.parts import each, in_ranges

N_TREES = 8
LEAF_SIZE = 256  # Large leaves are cheap, because one matrix product compares all their rows.
N_TRIES = 8  # To find a height that does not cut off a sliver.


def approximate_neighbors(
    X: np.ndarray, n_neighbors: int, rng: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each row's neighbours, nearest first, itself left out."""
    points, (n, width) = np.empty(X.shape, np.float32), X.shape
    np.subtract(X, X[:: 1 + n // 1000].mean(axis=0, dtype=float), out=points, casting="same_kind")
    leaf_size = max(LEAF_SIZE, 4 * (n_neighbors + 1))
    seeds = rng.randint(2**31, size=N_TREES).tolist()

    # In the order of a tree's leaves, near rows are near in memory too.
    order, bounds = grow_tree(points, leaf_size, seeds[0])
    points = take(points, order)
    others = each(lambda seed: grow_tree(points, leaf_size, seed), seeds[1:])
    distance = np.full((n, n_neighbors), np.inf, np.float32)
    neighbor = np.full((n, n_neighbors), -1, np.int32)
    cost = leaf_size * (500 + 10 * width)
    for tree in [(np.arange(n, dtype=np.int32), bounds), *others]:
        in_ranges(_search_leaves, len(tree[1]) - 1, cost, points, *tree, distance, neighbor)
    in_ranges(_search_neighbors, n, 1000, points, neighbor.copy(), distance, neighbor, most=8)
    back = np.empty_like(order)
    back[order] = np.arange(n)
    return take(np.sqrt(distance, out=distance), back), take(order, take(neighbor, back))


@kernel
def _search_leaves(
    first: int,
    stop: int,
    points: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    distance: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Offer each row the other rows of its leaf."""
    for leaf in range(first, stop):
        rows = order[bounds[leaf] : bounds[leaf + 1]]
        block = np.empty((len(rows), points.shape[1]), np.float32)
        norm = np.empty(len(rows), np.float32)
        for a, i in enumerate(rows):
            total = np.float32(0)
            for c in range(points.shape[1]):  # Small numbers keep the products precise.
                block[a, c] = points[i, c] - points[rows[0], c]
                total += block[a, c] * block[a, c]
            norm[a] = total
        squared, near = np.dot(block, block.T), np.empty(len(rows) + 1, np.uint32)
        for a, i in enumerate(rows):
            for b in range(len(rows)):
                squared[a, b] = norm[a] + norm[b] - squared[a, b] - squared[a, b]
            n_near, worst = np.uint64(0), distance[i, -1]
            for b in range(len(rows)):  # Without a branch, which would mostly be mispredicted.
                near[n_near] = b
                n_near += np.uint64(squared[a, b] < worst)
            for b in near[:n_near]:
                if squared[a, b] < distance[i, -1] and a != b:
                    offer(distance, neighbor, i, rows[b], max(squared[a, b], np.float32(0)))


@kernel
def _search_neighbors(
    first: int,
    stop: int,
    points: np.ndarray,
    known: np.ndarray,
    distance: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Compare some rows with the neighbours of their neighbours, to the benefit of both.

    Other rows belong to other threads, so their neighbours are read from a copy and not changed.
    """
    visitor = np.full(len(points), -1, np.int32)
    for i in range(first, stop):
        visitor[i] = i
        for j in neighbor[i]:
            visitor[j] = i
        for via in known[i]:
            for rank in range(known.shape[1]):
                j = neighbor[via, rank] if first <= via < stop else known[via, rank]
                if visitor[j] != i:
                    visitor[j], squared = i, np.float32(0)
                    for c in range(points.shape[1]):
                        squared += (points[i, c] - points[j, c]) ** 2
                    if squared < distance[i, -1]:
                        offer(distance, neighbor, i, j, squared)
                    if first <= j < stop and squared < distance[j, -1]:
                        offer(distance, neighbor, j, i, squared)


@kernel
def offer(distance: np.ndarray, neighbor: np.ndarray, i: int, j: int, squared: np.float32) -> None:
    """Insert j among the sorted neighbours of i in place of the farthest, unless it is there."""
    at = neighbor.shape[1] - 1
    for rank in range(at + 1):
        if neighbor[i, rank] == j:
            return
    while at > 0 and distance[i, at - 1] > squared:
        distance[i, at], neighbor[i, at] = distance[i, at - 1], neighbor[i, at - 1]
        at -= 1
    distance[i, at], neighbor[i, at] = squared, j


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
