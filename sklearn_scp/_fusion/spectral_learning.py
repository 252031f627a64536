"""The paper's baseline that writes the constraints straight into the weights."""

from typing import Any

import numpy as np
from scipy import sparse

from .._graph import Graph
from .._linalg.matrices import one_hot, row_of_entries, symmetric, with_data
from .estimator import Reweighting


class SpectralLearning(Reweighting):
    """Set must-link weights to 1 and cannot-link weights to 0 (Kamvar, Klein and Manning 2003).

    Parameters
    ----------
    unlabeled : int, default=-1
        The value in `y` that means no label.
    """

    def __init__(self, *, unlabeled: Any = -1) -> None:
        self.unlabeled = unlabeled

    def _reweight(self, W: Graph, y: Any) -> sparse.csr_array:
        n = W.shape[0]
        known = W.nodes.gather(W.nodes.read(y, n, self.unlabeled), n)
        labelled = known.labels >= 0
        W = with_data(W, W.data * ~(labelled[row_of_entries(W)] & labelled[W.indices]))
        members = sparse.csr_array(one_hot(known.labels, len(known.classes)))
        W = W + members @ members.T - sparse.diags_array(labelled.astype(float))
        paired = symmetric(known.pairs, np.ones(len(known.pairs)), n) > 0
        together = symmetric(known.pairs, known.sign.astype(float), n) > 0
        return W - W * paired + together
