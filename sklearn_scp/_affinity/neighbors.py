"""Nearest neighbours, by the search that suits the data."""

from typing import Any

import numpy as np
from joblib import effective_n_jobs
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.neighbors import NearestNeighbors

from .forest import approximate_neighbors

MAX_TREE_COLUMNS = 7  # A k-d tree is exact and quick up to here, whatever the number of rows.
MIN_TREE_QUERIES = 200  # Fewer do not repay building a tree.
MAX_EXACT_ROWS = 15_000


def nearest_within(
    X: Any, n_neighbors: int, metric: Any, n_jobs: int | None, rng: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each row's neighbours, nearest first, itself left out."""
    if metric == "euclidean" and not sparse.issparse(X):
        if X.shape[1] <= MAX_TREE_COLUMNS:
            return _tree_neighbors(X, n_neighbors, n_jobs)
        if len(X) > MAX_EXACT_ROWS:
            return approximate_neighbors(X, n_neighbors, rng)
    search = NearestNeighbors(n_neighbors=n_neighbors, metric=metric, n_jobs=n_jobs)
    return search.fit(X).kneighbors()


def nearest_among(
    X: Any, queries: Any, n_neighbors: int, metric: Any, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of the rows of X that are nearest to each query."""
    few = queries.shape[0] < MIN_TREE_QUERIES
    use_tree = X.shape[1] <= MAX_TREE_COLUMNS and not (few or sparse.issparse(queries))
    search = NearestNeighbors(
        n_neighbors=n_neighbors,
        metric=metric,
        algorithm="auto" if use_tree else "brute",
        n_jobs=n_jobs,
    )
    return search.fit(X).kneighbors(queries)


def _tree_neighbors(
    X: np.ndarray, n_neighbors: int, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    # Queries in the tree's own order stay in cache.
    order = KDTree(X, leafsize=32, balanced_tree=False).indices
    tree = KDTree(X[order], leafsize=32, balanced_tree=False)
    distance, neighbor = tree.query(tree.data, n_neighbors + 1, workers=effective_n_jobs(n_jobs))
    # Among duplicates a row need not come first. Whichever does is as good a match for itself.
    neighbor = np.where(neighbor == np.arange(len(X))[:, None], neighbor[:, :1], neighbor)
    back = np.argsort(order)
    return distance[back, 1:], order[neighbor[back, 1:]]
