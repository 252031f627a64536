"""Cut a graph whose nodes are the samples. `objective` states what that maximises."""

import warnings
from dataclasses import replace
from functools import cache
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
from .._linalg.matrices import normalize_rows, one_hot
from .._published.cut import equality_embedding
from .._supervision.known import Supervision
from .._supervision.normal_form import normal_form
from .._supervision.potts import build_potts, choose_clusters
from .._utils.arrays import argmax, take
from .._utils.parameters import make_rng
from .assignment import SizeLimits, check_limits
from .axes import Axes
from .calibration import calibrate
from .count import allowed_counts, choose_count, nearest
from .duplicates import are_tiny, bind_crowds, count_duplicates
from .levels import TINY
from .linkage import agglomerate, needs_linkage
from .outliers import remoteness
from .partition import RowPartition, SparsePartition
from .problem import Problem
from .propagation import reach_of
from .search import Mended, is_settled, match, search
from .sizes import limit_sizes
from .starts import spectral_start, with_votes
from .unaided import Unaided

TYPICAL = 0.9  # Of the mean share of a row's edges that stay in its cluster.


def cut(
    W: Graph, known: Supervision, k: int, settings: Settings, earlier: Unaided | None
) -> tuple[Partition, Unaided]:
    """Cut without the spare copies of rows. If the count is to be estimated, k is the least.

    Also return what the graph shows without hints. Pass that as `earlier` to the next cut of the
    same graph.
    """
    nodes, order = W.nodes, intrinsic_order(unfused(W))
    assert isinstance(nodes, Rows)
    counts, limits = _counts_and_limits(settings, known, k)
    hints = normal_form(known, order, max(k, counts[-1]) if counts else k)
    order = _working_order(W, order)
    kept, place = _rows_to_cut(nodes, order, known, k)
    X, rng = nodes.features if settings.use_features else None, make_rng(settings.random_state)
    seed = rng.randint(2**31)  # Drawn in any case, so that an update draws as a fit does.
    if earlier and (earlier.X is None) == (X is None) and np.array_equal(earlier.rows, kept):
        unaided = earlier
    else:
        unaided = Unaided(among(unfused(W), kept), X, kept, seed, settings.verbose)

    given, mended, n_tiny = hints.take(kept), None, None
    problem = cache(lambda: _problem(W, hints, kept, unaided.axes, settings, rng))
    if counts:
        allowed = allowed_counts(counts, given)
        bound = bind_crowds(unaided.W, None if nodes.distance is None else nodes.distance[kept])
        n_tiny = count_duplicates(bound, unaided.tree, given, nodes.gap, allowed)
        k = nearest(allowed, n_tiny or 0)
        if not n_tiny and not needs_linkage(k, len(kept)):
            k, mended = choose_count(problem(), unaided, allowed, remoteness(W)[kept])
        _announce_duplicates(k, allowed, counts, given)
    proba = None
    if (n_tiny or needs_linkage(k, len(kept))) and settings.constraints == "honor":
        # Propagation takes a row's neighbours to be in its cluster, which tiny clusters belie.
        if settings.verbose:
            print(f"[cut] linking {k} clusters", flush=True)
        cluster = agglomerate(bound if n_tiny else unaided.W, given, k)[place]
    else:
        beliefs = _beliefs(problem(), k, settings.constraints, unaided, mended)
        if counts:  # The rounds of EM may have worn some clusters away.
            used = np.union1d(argmax(beliefs), np.arange(len(hints.classes)))
            if len(used) < k and len(used) in allowed and given.met(argmax(beliefs)).all():
                k, beliefs = len(used), normalize_rows(beliefs[:, used])
        proba = take(_honouring(beliefs, problem(), settings.constraints), place)
        cluster = argmax(proba)

    if limits and not limits.allow(np.bincount(cluster, minlength=k)):
        heeded = hints if settings.constraints == "honor" else Supervision.nothing(len(order))
        whole = _problem(W, heeded, order, Axes.of(X, order, rng), settings, rng)
        whole.report("fitting the clusters' sizes")
        limited = limit_sizes(whole, cluster[order], k, limits)
        cluster = limited[1][order.argsort()]
        if proba is not None:
            proba = _peaked_at(
                calibrate(limited[0], whole, among(unfused(W), order))[order.argsort()], cluster
            )
    names = _clusters_of_classes(hints, cluster, k, settings.constraints)
    names = names[_numbering(W, names.argsort()[cluster], k, known)]
    if proba is None:
        return SparsePartition.of_clusters(W, names.argsort()[cluster], k), unaided
    return RowPartition.of_beliefs(W, proba.take(names, axis=1), known, kept), unaided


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
    hints, W = normal_form(known, order, k), among(W, order)
    given = hints.take(order)
    problem = Problem(
        W=W,
        axes=Axes.of(features, order, rng),
        known=given,
        rng=rng,
        reach=reach_of(W, given, settings.alpha) if len(given.pairs) else None,
        verbose=settings.verbose,
        graph_alone=graph_alone,
    )
    beliefs = _beliefs(problem, k, settings.constraints)
    proba = _honouring(beliefs, problem, settings.constraints)[order.argsort()]
    return proba.take(_clusters_of_classes(hints, argmax(proba), k, settings.constraints), axis=1)


def _problem(
    W: Graph,
    hints: Supervision,
    rows: np.ndarray,
    axes: Axes | None,
    settings: Settings,
    rng: np.random.RandomState,
) -> Problem:
    """Return the problem among the `rows`, with what propagation and fusion have left for it."""
    known, verbose = hints.take(rows), settings.verbose
    problem = Problem(W=among(W, rows), axes=axes, known=known, rng=rng, verbose=verbose)
    if not isinstance(fused := W.propagated, Fused):
        return problem
    has_votes = fused.votes.shape[1] == len(hints.classes)
    votes = fused.votes[rows][:, hints.classes] if has_votes else None
    return replace(problem, votes=votes, reach=fused.factors and fused.factors.take(rows))


def _announce_duplicates(k: int, allowed: np.ndarray, counts: range, known: Supervision) -> None:
    """Warn of tiny clusters that neither the counts nor the hints have asked for."""
    n = len(known.labels)
    is_asked = are_tiny(allowed, n) or counts[-1] < n or (known.sign > 0).any()
    if k > max(n // TINY, TINY, allowed[0]) and not is_asked:
        warnings.warn(
            f"n_clusters='auto' takes the rows for a list with near duplicates, and makes "
            f"{k:,} tiny clusters. For broad groups, pass a range such as range(2, 11). If "
            f"duplicates are what you seek, pass range({max(n // TINY, TINY)}, {n + 1}).",
            stacklevel=2,
        )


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


def _beliefs(
    problem: Problem,
    k: int,
    constraints: str,
    unaided: Unaided | None = None,
    mended: Mended | None = None,
) -> np.ndarray:
    W, known, rng = problem.W, problem.known, problem.rng
    if k == 1:
        return np.ones((W.shape[0], 1))
    if constraints == "equality":
        return with_votes(W, round_embedding(equality_embedding(W, known, k, rng), k, rng))
    if constraints == "ignore":
        return with_votes(W, spectral_start(problem, k, k, rough=False)[0])
    if unaided and not len(known.rows):
        run = unaided.run(k)
    elif unaided and not mended and not is_settled(known, k):
        run = search(problem, k, unaided.mended(problem, k))
    else:
        run = search(problem, k, mended)
    return calibrate(run.solution.beliefs, problem, unaided.W if unaided else W)


def _honouring(beliefs: np.ndarray, problem: Problem, constraints: str) -> np.ndarray:
    """Return probabilities whose largest meet the hard hints, and leave no cluster empty."""
    n, k = beliefs.shape
    if k == 1:
        return beliefs
    heeded = problem.known if constraints == "honor" else Supervision.nothing(n)
    cluster = choose_clusters(build_potts(heeded.listed(k), k), beliefs, problem.rng)
    return _peaked_at(beliefs, cluster)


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


def _working_order(W: Graph, intrinsic: np.ndarray) -> np.ndarray:
    """Random draws follow the order of the rows, so it is their own unless speed needs another.

    The hints have no say in it, so an update finds the clusters without hints as they were left.
    """
    return intrinsic if W.shape[0] < MAX_CACHED else cache_friendly_order(unfused(W))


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
