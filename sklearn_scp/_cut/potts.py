"""The supervision as a Potts model: evidence about single rows in, beliefs that honour it out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._linalg.matrices import symmetric
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows
from .._utils.kernel import kernel

MAX_CONFIDENCE = 0.99  # A weighted pair can always be outvoted.
HARD_COUPLING = 14.0  # Odds of a million to one; `choose_clusters` mends what that leaves broken.
FORBIDDEN = -1e9  # Log-odds of a cluster that a label rules out.


@dataclass(frozen=True)
class Potts:
    """Groups of tied rows, and the pairs that remain between the groups.

    Attributes
    ----------
    cell : ndarray of shape (n_samples, n_clusters)
        For each row and cluster, the flat index of the group and state that put the row there.
    allowed : ndarray of shape (n_groups, n_clusters)
        The states that the labels leave open.
    links : ndarray of shape (n_links, 2)
        Linked groups.
    coupling : ndarray of shape (n_links,)
        The log-odds that a link adds to its ends being equal.
    apart : sparse array of shape (n_groups, n_groups)
        The hard cannot-links.
    """

    cell: np.ndarray
    allowed: np.ndarray
    links: np.ndarray
    coupling: np.ndarray
    apart: sparse.csr_array


def build_potts(known: Supervision, n_clusters: int) -> Potts:
    """Merge tied rows. A pair of confidence c holds with probability c, or else says nothing."""
    group, flipped = tie_rows(known, two_sided=n_clusters == 2)
    n_groups, states = group.max() + 1, np.arange(n_clusters)
    cell = n_clusters * group[:, None] + np.where(flipped[:, None], states[::-1], states)
    allowed = np.ones((n_groups, n_clusters), dtype=bool)
    labels = known.labels[:, None]
    allowed.flat[cell[(labels >= 0) & (labels != states)]] = False

    i, j = known.pairs.T
    ends, between = group[known.pairs], group[i] != group[j]
    soft = -np.log1p(-np.minimum(known.confidence, MAX_CONFIDENCE))
    sign = np.where(flipped[i] == flipped[j], known.sign, -known.sign)
    coupling = sign * np.where(known.hard, HARD_COUPLING, soft)
    summed = sparse.triu(symmetric(ends[between], coupling[between], n_groups))
    hard = ends[between & known.hard]
    return Potts(
        cell,
        allowed,
        links=np.column_stack([summed.row, summed.col]).astype(np.intp),
        coupling=summed.data.clip(-HARD_COUPLING, HARD_COUPLING),
        apart=symmetric(hard, np.ones(len(hard)), n_groups),
    )


def infer(
    model: Potts, field: np.ndarray, messages: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Combine each row's own evidence with the supervision, by belief propagation.

    Parameters
    ----------
    model : Potts
    field : ndarray of shape (n_samples, n_clusters)
        Log-odds of each row's cluster before the supervision is seen.
    messages : ndarray of shape (n_links, 2, n_clusters)
        From the previous call, or zeros.

    Returns
    -------
    beliefs : ndarray of shape (n_samples, n_clusters)
    messages : ndarray of shape (n_links, 2, n_clusters)
    log_partition : float
        Bethe's approximation.
    """
    total = np.bincount(model.cell.ravel(), field.ravel()).reshape(model.allowed.shape)
    total[~model.allowed] = FORBIDDEN
    messages = messages.copy()
    overlap = _sweep(total, messages, model.links, np.expm1(model.coupling))
    beliefs, log_partition = softmax(total)
    return beliefs.ravel()[model.cell], messages, log_partition - overlap


@kernel
def softmax(field: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each row's probabilities, and the sum of the logs of the rows' normalisers."""
    proba, log_partition = np.empty_like(field), 0.0
    for i in range(len(field)):
        log_partition += _normalize(field, proba, i)
    return proba, log_partition


@kernel
def _normalize(field: np.ndarray, out: np.ndarray, i: int) -> float:
    """Write the softmax of ``field[i]`` to ``out[i]`` and return the log of its normaliser."""
    top, total = -np.inf, 0.0
    for c in range(field.shape[1]):
        top = max(top, field[i, c])
    for c in range(field.shape[1]):
        out[i, c] = np.exp(field[i, c] - top)
        total += out[i, c]
    for c in range(field.shape[1]):
        out[i, c] /= total
    return float(top + np.log(total))


@kernel
def _sweep(total: np.ndarray, messages: np.ndarray, links: np.ndarray, gain: np.ndarray) -> float:
    """Update the messages backward, then forward, and add them to `total`, all in place.

    Returns the links' part of the log partition function, which the groups count twice.
    """
    n_links, _, k = messages.shape
    for link, end, c in np.ndindex(n_links, 2, k):
        total[links[link, end], c] += messages[link, end, c]
    cavity, overlap = np.empty((2, k)), 0.0
    for step in range(-n_links, n_links):
        link = step if step >= 0 else -1 - step
        for end in range(2):
            for c in range(k):
                cavity[end, c] = total[links[link, end], c] - messages[link, end, c]
            _normalize(cavity, cavity, end)
        equal = 0.0
        for c in range(k):
            equal += cavity[0, c] * cavity[1, c]
            for end in range(2):
                message = np.log(1 + gain[link] * cavity[1 - end, c])
                total[links[link, end], c] += message - messages[link, end, c]
                messages[link, end, c] = message
        if step >= 0:
            overlap += np.log(1 + gain[link] * equal)
    return overlap
