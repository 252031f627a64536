"""The linkage at which the present clusters end."""

import numpy as np
from scipy import sparse

from .._graph.graph import Graph
from .._linalg.matrices import membership, row_of_entries
from .._tables import constants


def distinct_rows(W: Graph) -> np.ndarray:
    """Return the rows that are no spare copies."""
    rows, stand_in = np.arange(W.shape[0]), getattr(W.nodes, "stand_in", None)
    return rows if stand_in is None else rows[stand_in == rows]


def mean_degree(W: Graph) -> float:
    return float(W.data.sum()) / len(distinct_rows(W)) or 1.0


def present_level(W: Graph, cluster: np.ndarray) -> float:
    """Return the mean over the rows of the log linkage from their cluster to its closest other.

    A merge at that height is as doubtful as those that were not made. Rows below 0 do not count.
    A cluster that touches no other counts as having one edge to another of its size, since a graph
    cannot show less. Otherwise any stray edge would merge a new group into it.
    """
    members = membership(cluster.clip(min=-1))
    size = members[distinct_rows(W)].sum(axis=0).clip(min=1)
    between = sparse.csr_array(members.T @ (W @ members)) / mean_degree(W)
    a, b = row_of_entries(between), between.indices
    closest = 2 * (constants.PSEUDO_WEIGHT + 1 / constants.NEIGHBORHOOD) / size
    linkage = (between.data + constants.PSEUDO_WEIGHT) * (1 / size[a] + 1 / size[b])
    np.maximum.at(closest, a[a != b], linkage[a != b])
    return float(np.average(np.log(closest), weights=size)) if len(size) else 0.0
