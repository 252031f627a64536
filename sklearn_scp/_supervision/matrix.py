"""The constraint matrix Z, in a form that never lists the pairs that labels imply."""

import numpy as np
from scipy import sparse

from .known import Supervision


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
