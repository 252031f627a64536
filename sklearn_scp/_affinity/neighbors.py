"""Nearest neighbours, by the search that suits the data."""

from typing import Any

import numpy as np
from joblib import effective_n_jobs
from scipy import sparse
from scipy.spatial import KDTree
from sklearn import config_context, get_config
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.extmath import row_norms

from .._linalg.matrices import is_wide_sparse
from .forest import approximate_neighbors
from .postings import sparse_neighbors
from .precomputed import stored_neighbors

MAX_TREE_COLUMNS = 7  # A k-d tree is exact and quick up to here, whatever the number of rows.
MIN_TREE_QUERIES = 200  # Fewer do not repay building a tree.
MAX_EXACT_ROWS = 15_000
WORKING_MEMORY = 32  # Megabytes of distances at a time. More are no faster.


def nearest_within(
    X: Any,
    n_neighbors: int,
    metric: Any,
    n_jobs: int | None,
    rng: np.random.RandomState,
    params: dict[str, Any] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of each row's neighbours, nearest first, itself left out."""
    if metric == "precomputed" and sparse.issparse(X):
        return stored_neighbors(X, n_neighbors, skip_diagonal=True)
    if metric == "euclidean" and X.shape[0] > MAX_EXACT_ROWS and _is_text(X):
        return sparse_neighbors(X, n_neighbors)
    if metric == "euclidean" and not sparse.issparse(X):
        if X.shape[1] <= MAX_TREE_COLUMNS:
            return _tree_neighbors(X, n_neighbors, n_jobs)
        if len(X) > MAX_EXACT_ROWS:
            return approximate_neighbors(X, n_neighbors, rng)
    memory = min(WORKING_MEMORY, get_config()["working_memory"])
    with config_context(working_memory=memory):
        return _search(metric, params, n_jobs, "auto").fit(X).kneighbors(n_neighbors=n_neighbors)


def nearest_among(
    X: Any,
    queries: Any,
    n_neighbors: int,
    metric: Any,
    n_jobs: int | None,
    params: dict[str, Any] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of the rows of X that are nearest to each query."""
    if metric == "precomputed" and sparse.issparse(queries):
        return stored_neighbors(queries, n_neighbors, skip_diagonal=False)
    few = queries.shape[0] < MIN_TREE_QUERIES
    use_tree = X.shape[1] <= MAX_TREE_COLUMNS and not (few or sparse.issparse(queries))
    search = _search(metric, params, n_jobs, "auto" if use_tree else "brute")
    return search.fit(X).kneighbors(queries, n_neighbors)


def metric_parameters(metric: Any, given: dict[str, Any] | None, X: Any) -> dict[str, Any] | None:
    """Return those given, or else those that the metric cannot do without, estimated from X."""
    if given or sparse.issparse(X):
        return given
    if metric == "mahalanobis":
        return {"VI": np.linalg.pinv(np.atleast_2d(np.cov(X, rowvar=False)), hermitian=True)}
    if metric == "seuclidean":
        return {"V": np.where(np.ptp(X, axis=0) > 0, X.var(axis=0), 1)}
    return None


def _is_text(X: Any) -> bool:
    """Tell whether the rows are wide, sparse, and of unit length or empty."""
    if not is_wide_sparse(X):
        return False
    length = row_norms(X)
    return np.allclose(length[length > 0], 1, atol=1e-3)


def _search(
    metric: Any, params: dict[str, Any] | None, n_jobs: int | None, algorithm: str
) -> NearestNeighbors:
    params = dict(params or {})
    p = params.pop("p", 2) if metric == "minkowski" else 2  # It has an argument of its own.
    return NearestNeighbors(
        metric=metric, p=p, metric_params=params or None, algorithm=algorithm, n_jobs=n_jobs
    )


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
