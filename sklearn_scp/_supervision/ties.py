"""The groups of rows that hard supervision ties together."""

import numpy as np

from .._linalg.components import first_members, renumber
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
    labelled = known.labelled[np.argsort(known.labels[known.labelled])]
    i, j = np.vstack([known.pairs[known.hard], np.column_stack([labelled[:-1], labelled[1:]])]).T
    apart = np.concatenate([known.sign[known.hard] < 0, np.diff(known.labels[labelled]) > 0])

    if not two_sided:
        return renumber(first_members(np.column_stack([i, j])[~apart], n)), np.zeros(n, bool)
    # Cannot-links that run in an odd circle cannot all hold, so they decide nothing.
    ties = np.column_stack([i, j + n * apart])
    own, opposite = _sides(ties, n)
    own, opposite = _sides(ties[~apart | (own != opposite)[i]], n)
    return renumber(np.minimum(own, opposite)), own > opposite


def _sides(ties: np.ndarray, n: int) -> np.ndarray:
    """Return the component of each row and of its opposite, for which node ``i + n`` stands."""
    return first_members(np.vstack([ties, (ties + n) % (2 * n)]), 2 * n).reshape(2, n)
