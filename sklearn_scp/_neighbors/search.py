"""Nearest neighbours, by the search that suits the data."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from sklearn import config_context, get_config
from sklearn.metrics import euclidean_distances
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.extmath import row_norms

from .._linalg.matrices import is_wide_sparse
from .._utils.parts import in_parts, joined
from .forest import Forest, approximate_neighbors
from .postings import sparse_neighbors
from .precomputed import stored_neighbors
from .scan import scan_neighbors, scan_wide

MAX_TREE_COLUMNS = 7  # A k-d tree is quick up to here, whatever the number of rows.
MIN_WIDE_COLUMNS = 32  # From here on, a first scan in single precision saves time.
MIN_QUERIES = 200  # Fewer do not repay building a tree, or copying the table for a scan.
MAX_EXACT_ROWS = 15_000
SLACK = 0.25  # Past that, a k-d tree's neighbour may be this much too far. 3 in 1,000 are missed.
N_PROBES, MIN_RECALL = 30, 0.85
WORKING_MEMORY = 32  # Megabytes of distances at a time. More are no faster.


class Neighbors(NamedTuple):
    """Each row's neighbours, nearest first, and the forest if an approximate search grew one."""

    distance: np.ndarray
    neighbor: np.ndarray
    forest: Forest | None = None


def nearest_within(
    X: Any,
    n_neighbors: int,
    metric: Any,
    rng: np.random.RandomState,
    params: dict[str, Any] | None = None,
) -> Neighbors:
    """Return the neighbours of each row among the others."""
    if metric == "precomputed" and sparse.issparse(X):
        return Neighbors(*stored_neighbors(X, n_neighbors, skip_diagonal=True))
    if metric == "euclidean" and X.shape[0] > MAX_EXACT_ROWS and _is_text(X):
        return Neighbors(*sparse_neighbors(X, n_neighbors))
    if metric == "euclidean" and not sparse.issparse(X):
        if X.shape[1] <= MAX_TREE_COLUMNS:
            return Neighbors(*_tree_neighbors(X, n_neighbors))
        if len(X) > MAX_EXACT_ROWS:
            return Neighbors(*approximate_neighbors(X, n_neighbors, rng))
        if X.shape[1] < MIN_WIDE_COLUMNS:
            return Neighbors(*scan_neighbors(X.astype(np.float64, copy=False), n_neighbors))
        return Neighbors(*scan_wide(X, n_neighbors))
    return Neighbors(*without_self(nearest_among(X, X, n_neighbors + 1, metric, params)))


def nearest_among(
    X: Any, queries: Any, n_neighbors: int, metric: Any, params: dict[str, Any] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices of the rows of X that are nearest to each query."""
    if metric == "precomputed" and sparse.issparse(queries):
        return stored_neighbors(queries, n_neighbors, skip_diagonal=False)
    are_many = not sparse.issparse(queries) and len(queries) >= MIN_QUERIES
    if (
        are_many
        and metric == "euclidean"
        and X.shape[1] >= MIN_WIDE_COLUMNS
        and not sparse.issparse(X)
    ):
        return scan_wide(X, n_neighbors, queries)
    use_tree = queries is X or (are_many and X.shape[1] <= MAX_TREE_COLUMNS)
    params, algorithm = dict(params or {}), "auto" if use_tree else "brute"
    p = params.pop("p", 2) if metric == "minkowski" else 2  # It has an argument of its own.
    search = NearestNeighbors(
        metric=metric, p=p, metric_params=params or None, algorithm=algorithm, n_jobs=1
    ).fit(X)
    memory = min(WORKING_MEMORY, get_config()["working_memory"])

    def query(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        with config_context(working_memory=memory):
            distance, neighbor = search.kneighbors(queries[rows], n_neighbors)
        # An undefined distance, such as a correlation with a constant row, makes no edge.
        return np.where(np.isnan(distance), np.inf, distance), neighbor

    # A function of the user's holds the interpreter's lock, and may not expect threads.
    return joined(query, queries.shape[0], 0 if callable(metric) else X.shape[0] / 5, most=32)


def mean_pairwise(X: Any, metric: Any, params: dict[str, Any] | None) -> float:
    """Return the mean distance between two of a few rows."""
    n = X.shape[0]
    if metric != "euclidean" or sparse.issparse(X):
        distance = nearest_among(X, X, n, metric, params)[0][:, 1:]
        defined = distance[distance < np.inf]
        return float(defined.sum(dtype=float) / max(defined.size, 1))
    centred = X - X.mean(axis=0, dtype=float)
    centred /= (unit := abs(centred).max() or 1.0)
    return float(unit * euclidean_distances(centred).sum() / (n * (n - 1)))


def has_good_recall(X: np.ndarray, neighbor: np.ndarray) -> bool:
    """Tell whether an approximate search has found nearly all neighbours, by checking a few rows.

    It misses many where the data have many intrinsic dimensions.
    """
    rows = np.arange(0, len(X), -(-len(X) // N_PROBES))
    exact = nearest_among(X, X[rows], neighbor.shape[1] + 1, "euclidean")[1]
    return bool((neighbor[rows, :, None] == exact[:, None]).any(axis=2).mean() >= MIN_RECALL)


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


def _tree_neighbors(X: np.ndarray, n_neighbors: int) -> tuple[np.ndarray, np.ndarray]:
    # Queries in the tree's own order stay in cache.
    order = KDTree(X, leafsize=48, balanced_tree=False).indices
    tree = KDTree(X[order], leafsize=48, balanced_tree=False)
    distance, neighbor = np.empty((len(X), n_neighbors)), np.empty((len(X), n_neighbors), np.int32)
    slack = SLACK if len(X) > MAX_EXACT_ROWS else 0

    def query(rows: slice) -> None:
        found = without_self(
            tree.query(tree.data[rows], n_neighbors + 1, slack), np.arange(len(X))[rows]
        )
        distance[order[rows]], neighbor[order[rows]] = found[0], order[found[1]]

    in_parts(query, len(X), 50 * n_neighbors)
    return distance, neighbor


def without_self(
    found: tuple[np.ndarray, np.ndarray], rows: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Drop each row from its own neighbours. If copies have crowded it out, drop one of those."""
    distance, neighbor = found
    is_other = neighbor != (np.arange(len(neighbor)) if rows is None else rows)[:, None]
    is_other[is_other.all(axis=1), 0] = False
    shape = len(neighbor), neighbor.shape[1] - 1
    return distance[is_other].reshape(shape), neighbor[is_other].reshape(shape)
