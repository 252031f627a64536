"""Refine a few starts, and average the solutions by their `objective`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._linalg.dense import softmax
from .._linalg.matrices import one_hot
from .._supervision.groups import MAX_LISTED
from .._supervision.known import Supervision
from .._supervision.potts import build_potts
from . import constants
from .likelihood import ClusterModel, Solution, refine
from .objective import Run, doubt_about_sizes, objective, share_cut
from .pieces import Pieces
from .problem import Problem
from .starts import Start, label_starts, pair_starts, unaided_starts

BUDGET, MIN_RUNS = 500_000, 4  # Rows times clusters over all the runs, and the fewest runs.
N_REGROUPED = 3  # Runs that start from the regrouped pieces of the best ones so far.
BORDER_ROUNDS = 4  # Rounds of EM where it is only to redraw the borders.
MUST_WORTH, MIN_HINTS = 3, 10  # In cannot-links: a must-link, and the fewest that choose a run.
FUZZY = 0.15  # Clusters that cut less of the edge weight are harder to fuse, and need fewer hints.
# Two solutions are one if they differ in this share of the rows, or of one cluster's rows.
OF_ALL, OF_A_CLUSTER = 0.02, 0.1


class Mended(NamedTuple):
    """The clusters without hints, regrouped by the hints.

    Attributes
    ----------
    cluster : ndarray of shape (n_samples,)
    uses_data : bool
        Whether a model of the columns found them.
    is_final : bool
        Whether the hints are unfit to choose among runs, however many they are: corrections, which
        any other clusters explain better, or labels on outliers.
    """

    cluster: np.ndarray
    uses_data: bool
    is_final: bool = False


def search(problem: Problem, k: int, mended: Mended | None = None) -> Run:
    """Return the best run, with the beliefs of all, weighted by ``exp(objective / TEMPERATURE)``.

    Class c becomes cluster c. With too few hints to tell good runs from bad ones, the only run
    redraws the borders of the `mended` clusters.
    """
    runs: list[Run] = []
    if not len(problem.known.rows):
        starts: Iterable[Start] = unaided_starts(problem, k)
    elif is_settled(problem.known, k):
        starts = label_starts(problem, k)
    elif mended is None or (not mended.is_final and hints_lead(problem, mended.cluster, k)):
        starts = _open_starts(problem, k, mended, runs)
    else:
        model = problem.graph_model
        if mended.uses_data:
            model = problem.balanced(problem.data_model, doubt=1)
        terms = [replace(term, spread=1e-4) for term in model.terms]
        starts = [
            Start(one_hot(mended.cluster, k), model._replace(terms=terms, n_rounds=BORDER_ROUNDS))
        ]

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


def refined(problem: Problem, k: int, starts: Iterable[Start]) -> Iterator[Run]:
    known = problem.known.listed(min(k, MAX_LISTED))
    potts = build_potts(known.take(known.rows), k)
    classes = one_hot(known.labels[known.labelled], k)
    for beliefs, model in starts:
        start = beliefs[:, match(classes.T @ beliefs[known.labelled])]
        found = refine(start, model, potts, known.rows)
        yield Run(found, model, problem.cut_of(found.clusters, k))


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


def from_mended(problem: Problem, mended: Mended, k: int) -> Start:
    model = problem.data_model if mended.uses_data else problem.graph_model
    return _start(problem, mended.cluster, k, model)


def _start(problem: Problem, cluster: np.ndarray, k: int, model: ClusterModel) -> Start:
    """Hints of one kind leave the sizes open, so the data terms then lean to equal ones."""
    if model.uses_data and doubt_about_sizes(problem.known) == 1:
        model = problem.balanced(model)
    return Start(one_hot(cluster, k), model)


def _open_starts(
    problem: Problem, k: int, mended: Mended | None, runs: list[Run]
) -> Iterator[Start]:
    """Yield the starts where pairs leave clusters to be found. `runs` holds those so far.

    A solution often holds one class twice and two others in one cluster. Moving single rows cannot
    mend that, so the best ones are regrouped in turn.
    """
    if mended is not None:
        yield from_mended(problem, mended, k)
    yield from pair_starts(problem, k, runs)
    tried: list[int] = []
    for _ in range(N_REGROUPED):
        tried.append(next(i for i in np.argsort(-objective(runs, problem.known)) if i not in tried))
        found, model, _ = runs[tried[-1]]
        pieces = Pieces.of(problem.W, found.clusters, k)
        tree = pieces.mend(problem.reach, problem.known, k)
        yield _start(problem, tree.cut(k)[pieces.of_row], k, model)


def _averaged(runs: list[Run], best: Run, known: Supervision) -> Run:
    (n, k), uses_data = (
        best.solution.beliefs.shape,
        np.array([r.model.uses_data for r in runs], int),
    )
    # A model must not gain by the number of its runs.
    odds = objective(runs, known) / constants.TEMPERATURE
    weights = softmax((odds - np.log(np.bincount(uses_data)[uses_data]))[None])[0]
    mean, classes = np.zeros((k, n), np.float32), one_hot(known.labels[known.labelled], k)
    for weight, (found, *_) in zip(weights, runs, strict=True):
        overlap = best.solution.beliefs.T @ found.beliefs
        overlap += n * classes.T @ found.beliefs[known.labelled]  # Those keep their place.
        for row, cluster in zip(mean, match(overlap), strict=True):
            row += weight * found.beliefs[:, cluster]
    return best._replace(solution=replace(best.solution, beliefs=mean.T))


def _is_same(ours: Solution, theirs: Solution) -> bool:
    n, k = ours.beliefs.shape
    overlap = np.bincount(k * ours.clusters + theirs.clusters, minlength=k * k).reshape(k, k)
    return bool(1 - overlap[range(k), match(overlap)].sum() / n < max(OF_ALL, OF_A_CLUSTER / k))


def match(overlap: np.ndarray) -> np.ndarray:
    """Return the column to go with each row, so that they overlap most in all."""
    return np.asarray(linear_sum_assignment(overlap, maximize=True)[1])
