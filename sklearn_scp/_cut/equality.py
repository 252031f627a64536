"""The paper's baseline of normalized cuts with linear equality constraints (Yu and Shi 2004)."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .._core.linalg import factorize, normalized_adjacency, random_walk, reciprocal
from .._core.supervision import Supervision
from .ties import tie_rows


def equality_embedding(
    W: sparse.csr_array, known: Supervision, size: int, rng: np.random.RandomState
) -> np.ndarray:
    """Return the leading eigenvectors among those that agree across every must-link.

    As Yu and Shi advise, it is the averages over the two ends' neighbourhoods that must agree.
    Cannot-links have no such form and are left out.
    """
    n = W.shape[0]
    group = tie_rows(replace(known, hard=known.sign > 0), two_sided=False)[0]
    order = np.argsort(group, kind="stable")
    chained = np.flatnonzero(np.diff(group[order]) == 0)
    smoothed = random_walk(W) @ sparse.diags_array(np.sqrt(reciprocal(W.sum(axis=1))))
    rules = smoothed[order[chained]] - smoothed[order[chained + 1]]
    gram = rules @ rules.T
    solve = factorize(
        gram + 1e-10 * gram.diagonal().max(initial=1e-10) * sparse.eye_array(len(chained))
    ).solve
    S = normalized_adjacency(W)

    def project(v: np.ndarray) -> np.ndarray:
        return v - rules.T @ solve(rules @ v) if len(chained) else v

    def apply(v: np.ndarray) -> np.ndarray:
        v = project(v)
        return project(S @ v + v)  # The shift puts every allowed vector above the forbidden ones.

    if n <= 4 * size:
        return np.linalg.eigh(apply(np.eye(n)))[1][:, ::-1][:, :size]
    operator = LinearOperator(W.shape, apply, dtype=float)
    return eigsh(operator, size, which="LA", tol=1e-5, v0=rng.uniform(-1, 1, n))[1][:, ::-1]
