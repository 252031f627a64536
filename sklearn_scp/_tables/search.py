"""Refine a few starts, and average the solutions by their `objective`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._linalg.blocks import cohesion
from .._linalg.dense import softmax
from .._linalg.matrices import one_hot
from .._supervision.groups import MAX_LISTED
from .._supervision.known import Supervision
from .._supervision.potts import build_potts
from . import constants
from .levels import share_together
from .likelihood import Solution, refine
from .objective import Run, doubt_about_sizes, objective, share_cut
from .problem import Problem
from .starts import Start, baseline_starts, label_starts, pair_starts

BUDGET, MIN_RUNS = 500_000, 4  # Rows times clusters over all the runs, and the fewest runs.
MUST_WORTH, MIN_HINTS = 3, 10  # In cannot-links: a must-link, and the fewest that choose a run.
FUZZY = 0.15  # Clusters that cut less of the edge weight are harder to fuse, and need fewer hints.
MIN_CORRECTIONS = 5  # Pairs, to tell that they were picked among the errors.
# Two solutions are one if they differ in this share of the rows, or of one cluster's rows.
OF_ALL, OF_A_CLUSTER = 0.02, 0.1


def search(
    problem: Problem, k: int, start: Callable[[], np.ndarray] | None = None, is_counted: bool = True
) -> Run:
    """Return the best run, with the mean responsibilities of all.

    A run has the weight ``exp(objective / TEMPERATURE)``.

    `start` returns the clusters from the dendrogram. Other starts compete with them as far as the
    hints can judge, or without hints if the count is certain. Class c becomes cluster c.
    """
    runs: list[Run] = []
    starts = _starts(problem, k, start, is_counted, runs)
    n_runs = max(MIN_RUNS, BUDGET // (problem.W.shape[0] * k))
    for run in islice(refined(problem, k, starts), n_runs):
        runs.append(run)
        gain = run.solution.gain
        problem.report(f"{k} clusters, start {len(runs)}: {gain:.1f} nats better than chance")
        best = runs[objective(runs, problem.known).argmax()]
        agreeing = {run.model.uses_data for run in runs if _is_same(run.solution, best.solution)}
        if len(agreeing) == 2 and n_runs == MIN_RUNS:  # On a large table, that is enough.
            break
    return best if len(runs) == 1 else _averaged(runs, best, problem.known)


def refined(problem: Problem, k: int, starts: Iterator[Start]) -> Iterator[Run]:
    known = problem.known.listed(min(k, MAX_LISTED))
    potts = build_potts(known.take(known.rows), k)
    classes = one_hot(known.labels[known.labelled], k)
    for resp, model, is_held in starts:
        start = resp[:, match(classes.T @ resp[known.labelled])]
        if is_held is not None:
            model = model._replace(hold=partial(_keep, is_held, start.T))
        yield problem.run_of(refine(start, model, potts, known.rows), model)


def _keep(is_held: np.ndarray, start: np.ndarray, resp: np.ndarray) -> np.ndarray:
    resp[:, is_held] = start[:, is_held]
    return resp


def is_settled(known: Supervision, k: int) -> bool:
    """Tell whether labels fix every cluster and every supervised row, and leave nothing to find."""
    return len(known.classes) == k and len(known.labelled) == len(known.rows)


def hints_lead(problem: Problem, cluster: np.ndarray, k: int) -> bool:
    """Tell whether there are enough hints to choose among runs, and to fit the terms' weights.

    That takes about one for every two clusters, and fewer where the clusters cut few edges. With
    less, a run that has fused two clusters and split another can explain them as well as any.
    """
    known = problem.known
    n_hints = np.where(known.sign > 0, MUST_WORTH, 1).sum()
    n_hints += math.comb(len(known.classes), 2)
    fuzziness = 1 if problem.is_wide else min(share_cut(problem.W, cluster) / FUZZY, 1)
    return bool(n_hints >= max(k * k * fuzziness, MIN_HINTS))


def are_corrections(known: Supervision, cluster: np.ndarray) -> bool:
    """Tell whether the clusters meet under half of the pairs that they would by chance.

    Any other clusters explain such pairs better than the present ones, good as those may be.
    """
    if len(known.pairs) < MIN_CORRECTIONS:
        return False
    together = share_together(cluster)
    by_chance = np.where(known.sign > 0, together, 1 - together).sum()
    return bool(2 * known.met(cluster).sum() < by_chance)


def _has_new_class(problem: Problem, cluster: np.ndarray, k: int) -> bool:
    """Tell whether the only hints are labels, and a well separated cluster has none of them.

    A run that merges that cluster into a class would explain the labels just as well.
    """
    known = problem.known
    if len(known.labelled) < len(known.rows):
        return False
    leak = 1 - cohesion(problem.W, cluster, k)[1][len(known.classes) :]
    return bool((leak < constants.CLEAN_CUT).any())


def _starts(
    problem: Problem,
    k: int,
    start: Callable[[], np.ndarray] | None,
    is_counted: bool,
    runs: list[Run],
) -> Iterator[Start]:
    known = problem.known
    if is_settled(known, k):
        yield from label_starts(problem, k)
    elif start is None:
        yield from pair_starts(problem, k, runs) if len(known.rows) else baseline_starts(problem, k)
    elif (
        hints_lead(problem, start(), k)
        and not are_corrections(known, start())
        and (is_counted or not _has_new_class(problem, start(), k))
    ):
        yield Start(members := one_hot(start(), k), problem.graph_model)
        if problem.axes and not problem.is_wide:
            data = problem.data_model
            yield Start(members, data if doubt_about_sizes(known) < 1 else problem.balanced(data))
        yield from pair_starts(problem, k, runs)
    else:
        yield _for_borders(problem, start(), k)
        # No other start can beat clusters that no edge joins, unless categories part them.
        leak = 1 - cohesion(problem.W, start(), k)[1].min() + problem.discreteness
        if is_counted and not len(known.rows) and leak > constants.CLEAN_CUT:
            yield from baseline_starts(problem, k)


def _for_borders(problem: Problem, cluster: np.ndarray, k: int) -> Start:
    """Fix the terms' weights, and hold the rows of the clusters that are too small to model."""
    is_held = np.bincount(cluster)[cluster] < constants.MIN_MODELLED
    is_held[problem.known.rows] = False
    model = problem.graph_model._replace(
        terms=[replace(term, spread=1e-4) for term in problem.graph_model.terms],
        n_rounds=constants.BORDER_ROUNDS,
    )
    return Start(one_hot(cluster, k, np.float32), model, is_held)


def _averaged(runs: list[Run], best: Run, known: Supervision) -> Run:
    (n, k), uses_data = (
        best.solution.resp.shape,
        np.array([r.model.uses_data for r in runs], int),
    )
    # A model must not gain by the number of its runs.
    odds = objective(runs, known) / constants.TEMPERATURE
    weights = softmax((odds - np.log(np.bincount(uses_data)[uses_data]))[None])[0]
    mean, classes = np.zeros((k, n), np.float32), one_hot(known.labels[known.labelled], k)
    for weight, (found, *_) in zip(weights, runs, strict=True):
        overlap = best.solution.resp.T @ found.resp
        overlap += n * classes.T @ found.resp[known.labelled]  # Those keep their place.
        for row, cluster in zip(mean, match(overlap), strict=True):
            row += weight * found.resp[:, cluster]
    return best._replace(solution=replace(best.solution, resp=mean.T))


def _is_same(ours: Solution, theirs: Solution) -> bool:
    n, k = ours.resp.shape
    overlap = np.bincount(k * ours.clusters + theirs.clusters, minlength=k * k).reshape(k, k)
    return bool(1 - overlap[range(k), match(overlap)].sum() / n < max(OF_ALL, OF_A_CLUSTER / k))


def match(overlap: np.ndarray) -> np.ndarray:
    """Return the column to go with each row, so that they overlap most in all."""
    return np.asarray(linear_sum_assignment(overlap, maximize=True)[1])
