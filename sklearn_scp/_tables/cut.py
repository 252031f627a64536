"""Cut a graph whose nodes are the samples."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._graph.graph import Graph, as_graph, unfused
from .._graph.options import CutOptions
from .._graph.partition import Partition
from .._linalg.blocks import among, cache_friendly_order, cohesion
from .._linalg.kmeans import round_embedding
from .._linalg.matrices import indicator, one_hot, random_walk, scale_rows
from .._published.cut import equality_embedding
from .._supervision.consistency import UnmetError
from .._supervision.known import Supervision
from .._supervision.normal_form import normal_form, original_codes
from .._supervision.potts import build_potts, choose_clusters
from .._utils.arrays import argmax, take
from .._utils.parameters import make_rng
from . import constants
from .assignment import SizeLimits, check_limits
from .axes import Axes
from .calibration import calibrate
from .candidates import Candidates
from .clusters import with_count, without_count
from .levels import TINY, are_tiny
from .partition import RowPartition
from .problem import Problem
from .search import match, search
from .sizes import limit_sizes
from .starts import spectral_start, with_votes
from .table import Hints, RowGraph

FEW = 6  # Rows.
TYPICAL = 0.9  # Of the mean share of a row's edges that stay in its cluster.


def cut_rows(
    table: RowGraph, W: Graph, known: Supervision, k: int, options: CutOptions
) -> RowPartition:
    """Cut the fused graph of a table. If the count is to be estimated, k is the least."""
    weight = getattr(W.nodes, "weight", None)
    counts, limits = _counts_and_limits(options, known, weight, k)
    is_honoured = options.constraints == "honor"
    hints = Hints(table, W, known)
    if not is_honoured:  # The cut sees the hints only through the weights.
        hints = Hints.none(replace(table, graph=as_graph(W, W.nodes), apart=None, baselines={}))

    if len(table) == 1:
        cluster, proba = np.zeros(1, np.intp), np.ones((1, 1))
    elif counts:
        counts = range(min(counts.start, len(table)), min(counts.stop, len(table) + 1), counts.step)
        smallest = options.min_cluster_size or 2 * options.noise
        cluster, proba, _ = without_count(
            hints, counts, noise=options.noise, smallest=smallest, verbose=options.verbose
        )
        k = max(k, proba.shape[1])
    elif is_honoured:
        cluster, proba, _ = with_count(hints, k, noise=options.noise, verbose=options.verbose)
    if not is_honoured and len(table) > 1:
        among_kept = among(W, table.kept), None, known.take(table.kept)
        cluster = argmax(proba := cluster_nodes(*among_kept, k, options, table.rng()))
    cluster = cluster[table.place]
    proba = proba[table.place] if sparse.issparse(proba) else take(proba, table.place)

    heeded = known if is_honoured else Supervision.nothing(len(cluster))
    if len(unmet := heeded.broken(cluster)):
        raise UnmetError(unmet, proba.shape[1])
    if limits:
        cluster, proba = _within_limits(W, heeded, cluster, proba, limits, table, options)
    names = _numbering(W, cluster, proba.shape[1], known)
    cluster, proba = np.append(names.argsort(), -1)[cluster], proba[:, names]
    proba = peaked_at(proba, cluster)
    is_list = bool(counts and are_tiny(counts, len(table))) or has_duplicates(
        cluster, known, table.kept
    )
    return RowPartition.of_clusters(
        W, cluster, proba, known, table.kept, noise=options.noise, is_list=is_list
    )


def has_duplicates(cluster: np.ndarray, known: Supervision, distinct: np.ndarray) -> bool:
    """Tell whether most rows are in clusters of a few that have no label, as duplicates are."""
    size = np.bincount(cluster[distinct] + 1)[cluster[distinct] + 1]
    is_tiny = (size < FEW) & (cluster[distinct] >= len(known.classes))
    return bool(2 * is_tiny.sum() > len(distinct) and cluster.max() >= TINY)


def cut_pixels(W: Graph, known: Supervision, k: int, options: CutOptions) -> Partition:
    """Cut a graph in which every pixel of an image is a node."""
    features, rng = (
        W.nodes.features if options.use_features else None,
        make_rng(options.random_state),
    )
    proba = cluster_nodes(W, features, W.nodes.gather(known, W.shape[0]), k, options, rng)
    return Partition.of(W, proba, Supervision.nothing(0), options.island_size)


def cluster_nodes(
    W: sparse.csr_array,
    features: Any,
    known: Supervision,
    k: int,
    options: CutOptions,
    rng: np.random.RandomState,
    *,
    graph_alone: bool = True,
) -> np.ndarray:
    """Return each node's probabilities, from the starts that need no dendrogram.

    The largest is at its cluster, and class c is cluster c. `graph_alone` tells whether to try a
    model without the `features` too.
    """
    if k == 1:
        return np.ones((W.shape[0], 1))
    order = cache_friendly_order(W)
    hints, W = normal_form(known, order, k), among(W, order)
    problem = Problem(
        W=W,
        axes=Axes.of(features, order, rng),
        known=hints.take(order),
        candidates=Candidates(k),
        rng=rng,
        verbose=options.verbose,
        graph_alone=graph_alone,
    )
    heeded = Supervision.nothing(len(order))
    if options.constraints == "equality":
        resp = with_votes(W, round_embedding(equality_embedding(W, problem.known, k, rng), k, rng))
    elif options.constraints == "ignore":
        resp = with_votes(W, spectral_start(problem, k, k, rough=False)[0])
    else:
        resp, heeded = calibrate(search(problem, k).solution.resp, problem, W), problem.known
    cluster = choose_clusters(build_potts(heeded.listed(k), k), resp, rng)
    proba, cluster = peaked_at(resp, cluster)[order.argsort()], cluster[order.argsort()]
    given = original_codes(hints, k).argsort()
    if options.constraints != "honor":  # Labels only name the clusters.
        given = match(one_hot(hints.labels, k).T @ one_hot(cluster, k))[given]
    return proba.take(given, axis=1)


def _counts_and_limits(
    options: CutOptions, known: Supervision, weight: np.ndarray | None, k: int
) -> tuple[range | None, SizeLimits | None]:
    """Return the counts to choose among and the limits on the sizes. Raise if they conflict."""
    n = len(known.labels)
    counts = range(min(2, n), n + 1) if options.n_clusters == "auto" else options.n_clusters
    counts = counts if isinstance(counts, range) else None
    if not (options.min_cluster_size or options.max_cluster_size):
        return counts, None
    weight = np.ones(n) if weight is None else weight
    low, high = options.min_cluster_size or weight.min(), options.max_cluster_size or np.inf
    limits = SizeLimits(low, high, weight)
    tied = known if options.constraints == "honor" else Supervision.nothing(n)
    if options.noise:  # Which rows count is not known yet.
        return counts, limits
    if counts and counts[-1] >= k:
        return check_limits(limits, tied, counts), limits
    check_limits(limits, tied, range(k, k + 1))
    return counts, limits


def _within_limits(
    W: Graph,
    known: Supervision,
    cluster: np.ndarray,
    proba: Any,
    limits: SizeLimits,
    table: RowGraph,
    options: CutOptions,
) -> tuple[np.ndarray, Any]:
    """Cluster all rows but the noise again, if their sizes break the limits."""
    rows = np.flatnonzero(cluster >= 0)
    rows, k, rng = rows[table.place[rows].argsort(kind="stable")], proba.shape[1], table.rng()
    limits = limits._replace(weight=limits.weight[rows])
    if limits.allow(np.bincount(cluster[rows], limits.weight, k)):
        return cluster, proba
    check_limits(limits, known.take(rows), range(k, k + 1))
    hints = normal_form(known.take(rows), np.arange(len(rows)), k)
    codes = original_codes(hints, k)
    problem = Problem(
        W=among(W, rows).sqrt(),
        axes=Axes.of(W.nodes.features if options.use_features else None, rows, rng),
        known=hints,
        candidates=Candidates(k),
        rng=rng,
        verbose=options.verbose,
    )
    problem.report("fitting the clusters' sizes")
    resp, limited = limit_sizes(problem, codes.argsort()[cluster[rows]], k, limits)
    cluster, proba = cluster.copy(), np.zeros(proba.shape)
    cluster[rows] = codes[limited]
    proba[rows] = calibrate(resp, problem, among(unfused(W), rows))[:, codes.argsort()]
    return cluster, proba


def peaked_at(proba: Any, cluster: np.ndarray) -> Any:
    """Return probabilities whose largest is at each row's `cluster`, and zeros for the cluster -1.

    They are dense if the clusters are few.
    """
    k, rows, own = proba.shape[1], np.arange(len(cluster)), cluster.clip(min=0)
    boost = np.where(argmax(proba) == own, 1e-6, 1.1)
    if sparse.issparse(proba) and k > constants.MAX_DENSE:
        return scale_rows(random_walk(proba + scale_rows(indicator(own, k), boost)), cluster >= 0)
    proba = proba.toarray() if sparse.issparse(proba) else proba.astype(float)
    proba[rows, own] += boost
    return proba * ((cluster >= 0) / proba.sum(axis=1))[:, None]


def _numbering(W: Graph, cluster: np.ndarray, k: int, known: Supervision) -> np.ndarray:
    """Return the classes, then the other clusters in the order of their first typical row.

    A row on a border would renumber them by changing sides.
    """
    inside, mean = cohesion(W, cluster + 1, k + 1)
    typical, first = inside >= TYPICAL * mean[cluster + 1], np.full(k + 1, len(cluster))
    np.minimum.at(first, cluster[typical] + 1, np.flatnonzero(typical))
    first[1 : 1 + len(known.classes)] = -1
    return first[1:].argsort(kind="stable")
