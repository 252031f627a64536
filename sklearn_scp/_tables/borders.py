"""Redraw the borders between clusters by expectation maximization (EM)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.blocks import among
from .._linalg.fingerprints import replace_rows
from .._linalg.matrices import indicator
from .._supervision.groups import MAX_LISTED
from .._supervision.normal_form import normal_form, original_codes
from .._supervision.potts import build_potts, offset_of_weighted
from .._supervision.ties import tie_rows
from . import constants
from .calibration import calibrate
from .candidates import Candidates, NearCandidates
from .likelihood import redraw
from .objective import normalized_cut
from .problem import Problem
from .search import search
from .table import Hints


def redraw_large(hints: Hints, start: np.ndarray, k: int, verbose: bool) -> sparse.csr_array:
    """Return the probabilities after EM among the classes and the large clusters below k.

    The other clusters have too few rows to be modelled, and stay as they are.
    """
    is_large = np.bincount(start) >= constants.MIN_MODELLED
    is_large[k:], is_large[: len(hints.known.classes)] = False, True
    proba, rows = indicator(start, max(k, len(is_large))), np.flatnonzero(is_large[start])
    used, among_used = np.unique(start[rows], return_inverse=True)
    if len(used) < 2:
        return proba
    found = redraw_borders(hints, rows, lambda: among_used, len(used), verbose, is_counted=False)[0]
    place = np.where(is_large[start], is_large[start].cumsum() - 1, -1)
    return replace_rows(proba, place, sparse.csr_array(found) @ indicator(used, proba.shape[1]))


def redraw_borders(
    hints: Hints,
    rows: np.ndarray,
    start: Callable[[], np.ndarray],
    k: int,
    verbose: bool,
    *,
    is_counted: bool,
) -> tuple[Any, float]:
    """Return the probabilities of some rows, and the log-probability of their hints.

    Among few clusters, the `search` may find better ones than the `start` if the count is certain.
    Among many, each row has only a few candidates, the table is sparse, and there is one run.
    """
    table, is_dense = hints.table, k <= constants.MAX_DENSE
    if k == 1:
        return np.ones((len(rows), 1)), -np.inf
    known = normal_form(hints.known.take(rows), np.arange(len(rows)), k if is_dense else 0)
    codes = original_codes(known, k)
    votes = hints.votes
    has_all = votes is not None and votes.shape[1] == len(known.classes)
    problem = Problem(
        W=among(hints.W, rows).sqrt(),  # Where clusters overlap, many even votes beat a few strong.
        axes=table.axes and table.axes.take(rows),
        known=known,
        candidates=Candidates(k),
        rng=table.rng(),
        votes=votes[rows][:, known.classes] if votes is not None and has_all else None,
        verbose=verbose,
    )
    if is_dense:
        found = search(problem, k, lambda: codes.argsort()[start()], is_counted=is_counted).solution
        resp = calibrate(found.resp, problem, among(table.W, rows))
        return resp.take(codes.argsort(), axis=1), found.likelihood - offset_of_weighted(known)

    cluster, group = codes.argsort()[start()], tie_rows(known, two_sided=False)[0]
    near = NearCandidates.around(problem.W, cluster, group, constants.N_CANDIDATES)
    problem, listed = replace(problem, candidates=near), known.listed(MAX_LISTED)
    problem.report(f"redrawing the borders of {k} clusters")
    potts = build_potts(listed.take(listed.rows), k, near.cluster[listed.rows])
    overlaps = problem.axes and normalized_cut(problem.W, cluster, k) > constants.CLEAN_CUT
    model = problem.data_model if overlaps else problem.graph_model
    resp = np.ascontiguousarray(cluster == near.cluster.T, np.float32)
    resp = redraw(resp, model._replace(n_rounds=constants.BORDER_ROUNDS), potts, listed.rows, near)
    resp = calibrate(resp.T, problem, problem.W)
    return replace(near, cluster=codes.astype(np.int32)[near.cluster]).table(resp.T), -np.inf
