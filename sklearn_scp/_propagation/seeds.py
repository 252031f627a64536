"""The constraint matrix Z, in a form that never lists the pairs that labels imply."""

import numpy as np
from scipy import sparse

from .._linalg.matrices import symmetric
from .._supervision.known import Supervision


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
    blocks = [2 * np.eye(n_classes) - 1, symmetric(pairs.reshape(-1, 2), strength, len(paired))]
    return seeds, sparse.csr_array(sparse.block_diag(blocks))
