"""The clusters of a fitted model, with their rows from the most typical to the most doubtful."""

from functools import cached_property

import numpy as np
import pandas as pd

from .._clustering import SCPClustering
from .._linalg.matrices import row_of_entries
from .verdicts import NOWHERE


class Ranking:
    """The `names` of the clusters by their `sizes`, with `NOWHERE` last, and each row's code."""

    def __init__(self, model: SCPClustering) -> None:
        self.model, self.graph = model, model.pipeline_["affinity"].affinity_matrix_
        codes, names = pd.factorize(model.labels_)
        sizes = np.bincount(codes)
        order = np.lexsort((-sizes, names == NOWHERE))
        self.names: list[str] = names[order].tolist()
        self.codes, self.sizes = order.argsort()[codes], sizes[order]
        self.n_clusters = len(names) - (NOWHERE in self.names[-1:])

    def typical(self, rows: np.ndarray) -> np.ndarray:
        """Sort the rows by the weight of their edges within their cluster."""
        return np.asarray(rows[np.argsort(-self._inner_degree[rows], kind="stable")])

    def doubtful(self, rows: np.ndarray) -> np.ndarray:
        """Sort the rows by the probability of their cluster."""
        return np.asarray(rows[np.lexsort((self._inner_degree[rows], self._probability[rows]))])

    def nearby(self, row: int) -> list[str]:
        """Return the row's cluster, and then those of its neighbours by their votes."""
        edges = self.graph[[row]]
        votes = pd.Series(edges.data).groupby(self.codes[edges.indices]).sum()
        codes = dict.fromkeys([self.codes[row], *votes.sort_values(ascending=False).index])
        return [self.names[code] for code in codes if self.names[code] != NOWHERE]

    def unused_names(self, count: int) -> list[str]:
        start = max((int(name) for name in self.names if name.isdecimal()), default=-1) + 1
        return [str(start + i) for i in range(count)]

    @cached_property
    def _inner_degree(self) -> np.ndarray:
        row, graph = row_of_entries(self.graph), self.graph
        is_inner = self.codes[row] == self.codes[graph.indices]
        return np.bincount(row, graph.data * is_inner, len(self.codes))

    @cached_property
    def _probability(self) -> np.ndarray:
        return self.model.probabilities_.round(3)
