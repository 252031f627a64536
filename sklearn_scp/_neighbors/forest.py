"""Approximate Euclidean neighbours in O(n log n), for data too large for an exact search.

Random projection trees propose neighbours, and neighbours of neighbours improve on them (Dong,
Charikar and Li 2011).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._utils.arrays import take
from .._utils.kernel import kernel
from .._utils.parts import each, in_ranges

N_TREES, N_KEPT = 8, 3  # To link the rows, and of those to place new rows.
BEAM = 2  # The candidates that a search holds, for each neighbour that it is to find.
LEAF_SIZE = 256  # Large leaves are cheap, because one matrix product compares all their rows.
N_TRIES = 8  # To find a height that does not cut off a sliver.


class Tree(NamedTuple):
    """A random projection tree. Its splits are listed depth first, the lower side first.

    Attributes
    ----------
    order, bounds : ndarray
        Leaf i holds the rows ``order[bounds[i]:bounds[i + 1]]``.
    planes : ndarray of shape (n_splits, n_features + 1)
        The normal of each split, and then its height.
    n_below : ndarray of shape (n_splits,)
        The number of leaves on its lower side.
    """

    order: np.ndarray
    bounds: np.ndarray
    planes: np.ndarray
    n_below: np.ndarray


@dataclass(frozen=True)
class Forest:
    """What it takes to find the neighbours of new rows. The trees split ``X - centre``."""

    centre: np.ndarray
    trees: list[Tree]
    neighbor: np.ndarray

    def query(
        self, X: np.ndarray, queries: np.ndarray, count: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and indices of each query's neighbours among the fitted rows X.

        The rows of its leaves are the first candidates. A best-first search then follows the
        neighbours of the best so far. No query depends on the others.
        """
        centred = (queries - self.centre).astype(np.float32)
        leaves = each(lambda tree: _descend(centred, tree.planes, tree.n_below), self.trees)
        order, (n, k) = leaves[0].argsort(), self.neighbor.shape
        spans = [
            n * t + tree.bounds[leaf[order, None] + [0, 1]]
            for t, (tree, leaf) in enumerate(zip(self.trees, leaves, strict=True))
        ]
        rows = np.concatenate([tree.order for tree in self.trees])
        distance = np.full((len(queries), BEAM * k), np.inf, np.float32)
        neighbor = np.full(distance.shape, -1, np.int32)
        inputs = X, queries[order].astype(X.dtype), rows, np.stack(spans, axis=1), self.neighbor
        in_ranges(_search_graph, len(order), 5000, *inputs, distance, neighbor, most=32)
        back = order.argsort()
        return np.sqrt(distance[back, : count or k]), neighbor[back, : count or k]

    def moved(self, source: np.ndarray, X: np.ndarray, neighbor: np.ndarray) -> "Forest | None":
        """Return the same splits over the rows X, which were the rows `source` or are new for -1.

        That is None if a leaf has become too small to start a search from.
        """
        centred, trees = (X[source < 0] - self.centre).astype(np.float32), []
        for tree in self.trees:
            leaf = np.empty(len(tree.order), np.intp)
            leaf[tree.order] = np.arange(len(tree.bounds) - 1).repeat(np.diff(tree.bounds))
            leaf = leaf[source]
            leaf[source < 0] = _descend(centred, tree.planes, tree.n_below)
            size = np.bincount(leaf, minlength=len(tree.bounds) - 1)
            if size.min() <= min(neighbor.shape[1], np.diff(tree.bounds).min() // 2):
                return None
            order = leaf.argsort(kind="stable").astype(tree.order.dtype)
            trees.append(tree._replace(order=order, bounds=np.append(0, size.cumsum())))
        return Forest(self.centre, trees, neighbor)


def approximate_neighbors(
    X: np.ndarray, n_neighbors: int, rng: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray, Forest]:
    """Return the distances and indices of each row's neighbours, nearest first, and the trees."""
    points, (n, width) = np.empty(X.shape, np.float32), X.shape
    centre = X[:: 1 + n // 1000].mean(axis=0, dtype=float)
    np.subtract(X, centre, out=points, casting="same_kind")
    leaf_size = max(LEAF_SIZE, 4 * (n_neighbors + 1))
    seeds = rng.randint(2**31, size=N_TREES).tolist()

    # In the order of a tree's leaves, near rows are near in memory too.
    first = grow_tree(points, leaf_size, seeds[0])
    order, points = first.order, take(points, first.order)
    trees = [first._replace(order=np.arange(n, dtype=np.int32))]
    trees += each(lambda seed: grow_tree(points, leaf_size, seed), seeds[1:])
    distance = np.full((n, n_neighbors), np.inf, np.float32)
    neighbor = np.full((n, n_neighbors), -1, np.int32)
    cost = leaf_size * (500 + 10 * width)
    for rows, bounds, *_ in trees:
        in_ranges(_search_leaves, len(bounds) - 1, cost, points, rows, bounds, distance, neighbor)
    in_ranges(_search_neighbors, n, 1000, points, neighbor.copy(), distance, neighbor, most=8)
    back = np.empty_like(order)
    back[order] = np.arange(n)
    neighbor = take(order, take(neighbor, back))
    kept = [tree._replace(order=take(order, tree.order)) for tree in trees[:N_KEPT]]
    return take(np.sqrt(distance, out=distance), back), neighbor, Forest(centre, kept, neighbor)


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
def _search_graph(
    first: int,
    stop: int,
    X: np.ndarray,
    queries: np.ndarray,
    rows: np.ndarray,
    spans: np.ndarray,
    graph: np.ndarray,
    distance: np.ndarray,
    neighbor: np.ndarray,
) -> None:
    """Offer query i the `rows` in ``spans[i]``, then the neighbours of its best in the `graph`."""
    seen, followed = np.full(len(X), -1, np.int32), np.full(len(X), -1, np.int32)
    for i in range(first, stop):
        n_leaves = rank = 0
        while rank < neighbor.shape[1]:
            if n_leaves < spans.shape[1]:
                candidates = rows[spans[i, n_leaves, 0] : spans[i, n_leaves, 1]]
                n_leaves += 1
            elif neighbor[i, rank] < 0 or followed[neighbor[i, rank]] == i:
                rank += 1
                continue
            else:
                candidates, followed[neighbor[i, rank]] = graph[neighbor[i, rank]], i
                rank = 0
            for j in candidates:
                if seen[j] != i:
                    seen[j], squared = i, X.dtype.type(0)
                    for c in range(X.shape[1]):
                        squared += (queries[i, c] - X[j, c]) ** 2
                    if squared < distance[i, -1]:
                        offer(distance, neighbor, i, j, np.float32(squared))


@kernel
def offer(distance: np.ndarray, neighbor: np.ndarray, i: int, j: int, squared: Any) -> None:
    """Insert j among the sorted neighbours of i in place of the farthest, unless it is there."""
    at = neighbor.shape[1] - 1
    for rank in range(at + 1):
        if neighbor[i, rank] == j:
            return
    while at > 0 and distance[i, at - 1] > squared:
        distance[i, at], neighbor[i, at] = distance[i, at - 1], neighbor[i, at - 1]
        at -= 1
    distance[i, at], neighbor[i, at] = squared, j


def grow_tree(points: np.ndarray, leaf_size: int, seed: int) -> Tree:
    """Return a tree whose leaves are each at least a quarter full."""
    dice = np.random.default_rng(seed).random((4 * len(points) // leaf_size + 1, 2 + N_TRIES))
    order, bounds = np.arange(len(points), dtype=np.int32), np.zeros(len(dice) + 2, np.intp)
    planes = np.empty((len(dice), points.shape[1] + 1), np.float32)
    lower, height = np.empty((len(dice), 2), np.intp), np.empty(len(points), np.float32)
    n_splits = _split(points, leaf_size, dice, order, bounds, planes, lower, height) - 1
    bounds = bounds[: n_splits + 2]
    n_below = np.diff(bounds.searchsorted(lower[:n_splits])).ravel()
    return Tree(order, bounds, planes[:n_splits].copy(), n_below)


@kernel
def _descend(points: np.ndarray, planes: np.ndarray, n_below: np.ndarray) -> np.ndarray:
    """Return the leaf that each point falls into."""
    leaf = np.zeros(len(points), np.intp)
    for i in range(len(points)):
        split, n_leaves = 0, len(planes) + 1
        while n_leaves > 1:
            height, below = np.float32(0), n_below[split]
            for c in range(points.shape[1]):
                height += points[i, c] * planes[split, c]
            if height < planes[split, -1]:
                split, n_leaves = split + 1, below
            else:
                split, n_leaves, leaf[i] = split + below, n_leaves - below, leaf[i] + below
    return leaf


@kernel
def _split(
    points: np.ndarray,
    leaf_size: int,
    dice: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    planes: np.ndarray,
    lower: np.ndarray,
    height: np.ndarray,
) -> int:
    """Split the first unfinished node until it is a leaf, and so on. Count the leaves.

    Each split uses a row of `dice`, and notes its plane and the bounds of its `lower` side.
    """
    stops = [len(order)]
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
        normal = planes[n_splits, :-1]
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
        planes[n_splits, -1], lower[n_splits, 0], lower[n_splits, 1] = level, start, middle
        n_splits += 1
    return int(n_leaves)
