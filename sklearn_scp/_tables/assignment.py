"""Assign rows to clusters whose sizes have limits: a generalized assignment problem."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, OptimizeResult, milp

from .._linalg.matrices import indicator
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows

N_SWEEPS = 30  # Sweeps of coordinate ascent on the Lagrange multipliers.
N_CHOICES = 2000  # Further (group, cluster) variables that the solver gets at first.
MAX_NODES = 2000  # Nodes of its branch and bound. A time limit would make the result vary.
LAST_NODES = 100_000  # For a last try, if that was too few to tell whether there is a solution.
INFEASIBLE = 2  # The status with which it has proved that there is none.


class SizeLimits(NamedTuple):
    """The least and the most that a cluster's rows may weigh, and each row's `weight`."""

    low: float
    high: float
    weight: np.ndarray

    def allow(self, sizes: np.ndarray) -> bool:
        return bool(self.low <= sizes.min() and sizes.max() <= self.high)


def check_limits(limits: SizeLimits, known: Supervision, counts: range) -> range:
    """Return those of the `counts` that the rows can fill, or raise with the reason."""
    (low, high, weight), group = limits, tie_rows(known, two_sided=False)[0]
    n = weight.sum()
    if (size := np.bincount(group, weight)).max() > high:
        raise ValueError(
            f"Must-links and labels tie {size.max():.12g} rows together, such as row "
            f"{np.argmax(group == size.argmax())}, but max_cluster_size={high}. Raise it, or give "
            "the pairs a weight so that they may be broken."
        )
    fewest = max(np.ceil(n / high), min(len(known.classes), counts[-1]))
    possible = [k for k in counts if fewest <= k and k * low <= n]
    if possible:
        return range(possible[0], possible[-1] + 1, counts.step)
    if counts[-1] * high < n:
        raise ValueError(
            f"{counts[-1]} clusters with max_cluster_size={high} hold at most {counts[-1] * high} "
            f"of the {n:.12g} rows. Raise it or n_clusters."
        )
    k = next(k for k in counts if k >= fewest)
    raise ValueError(
        f"{k} clusters with min_cluster_size={low} need {k * low} rows, but there are {n:.12g}"
        f"{', and fewer clusters cannot hold them' if k > counts[0] else ''}. Lower it or "
        "n_clusters."
    )


class Prices:
    """Offsets of k clusters' scores, under which the largest scores about meet the `limits`.

    These are the Lagrange multipliers of the limits, found by coordinate ascent: each in turn goes
    to the value nearest 0 that gives its cluster an allowed weight of rows. They carry over from
    one call to the next, as the scores of an iteration change little.
    """

    def __init__(self, k: int, limits: SizeLimits) -> None:
        self.price, self.limits = np.zeros(k), limits

    def add_to(
        self, scores: np.ndarray, n_sweeps: int, weight: np.ndarray | None = None
    ) -> np.ndarray:
        weight = self.limits.weight if weight is None else weight
        (n, k), price = scores.shape, self.price
        shifted = scores + price
        best = shifted.argmax(axis=1)
        for _ in range(n_sweeps):
            for c in range(k):
                shifted[:, c] = -np.inf
                best[best == c] = shifted[best == c].argmax(axis=1)
                margin = scores[:, c] - shifted[np.arange(n), best]
                size, price[c] = weight @ (margin > 0), 0
                if size != (wanted := min(max(size, self.limits.low), self.limits.high)):
                    most = int(min(np.ceil(wanted / weight.min()), n - 1))
                    top = np.argpartition(-margin, most)[: most + 1]
                    top = top[np.argsort(-margin[top])]
                    last = min(weight[top].cumsum().searchsorted(wanted), n - 1)
                    price[c] = -margin[top[last : last + 2]].mean()
                shifted[:, c] = scores[:, c] + price[c]
                best[margin + price[c] > 0] = c
            if self.limits.allow(np.bincount(best, weight, k)):
                break
        return shifted


def assign(
    scores: np.ndarray, known: Supervision, apart: np.ndarray, limits: SizeLimits
) -> np.ndarray:
    """Return the clusters with the largest sum of `scores` that meet the limits and hard hints.

    With a binary x for each group g of n_g tied rows and each cluster c, HiGHS maximises::

        sum_gc s_gc x_gc   such that   sum_c x_gc = 1,   low <= sum_g n_g x_gc <= high,
                                       x_gc + x_hc <= 1 for the pairs (g, h) in `apart`.

    Under the `Prices`, most groups have only one plausible cluster. So the solver first gets the
    choices that cost least, and more only if those are not enough.
    """
    group = tie_rows(known, two_sided=False)[0]
    size, k = np.bincount(group, limits.weight), scores.shape[1]
    merit = indicator(group).T @ (scores * limits.weight[:, None]) / size[:, None]
    allowed = np.ones(merit.shape, bool)
    allowed[group[known.labelled]] = known.labels[known.labelled, None] == np.arange(k)
    merit[~allowed] = merit.min() - 1e3 * (1 + np.ptp(merit))
    shifted = Prices(k, limits).add_to(merit, N_SWEEPS, size)
    regret = np.where(allowed, shifted.max(axis=1, keepdims=True) - shifted, np.inf)
    regret[np.arange(len(size)), regret.argmin(axis=1)] = -1
    apart = np.unique(np.sort(group[apart]), axis=0)
    ranked, n_choices = np.argsort(regret, axis=None)[: allowed.sum()], N_CHOICES
    n_nodes = MAX_NODES
    while True:
        choices = np.divmod(np.sort(ranked[: len(size) + n_choices]), k)
        result = _solve(size[:, None] * merit, size, *choices, apart, limits, n_nodes)
        if result.x is not None:
            return choices[1][result.x > 0.5][group]
        if len(size) + n_choices < len(ranked):
            n_choices *= 4
        elif result.status != INFEASIBLE and n_nodes < LAST_NODES:
            n_nodes = LAST_NODES
        else:
            verdict = "There is no" if result.status == INFEASIBLE else "The search gave up on a"
            high = min(limits.high, size.sum())
            raise ValueError(
                f"{verdict} way to form {k} clusters of {limits.low:g} to {high:g} rows that "
                f"meet the hard constraints: those tie the rows into {len(size)} groups of up to "
                f"{size.max():.12g}{', and keep some apart' if len(apart) else ''}. Widen "
                "min_cluster_size and max_cluster_size, or give the pairs a weight."
            )


def _solve(
    merit: np.ndarray,
    size: np.ndarray,
    group: np.ndarray,
    cluster: np.ndarray,
    apart: np.ndarray,
    limits: SizeLimits,
    n_nodes: int,
) -> OptimizeResult:
    """Pick one for each group among the choices that `group` and `cluster` list."""
    n_groups, k = merit.shape
    shape = (n_groups * k, len(group))
    pick = sparse.csr_array((np.ones(len(group)), (group * k + cluster, range(len(group)))), shape)
    ends = (k * apart[:, :, None] + np.arange(k)).transpose(1, 0, 2).reshape(2, -1)
    ends = ends[:, (np.diff(pick.indptr)[ends] > 0).all(axis=0)]
    constraints = [
        LinearConstraint(indicator(group, n_groups).T, 1, 1),
        LinearConstraint(indicator(cluster, k).T * size[group], *limits[:2]),
        LinearConstraint(pick[ends[0]] + pick[ends[1]], 0, 1),
    ]
    cost = merit.max(axis=1)[group] - merit[group, cluster]
    options = {"node_limit": n_nodes, "mip_rel_gap": 1e-3}
    for integrality in (0, 1):  # Without hints, the linear relaxation has a whole solution.
        result = milp(
            cost,
            integrality=integrality,
            bounds=(0, 1),
            constraints=constraints,
            options=options.copy(),
        )
        if result.x is None or np.allclose(result.x, result.x.round()):
            break
    return result
