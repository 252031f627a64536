"""The paper's baseline of normalized cuts with linear equality constraints (Yu and Shi 2004)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._linalg.spectral import merge_nodes, spectral_embedding
from .._supervision.known import Supervision
from .._supervision.ties import tie_rows


def equality_embedding(
    W: sparse.csr_array, known: Supervision, size: int, rng: np.random.RandomState
) -> np.ndarray:
    """Return the leading eigenvectors among those that put must-linked nodes in one place.

    They are those of the graph in which such nodes are merged. Cannot-links have no such form and
    are left out.
    """
    group = tie_rows(replace(known, hard=known.sign > 0), two_sided=False)[0]
    merged, lift = merge_nodes(W, group)
    return lift @ spectral_embedding(merged, min(size, merged.shape[0]), rng)
