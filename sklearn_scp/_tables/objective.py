"""What the cut on tables maximises, over the clusters and over the model that predicts them.

One large cluster meets all must-links, but no better than chance, hence the likelihood ratio. A few
hints cannot outweigh a clean cut. A category, though, parts the graph cleanly whatever it means, so
the normalized cut is raised as far as the columns are discrete.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from .._linalg.blocks import weights_within
from .._supervision.known import Supervision
from . import constants
from .likelihood import ClusterModel, Solution

PSEUDO_ROWS = 0.3  # Mean degrees that every cluster is taken to lose, so that no cut is free.
LEAST_CUT = 0.003  # A relative cut below which all count as clean.


class Run(NamedTuple):
    """A solution, the model that led to it, and its `normalized_cut` and `relative_cut`."""

    solution: Solution
    model: ClusterModel
    cut: float
    relative: float


def objective(runs: list[Run], known: Supervision, favour_first: bool = True) -> np.ndarray:
    """Return the log-odds of each run, up to a constant::

        h log(P(hints | model) / P(hints | sizes))
        + sqrt(k / 2) ((1 - u) (a log(1 + NOISY_CUT / Ncut) + b [uses data] log(Ncut* / CLEAN_CUT))
                       + u (a' log(1 + NOISY_CUT / Rcut) - c (1 - H)^2))

    Ncut* is the cut of the best run without data terms. So those count against a solution where
    the graph alone has a clean cut, and for it where it has none. u falls from 1 as the hints tell
    the clusters' sizes. Rcut is the `relative_cut`, which unlike Ncut does not mind small clusters,
    and H is the entropy of the sizes, from 0 to 1. Rows with a label have shaped the
    responsibilities that predict them, so l of them count as ``l / (1 + l / MAX_LABELS)``, and h is
    the share of the supervised rows that this leaves. With `favour_first`, near ties go to the
    first run, so that the hints have to give a reason to leave it.
    """
    (n, k), n_labelled = runs[0].solution.resp.shape, len(known.labelled)
    discount = n_labelled - n_labelled / (1 + n_labelled / constants.MAX_LABELS)
    h = 1 - discount / max(len(known.rows), 1)
    gain = np.array([run.solution.gain for run in runs])
    cut, relative = np.array([[run.cut, run.relative] for run in runs]).T
    entropy = np.array([entr(run.solution.sizes / n).sum() for run in runs]) / np.log(max(k, 2))
    uses_data = np.array([run.model.uses_data for run in runs])

    relative_prior = constants.RELATIVE_CUT_WEIGHT * np.log1p(constants.NOISY_CUT / relative)
    # A sliver cuts little, and one large cluster meets all must-links.
    relative_prior -= constants.IMBALANCE * (1 - entropy) ** 2
    u = doubt_about_sizes(known)
    log_prior = u * relative_prior + (1 - u) * constants.CUT_WEIGHT * np.log1p(
        constants.NOISY_CUT / cut
    )
    log_prior[0] += constants.FIRST_RUN_PRIOR * favour_first
    odds = h * gain + np.sqrt(k / 2) * log_prior
    best_graph = np.where(uses_data, -np.inf, odds).argmax()
    trust = (1 - u) * constants.DATA_TRUST * np.log(cut[best_graph] / constants.CLEAN_CUT)
    return np.asarray(odds + np.sqrt(k / 2) * trust * uses_data)


def normalized_cut(W: sparse.csr_array, cluster: np.ndarray, k: int) -> float:
    """Return the mean share of a cluster's edge weight that leaves it; 1 for an empty cluster."""
    inside, volume = (np.bincount(cluster, sums, k) for sums in weights_within(W, cluster))
    return float(1 - np.mean(inside / (volume + (PSEUDO_ROWS * volume.sum() / len(cluster) or 1))))


def relative_cut(W: sparse.csr_array, cluster: np.ndarray, k: int) -> float:
    """Return the share of all edge weight between clusters, over that between random ones.

    The share of the k clusters that are empty is added, as those would cut nothing.
    """
    inside, volume = (np.bincount(cluster, sums, k) for sums in weights_within(W, cluster))
    total, pseudo = volume.sum() or 1, PSEUDO_ROWS / len(cluster)
    by_chance, empty = (
        1 - np.sum((volume / total) ** 2),
        np.mean(np.bincount(cluster, None, k) == 0),
    )
    return float((1 - inside.sum() / total + pseudo) / (by_chance + pseudo) + empty) + LEAST_CUT


def share_cut(W: sparse.csr_array, cluster: np.ndarray) -> float:
    """Return the share of all edge weight that lies between clusters."""
    inside, volume = weights_within(W, cluster).sum(axis=1)
    return float(1 - inside / (volume or 1))


def doubt_about_sizes(known: Supervision) -> float:
    """Return 1 for hints of one kind, which leave the sizes open, and soon 0 for both kinds."""
    n_must = np.count_nonzero(known.sign > 0)
    n_cannot = len(known.pairs) - n_must + (len(known.classes) > 1) * len(known.labelled)
    return (1 + min(n_must, n_cannot)) ** -3.0
