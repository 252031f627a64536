"""Cut a graph whose nodes are the samples. `objective` states what that maximises."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._graph.graph import Graph, unfused
from .._graph.nodes import Rows
from .._graph.partition import Partition
from .._graph.propagated import Fused
from .._graph.settings import Settings
from .._linalg.blocks import (
    MAX_CACHED,
    among,
    cache_friendly_order,
    cohesion,
    intrinsic_order,
)
from .._linalg.kmeans import round_embedding
from .._linalg.matrices import one_hot
from .._published.cut import equality_embedding
from .._supervision.known import Supervision
from .._supervision.normal_form import normal_form
from .._supervision.potts import build_potts, choose_clusters
from .._utils.arrays import argmax, take
from .._utils.parameters import make_rng
from . import constants
from .assignment import SizeLimits, check_limits
from .count import choose_count
from .data_terms import labelled_share
from .linkage import agglomerate, needs_linkage
from .outliers import remoteness
from .partition import RowPartition, SparsePartition
from .problem import Problem
from .search import match, search
from .sizes import limit_sizes
from .starts import MAX_ROUGH, spectral_start, with_votes

TYPICAL = 0.9  # Of the mean share of a row's edges that stay in its cluster.


def cut(
    W: Graph, known: Supervision, k: int, settings: Settings, previous: np.ndarray | None
) -> Partition:
    """Cut without the spare copies of rows. If the count is to be estimated, k is the least."""
    nodes, order = W.nodes, intrinsic_order(unfused(W))
    assert isinstance(nodes, Rows)
    counts, limits = _counts_and_limits(settings, known, k)
    hints = normal_form(known, order, max(k, counts[-1]) if counts else k)
    order = _working_order(W, order)
    kept, place = _rows_to_cut(nodes, order, known, k)
    votes = None
    if isinstance(W.propagated, Fused) and W.propagated.votes.shape[1] == len(hints.classes):
        votes = W.propagated.votes[:, hints.classes]
    features = nodes.features if settings.use_features else None
    whole = Problem(W, features, hints, votes, make_rng(settings.random_state), settings.verbose)
    if len(order) > MAX_ROUGH and len(hints.rows) and features is not None:
        whole = replace(whole, previous=previous)
    problem = whole.take(kept)

    # Propagation takes a row's neighbours to be in its cluster, which tiny clusters belie.
    to_link = among(unfused(W), kept) if counts or needs_linkage(k, len(kept)) else None
    if counts:
        k, to_link = choose_count(problem, to_link, counts, nodes.gap, remoteness(W)[kept])
    proba = None
    if to_link is not None and settings.constraints == "honor":
        problem.report(f"linking {k} clusters")
        cluster = agglomerate(to_link, problem.known, k)[place]
    else:
        proba = take(_probabilities(problem, k, settings.constraints), place)
        cluster = argmax(proba)
    del problem  # It holds several copies of the rows.

    if limits and not limits.allow(np.bincount(cluster, minlength=k)):
        whole.report("fitting the clusters' sizes")
        if settings.constraints != "honor":
            whole = replace(whole, known=Supervision.nothing(len(order)))
        limited = limit_sizes(whole.take(order), cluster[order], k, limits)
        beliefs, cluster = (values[order.argsort()] for values in limited)
        if proba is not None:
            proba = _peaked_at(_calibrate(beliefs, hints), cluster)
    names = _clusters_of_classes(hints, cluster, k, settings.constraints)
    names = names[_numbering(W, names.argsort()[cluster], k, known)]
    if proba is None:
        return SparsePartition.of_clusters(W, names.argsort()[cluster], k)
    return RowPartition.of_beliefs(W, proba.take(names, axis=1), known, kept)


def cluster_nodes(
    W: sparse.csr_array,
    features: Any,
    known: Supervision,
    k: int,
    settings: Settings,
    rng: np.random.RandomState,
    *,
    graph_alone: bool = True,
) -> np.ndarray:
    """Return each node's probabilities. The largest is at its cluster, and class c is cluster c.

    `graph_alone` tells whether to try a model without the `features` too.
    """
    order = cache_friendly_order(W)
    hints = normal_form(known, order, k)
    problem = Problem(W, features, hints, None, rng, settings.verbose, graph_alone).take(order)
    proba = _probabilities(problem, k, settings.constraints)[order.argsort()]
    return proba.take(_clusters_of_classes(hints, argmax(proba), k, settings.constraints), axis=1)


def _counts_and_limits(
    settings: Settings, known: Supervision, k: int
) -> tuple[range | None, SizeLimits | None]:
    """Return the counts to choose among and the limits on the sizes. Raise if they conflict."""
    n = len(known.labels)
    counts = range(min(2, n), n + 1) if settings.n_clusters == "auto" else settings.n_clusters
    counts = counts if isinstance(counts, range) else None
    if not (settings.min_cluster_size or settings.max_cluster_size):
        return counts, None
    limits = SizeLimits(settings.min_cluster_size or 1, settings.max_cluster_size or n)
    tied = known if settings.constraints == "honor" else Supervision.nothing(n)
    if counts and counts[-1] >= k:
        return check_limits(limits, tied, counts), limits
    check_limits(limits, tied, range(k, k + 1))
    return counts, limits


def _probabilities(problem: Problem, k: int, constraints: str) -> np.ndarray:
    W, known, rng, n = problem.W, problem.known, problem.rng, problem.W.shape[0]
    if k == 1:
        return np.ones((n, 1))
    heeded = known if constraints == "honor" else Supervision.nothing(n)
    if constraints == "honor":
        beliefs = _calibrate(search(problem, k).beliefs, known)
    else:
        if constraints == "equality":
            members = round_embedding(equality_embedding(W, known, k, rng), k, rng)
        else:
            members = spectral_start(problem, k, k, rough=False)[0]
        beliefs = with_votes(W, members)

    return _peaked_at(beliefs, choose_clusters(build_potts(heeded.listed(k), k), beliefs, rng))


def _peaked_at(beliefs: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """Swap entries in place, so that each row's largest is at its `cluster`."""
    rows = np.arange(len(cluster))
    chosen, likeliest = (rows, cluster), (rows, argmax(beliefs))
    beliefs[chosen], beliefs[likeliest] = beliefs[likeliest], beliefs[chosen]
    proba = np.multiply(beliefs, 1 - 1e-6, out=beliefs)
    proba[chosen] += 1e-6  # Break ties toward the label.
    return proba


def _clusters_of_classes(
    hints: Supervision, cluster: np.ndarray, k: int, constraints: str
) -> np.ndarray:
    """Return the cluster for each code that a class had before its normal form, then the rest."""
    given = np.append(hints.classes, np.arange(len(hints.classes), k)).argsort()
    if constraints == "honor":
        return given
    return match(one_hot(hints.labels, k).T @ one_hot(cluster, k))[given]  # Labels only name them.


def _calibrate(beliefs: np.ndarray, known: Supervision) -> np.ndarray:
    """Soften the beliefs. Rows learn from each other, and so agree even where all are wrong.

    That is worse with few answers a cluster, and where labels alone leave much doubt.
    The supervised rows cannot tell by how much, as the others have learned from them too.
    """
    k = beliefs.shape[1]
    n_answers = max((len(known.pairs) + len(known.classes)) / k, 1)
    doubt = labelled_share(known) ** 2 * (1 - beliefs.max(axis=1).mean()) * k / (k - 1)
    temperature = 1 + constants.OVERCONFIDENCE * (1 / np.sqrt(n_answers) + doubt)
    softened = np.power(beliefs, 1 / temperature, order="C", dtype=float)
    return np.divide(softened, np.einsum("ij->i", softened)[:, None], out=softened)


def _working_order(W: Graph, intrinsic: np.ndarray) -> np.ndarray:
    """Random draws follow the order of the rows, so it is their own unless speed needs another."""
    return intrinsic if W.shape[0] < MAX_CACHED else cache_friendly_order(W)


def _rows_to_cut(
    nodes: Rows, order: np.ndarray, known: Supervision, n_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that take part, and for every row the place of its stand-in among them."""
    n = len(order)
    stand_in = np.arange(n) if nodes.stand_in is None else nodes.stand_in.copy()
    stand_in[known.rows] = known.rows
    if np.count_nonzero(stand_in == np.arange(n)) < n_clusters:
        stand_in = np.arange(n)
    kept, place = order[stand_in[order] == order], np.empty(n, np.intp)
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
