"""The supervision as a Potts model over the rows' clusters z::

    P(z) ~ exp(sum_i field[i, z_i] + sum_(i, j) J_ij [z_i = z_j])

A pair of confidence c has the coupling ``J = -sign log(1 - c)``. Rows that hard constraints tie
together are merged into one variable.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.kernel import kernel
from .coloring import recolor, sets_of_pairs
from .known import Supervision
from .ties import tie_rows

MAX_CONFIDENCE = 0.99  # A weighted pair can always be outvoted.
HARD_COUPLING = 14.0  # Odds of a million to one; `choose_clusters` mends what that leaves broken.
FORBIDDEN = -1e9  # Log-odds of a cluster that a label rules out.


class Potts(NamedTuple):
    """Groups of tied rows, and the pairs that remain between the groups.

    Attributes
    ----------
    slot : ndarray of shape (n_samples, n_clusters)
        For each row and cluster, the flat index of the group and state that put the row there.
    allowed : ndarray of shape (n_groups, n_clusters)
        The states that the labels leave open.
    links : ndarray of shape (n_links, 2)
        Linked groups.
    gain : ndarray of shape (n_links,)
        The factor that a link puts on the odds of its ends being equal, less 1.
    twin : ndarray of shape (n_links, 2, n_clusters)
        For each state of a link's end, that of its other end which is the same cluster, or -1.
    apart : ndarray of shape (n_hard, 2)
        The groups at the ends of the hard cannot-links.
    """

    slot: np.ndarray
    allowed: np.ndarray
    links: np.ndarray
    gain: np.ndarray
    twin: np.ndarray
    apart: np.ndarray


def build_potts(known: Supervision, n_clusters: int, options: np.ndarray | None = None) -> Potts:
    """Merge tied rows. A pair of confidence c holds with probability c, or else says nothing.

    With `options`, the states of row i are only the clusters ``options[i]``, which tied rows share.
    """
    group, flipped = tie_rows(known, two_sided=n_clusters == 2)
    if options is None:
        options = np.broadcast_to(np.arange(n_clusters), (len(group), n_clusters))
    n_groups, n_states = group.max(initial=-1) + 1, options.shape[1]
    slot = n_states * group[:, None] + np.arange(n_states)
    slot[flipped] = slot[flipped, ::-1]
    allowed, labelled = np.ones((n_groups, n_states), dtype=bool), known.labelled
    allowed.flat[slot[labelled][known.labels[labelled, None] != options[labelled]]] = False

    i, j = known.pairs.T
    ends, between = group[known.pairs], group[i] != group[j]
    soft = -np.log1p(-np.minimum(known.confidence, MAX_CONFIDENCE))
    sign = np.where(flipped[i] == flipped[j], known.sign, -known.sign)
    coupling = sign * np.where(known.hard, HARD_COUPLING, soft)
    links, link = np.unique(np.sort(ends[between]) @ [n_groups, 1], return_inverse=True)
    summed = np.bincount(link, coupling[between]).clip(-HARD_COUPLING, HARD_COUPLING)
    links = np.column_stack(np.divmod(links, n_groups))
    own = options[np.unique(group, return_index=True)[1][links]]
    twin = np.full(own.shape, -1, np.int16)
    for state in range(n_states):
        twin[own == own[:, ::-1, state, None]] = state
    return Potts(slot, allowed, links, np.expm1(summed), twin, apart=ends[between & known.hard])


def offset_of_weighted(known: Supervision) -> float:
    """Return what the couplings of weighted must-links add to the log-probability of the pairs."""
    confidence = known.confidence[~known.hard & (known.sign > 0)]
    return float(-np.log1p(-np.minimum(confidence, MAX_CONFIDENCE)).sum())


@kernel
def infer(model: Potts, field: np.ndarray, messages: np.ndarray) -> float:
    """Combine each row's own evidence with the supervision, by belief propagation in place.

    Parameters
    ----------
    model : Potts
    field : ndarray of shape (n_samples, n_clusters)
        Log-odds of each row's cluster before the supervision is seen. They become its beliefs.
    messages : ndarray of shape (n_links, 2, n_clusters)
        The links' factors on the odds of their ends, from the previous call, or ones. If there are
        none, the links are left out.

    Returns
    -------
    float
        Bethe's approximation of the log partition function.
    """
    (n_links, _, k), links, gain, log_partition = messages.shape, model.links, model.gain, 0.0
    belief, cavity = np.empty(model.allowed.shape), np.empty((2, k))
    flat = belief.reshape(-1)
    for group in range(len(belief)):
        for c in range(k):
            belief[group, c] = 0 if model.allowed[group, c] else FORBIDDEN
    for i in range(len(field)):
        for c in range(k):
            flat[model.slot[i, c]] += field[i, c]
    for link in range(n_links):
        for c in range(k):
            belief[links[link, 0], c] += np.log(messages[link, 0, c])
            belief[links[link, 1], c] += np.log(messages[link, 1, c])
    for group in range(len(belief)):
        log_partition += _normalize(belief, group)

    # The beliefs are now probabilities, so that a message takes no logarithm.
    for step in range(-n_links, n_links):  # Backward, then forward.
        link, growth, equal = step if step >= 0 else -1 - step, 1.0, 0.0
        for end in range(2):
            for c in range(k):
                cavity[end, c] = belief[links[link, end], c] / messages[link, end, c]
            growth *= _rescale(cavity, end)
        for end in range(2):
            for c in range(k):
                twin = model.twin[link, end, c]
                same = cavity[1 - end, twin] if twin >= 0 else 0.0
                messages[link, end, c] = 1 + gain[link] * same
                belief[links[link, end], c] = cavity[end, c] * messages[link, end, c]
                equal += cavity[end, c] * same / 2
        # The groups count each link twice.
        log_partition += np.log(growth / (1 + gain[link] * equal * (step >= 0)))
    for group in range(len(belief) if n_links else 0):
        log_partition += np.log(_rescale(belief, group))
    for i in range(len(field)):
        for c in range(k):
            field[i, c] = flat[model.slot[i, c]]
    return log_partition


@kernel
def _rescale(odds: np.ndarray, i: int) -> float:
    """Divide ``odds[i]`` by its sum, and return that."""
    total = 0.0
    for c in range(odds.shape[1]):
        total += odds[i, c]
    for c in range(odds.shape[1]):
        odds[i, c] /= total
    return total


@kernel
def _normalize(field: np.ndarray, i: int) -> float:
    """Replace ``field[i]`` with its softmax, and return the log of its normaliser."""
    top = -np.inf
    for c in range(field.shape[1]):
        top = max(top, field[i, c])
    for c in range(field.shape[1]):
        field[i, c] = np.exp(field[i, c] - top) if field[i, c] < top else 1.0
    return float(top + np.log(_rescale(field, i)))


def choose_clusters(
    model: Potts, beliefs: np.ndarray, rng: np.random.RandomState, *, fill: bool = True
) -> np.ndarray:
    """Give each row its likeliest cluster, mend hard cannot-links, and `fill` empty clusters."""
    k = beliefs.shape[1]
    merit = np.empty(model.allowed.shape)
    merit.ravel()[model.slot] = beliefs
    merit[~model.allowed] = -np.inf
    state = merit.argmax(axis=1)
    if np.equal(*state[model.apart].T).any():
        is_fixed, sets = (
            np.asarray(~model.allowed.all(axis=1)),
            sets_of_pairs(model.apart, len(state)),
        )
        state = recolor(state, sparse.csr_array(merit.clip(min=0)), is_fixed, sets, rng)

    rows, group = np.arange(len(beliefs)), model.slot[:, 0] // k
    for empty in np.flatnonzero(np.bincount(model.slot[rows, state[group]] % k, None, k) == 0):
        spare = model.allowed[:, empty] & (np.bincount(state)[state] > 1)
        if fill and spare.any():
            state[np.where(spare, merit[:, empty], -1).argmax()] = empty
    return np.asarray(model.slot[rows, state[group]] % k)
