"""Cut a graph whose nodes are the samples."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from .._graph.graph import Graph, unfused
from .._graph.nodes import Nodes, Rows
from .._graph.partition import CutSettings, Partition
from .._graph.propagated import Fused
from .._linalg.blocks import Product, among, cache_friendly_order, cohesion
from .._linalg.kmeans import round_embedding
from .._linalg.matrices import normalize_rows, one_hot, reciprocal
from .._published.cut import equality_embedding
from .._supervision.known import Supervision
from .._utils.arrays import argmax, take
from . import constants as constants
from .count import choose_count
from .linkage import agglomerate, needs_linkage
from .partition import SparsePartition
from .potts import build_potts, choose_clusters
from .problem import Problem
from .search import search
from .starts import cut_unsupervised

OWN_VOTE = 1.2  # Without supervision, a row's own cluster outvotes all its neighbours.
TYPICAL = 0.9  # Of the mean share of a row's edges that stay in its cluster.


def cut_pixels(nodes: Nodes, W: Graph, known: Supervision, settings: CutSettings) -> Partition:
    """Cut a graph whose nodes are all the pixels of an image, as if they were rows."""
    proba = cluster_nodes(W, nodes.features, nodes.gather(known, W.shape[0]), settings)
    return Partition.of(W, proba, Supervision.nothing(0), settings.island_size)


def cut(nodes: Rows, W: Graph, known: Supervision, settings: CutSettings) -> Partition:
    """Cut without the spare copies of rows. With ``"auto"``, `n_clusters` is the least to make."""
    n_clusters = settings.n_clusters
    reach = W.propagated.reach if isinstance(W.propagated, Fused) else np.zeros((W.shape[0], 0))
    kept, place = _rows_to_cut(nodes, W, known, n_clusters)
    problem = Problem(W, nodes.features, known, reach, settings.rng, settings.verbose).take(kept)
    linkage = needs_linkage(n_clusters, len(kept))
    if linkage or settings.asked == "auto":
        # Propagation takes a row's neighbours to be in its cluster, which tiny clusters belie.
        plain = among(unfused(W), kept)
        if settings.asked == "auto":
            n_clusters, linkage = choose_count(problem, plain, nodes.gap)
        if linkage and settings.constraints == "honor":
            problem.report(f"linking {n_clusters} clusters")
            cluster = agglomerate(plain, problem.known, n_clusters)[place]
            order = _numbering(W, cluster, n_clusters, known)
            return SparsePartition.of_clusters(W, order.argsort()[cluster], n_clusters)
    proba = _probabilities(problem, n_clusters, settings.constraints)
    del problem  # It holds several copies of the rows.
    order = _numbering(W, argmax(proba)[place], n_clusters, known)
    return Partition.of(W, take(proba.take(order, axis=1), place), known, settings.island_size)


def cluster_nodes(
    W: sparse.csr_array, features: Any, known: Supervision, settings: CutSettings
) -> np.ndarray:
    """Return each node's probabilities. The largest is at its cluster, and class c is cluster c."""
    problem = Problem(W, features, known, np.zeros((W.shape[0], 0)), settings.rng, settings.verbose)
    order = cache_friendly_order(W)
    return _probabilities(problem.take(order), settings.n_clusters, settings.constraints)[
        order.argsort()
    ]


def _probabilities(problem: Problem, k: int, constraints: str) -> np.ndarray:
    W, known, rng, n = problem.W, problem.known, problem.rng, problem.W.shape[0]
    if k == 1:
        return np.ones((n, 1))
    heeded = known if constraints == "honor" else Supervision.nothing(n)
    if len(heeded.rows):
        beliefs = _calibrate(search(problem, k).beliefs, known)
    else:
        if constraints == "honor":
            members = cut_unsupervised(problem, k)
        elif constraints == "equality":
            members = round_embedding(equality_embedding(W, known, k, rng), k, rng)
        else:
            members = round_embedding(problem.embedding(k, k), k, rng)
        votes = Product(W, reciprocal(W.sum(axis=1)))(members).astype(float)
        beliefs = normalize_rows(votes + OWN_VOTE * members)

    labels = choose_clusters(build_potts(heeded.listed(k), k), beliefs, rng)
    chosen, likeliest = (np.arange(n), labels), (np.arange(n), argmax(beliefs))
    beliefs[chosen], beliefs[likeliest] = beliefs[likeliest], beliefs[chosen]
    proba = np.multiply(beliefs, 1 - 1e-6, out=beliefs)
    proba[chosen] += 1e-6  # Break ties toward the label.
    if heeded is not known:  # The labels only name the clusters.
        overlap = one_hot(known.labels, k).T @ one_hot(labels, k)
        proba = proba[:, linear_sum_assignment(overlap, maximize=True)[1]]
    return proba


def _calibrate(beliefs: np.ndarray, known: Supervision) -> np.ndarray:
    """Soften the beliefs. Rows learn from each other, and so agree even where all are wrong.

    That is worse with few answers a cluster, and where the one start that labels get is in doubt.
    The supervised rows cannot tell by how much, as the others have learned from them too.
    """
    k = beliefs.shape[1]
    n_answers = (len(known.labelled) + len(known.pairs)) / k
    doubt = 0 if len(known.pairs) else (1 - beliefs.max(axis=1).mean()) * k / (k - 1)
    temperature = 1 + constants.OVERCONFIDENCE * (1 / np.sqrt(n_answers) + doubt)
    softened = np.power(beliefs, 1 / temperature, order="C", dtype=float)
    return np.divide(softened, np.einsum("ij->i", softened)[:, None], out=softened)


def _rows_to_cut(
    nodes: Rows, W: Graph, known: Supervision, n_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that take part, and for every row the place of its stand-in among them."""
    n = W.shape[0]
    stand_in = np.arange(n) if nodes.stand_in is None else nodes.stand_in.copy()
    stand_in[known.rows] = known.rows
    if np.count_nonzero(stand_in == np.arange(n)) < n_clusters:
        stand_in = np.arange(n)
    kept = cache_friendly_order(W)
    kept, place = kept[stand_in[kept] == kept], np.empty(n, np.intp)
    place[kept] = np.arange(len(kept))
    return kept, place[stand_in]


def _numbering(W: Graph, cluster: np.ndarray, k: int, known: Supervision) -> np.ndarray:
    """Return the classes, then the other clusters in the order of their first typical row.

    A row on a border would renumber them by changing sides.
    """
    inside, mean = cohesion(W, cluster, k)
    typical, first = inside >= TYPICAL * mean[cluster], np.full(k, len(cluster))
    np.minimum.at(first, cluster[typical], np.flatnonzero(typical))
    first[: len(known.classes)] = -1
    return first.argsort(kind="stable")
