"""The constraint matrix Z, in a form that never lists the pairs that labels imply."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._linalg.matrices import one_hot
from .known import Supervision
from .ties import tie_rows

MAX_GROUPS = 32  # Beyond this, no few of the groups hold much of what is known.
MAX_VOTES = 2_000_000  # Nodes times groups.


def seed_groups(known: Supervision) -> np.ndarray:
    """Return an indicator column per class, then per must-linked group without a label.

    The largest groups come first. They are left out if they are many.
    """
    classes = one_hot(known.labels, len(known.classes))
    if not len(known.pairs):
        return classes
    group = tie_rows(replace(known, hard=known.sign > 0), two_sided=False)[0]
    size = np.bincount(group)
    size[group[known.labelled]] = 0
    n_groups = np.count_nonzero(size > 1)
    if n_groups > min(MAX_GROUPS, MAX_VOTES // len(group)):
        return classes
    return np.hstack([classes, group[:, None] == np.argsort(-size, kind="stable")[:n_groups]])


def factor_constraints(known: Supervision) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return `seeds` and `core` such that ``Z = seeds @ core @ seeds.T``.

    `seeds` has one indicator column per class, followed by one per node that is in a pair.
    """
    n, n_classes = len(known.labels), len(known.classes)
    # A pair of two labelled nodes adds nothing to their labels.
    useful = (known.labels[known.pairs] < 0).any(axis=1)
    paired, pairs = np.unique(known.pairs[useful], return_inverse=True)
    rows = np.concatenate([known.labelled, paired])
    columns = np.concatenate([known.labels[known.labelled], n_classes + np.arange(len(paired))])
    seeds = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (n, n_classes + len(paired)))
    strength = (known.sign * known.confidence)[useful]
    between = np.argwhere(np.ones((n_classes, n_classes)))
    ends = np.vstack(
        [between, n_classes + pairs.reshape(-1, 2), n_classes + pairs.reshape(-1, 2)[:, ::-1]]
    )
    values = np.concatenate([2.0 * np.equal(*between.T) - 1, strength, strength])
    return seeds, sparse.csr_array((values, tuple(ends.T)), (seeds.shape[1],) * 2)
