"""The groups of rows that hard supervision ties together."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .known import Supervision


def tie_rows(known: Supervision, *, two_sided: bool) -> tuple[np.ndarray, np.ndarray]:
    """Group the rows so that one row's cluster decides that of all the others in its group.

    Hard must-links and labels tie rows. So do hard cannot-links if `two_sided`, which means
    that there are only two clusters.

    Returns
    -------
    group : ndarray of shape (n_samples,)
        Group numbers from 0.
    flipped : ndarray of shape (n_samples,)
        Whether the row takes the cluster opposite to its group's. Only if `two_sided`.
    """
    n = len(known.labels)
    labelled = np.flatnonzero(known.labels >= 0)
    labelled = labelled[np.argsort(known.labels[labelled])]
    i, j = np.vstack([known.pairs[known.hard], np.column_stack([labelled[:-1], labelled[1:]])]).T
    apart = np.concatenate([known.sign[known.hard] < 0, np.diff(known.labels[labelled]) > 0])

    ties = np.column_stack([i, j + n * apart])
    if two_sided:
        # Cannot-links that run in an odd circle cannot all hold, so they decide nothing.
        own, opposite = _sides(ties, n)
        ties = ties[~apart | (own != opposite)[i]]
    else:
        ties = ties[~apart]
    own, opposite = _sides(ties, n)
    return np.unique(np.minimum(own, opposite), return_inverse=True)[1], own > opposite


def _sides(ties: np.ndarray, n: int) -> np.ndarray:
    """Return the component of each row and of its opposite, for which node ``i + n`` stands."""
    ties = np.vstack([ties, (ties + n) % (2 * n)])
    graph = sparse.csr_array((np.ones(len(ties)), tuple(ties.T)), (2 * n, 2 * n))
    return connected_components(graph, directed=False)[1].reshape(2, n)
