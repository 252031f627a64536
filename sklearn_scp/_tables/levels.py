"""How well each number of clusters suits a graph, without any hints.

Shapes in few dimensions are told by the gaps between them. In more dimensions every cluster touches
others, but a random walk soon mixes within it, so its rows draw together as they are smoothed.
A graph counts as of few dimensions if its clustering coefficient is at least that of points in
three, 15/32, and its table is not wide.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr
from sklearn.preprocessing import normalize

from .._linalg.kmeans import MAX_DRAWN, kmeans
from .._linalg.matrices import strongest
from .linkage import MAX_CLUSTERS, MAX_EDGES, Dendrogram
from .problem import Problem

TINY = 10  # Rows in a cluster below which their neighbours lie partly outside it.
# The clustering coefficient of a random geometric graph in 3-D (Dall and Christensen 2002).
THREE_DIMENSIONS = 15 / 32
CLEAR = 0.85  # The isolation from which a cluster counts as perfectly isolated.
DOUBTFUL = 0.2  # A lack of isolation below which more clusters are preferred, and above it fewer.
PARSIMONY = 0.25  # The weight of that preference.
ONE_CLUSTER = 0.3  # The lack of isolation that a single cluster is taken to have.
NEAR, FAR = 2, 10  # Steps of smoothing for k-means, and for its silhouette.
N_RANDOM = 64  # Random columns, which stand in where a graph has none.
N_COUNTS, N_BISECTIONS = 14, 3  # Counts on a log scale, and rounds of more around the best.
FINER = 0.05  # The power of the sizes' entropy, which decides between levels that are both clear.


class Levels(NamedTuple):
    """The counts that were tried.

    Attributes
    ----------
    merit : dict of int to float
        Higher for a better count.
    clusters : dict of int to ndarray of shape (n_samples,)
        The k-means clusters that were judged, if any.
    """

    merit: dict[int, float]
    clusters: dict[int, np.ndarray]


def most_coarse(n_rows: int) -> int:
    """Return the most clusters that are not tiny."""
    return max(n_rows // TINY, min(n_rows // 2, TINY))


def find_levels(problem: Problem, tree: Dendrogram) -> Levels:
    count = tree.n_leaves - np.arange(len(tree.affinity) + 1)
    lack = np.where(count > 1, 1 - isolation(tree), ONE_CLUSTER)
    merit = -lack - PARSIMONY * (lack - DOUBTFUL) * np.log(count)
    coarse = count <= max(most_coarse(tree.n_leaves), count[-1])
    if not problem.is_wide and clustering_coefficient(problem.W) >= THREE_DIMENSIONS:
        return Levels(dict(zip(count[coarse].tolist(), merit[coarse], strict=True)), {})
    levels = _by_silhouette(problem)
    # Smoothing makes clumps even of noise, so only a lack of gaps can speak for one cluster.
    levels.merit[1] = np.inf if count[coarse][merit[coarse].argmax()] == 1 else -np.inf
    return levels


def clustering_coefficient(W: sparse.csr_array) -> float:
    """Return the share of the paths of two edges whose ends an edge joins too."""
    if W.nnz > 2 * MAX_EDGES * W.shape[0]:
        W = strongest(W, TINY)
    edges = sparse.csr_array(W + W.T > 0, dtype=np.float32)
    first = edges[:: 1 + W.shape[0] // MAX_DRAWN]
    paths = first @ edges
    return float(paths.multiply(first).sum() / max(paths.sum() - first.sum(), 1))


def isolation(tree: Dendrogram) -> np.ndarray:
    """Return, for each cut, how much more firmly a row's cluster holds together than to others.

    The weight between two clusters is counted per row of the smaller. A component scores 1, and a
    cluster that joins the next as firmly as its own halves did scores 0.
    """
    n = tree.n_leaves
    firmness = np.append(tree.affinity * tree.sizes[tree.children].max(axis=1), 0)
    alone = 1 - firmness[tree.absorbed[n:]] / firmness[:-1]
    own = (alone / CLEAR).clip(0, 1) * tree.sizes[n:] / n
    lost = np.append(np.zeros(n), own)[tree.children].sum(axis=1)
    return np.append(0, np.cumsum(own - lost))


def silhouette(points: np.ndarray, members: np.ndarray) -> float:
    """Return the mean silhouette (Rousseeuw 1987) under squared distances, in linear time.

    A row on its own scores -1, so that splitting off an outlier does not pay.
    """
    members = members[:, members.any(axis=0)]
    if members.shape[1] < 2:
        return -1.0
    size, own = members.sum(axis=0), (np.arange(len(points)), members.argmax(axis=1))
    norms = np.einsum("ij,ij->i", points, points)
    distance = norms[:, None] + (norms @ members - 2 * points @ (points.T @ members)) / size
    size = size[own[1]]
    within, distance[own] = distance[own].clip(min=0) * size / (size - 1).clip(min=1), np.inf
    between = distance.min(axis=1).clip(min=1e-12)
    return float(np.mean(np.where(size > 1, (between - within) / np.maximum(within, between), -1)))


def _by_silhouette(problem: Problem) -> Levels:
    n, axes, rng = problem.W.shape[0], problem.axes, problem.rng
    if axes is None:
        points = problem.smooth(rng.randn(n, N_RANDOM).astype(np.float32), FAR)
        points -= points.mean(axis=0)
    else:
        points = axes.features if axes.directions is None else axes.directions
    near, judged = problem.smooth(points, NEAR), rng.permutation(n)[:MAX_DRAWN]
    far = problem.smooth(near, FAR - NEAR)[judged].astype(float)
    if axes is None or problem.is_wide:
        near, far = normalize(near), normalize(far)

    levels = Levels({}, {})
    most = int(np.clip(most_coarse(n), 2, MAX_CLUSTERS))
    counts = set(np.geomspace(2, most, N_COUNTS).round().astype(int).tolist())
    for _ in range(1 + N_BISECTIONS):
        for k in sorted(counts - levels.merit.keys()):
            members = kmeans(near, k, rng, n_init=int(np.clip(100 // k, 1, 3)))
            levels.clusters[k] = members.argmax(axis=1).astype(np.int16)
            entropy = entr(members.mean(axis=0, dtype=float)).sum()
            levels.merit[k] = silhouette(far, members[judged]) * entropy**FINER
        tried = sorted(levels.clusters)
        best = tried.index(max(tried, key=levels.merit.__getitem__))
        counts = {(tried[best] + k) // 2 for k in tried[max(best - 1, 0) : best + 2]}
    return levels
