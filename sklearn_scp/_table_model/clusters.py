"""What a fitted `SCPClustering` needs to label new rows, as plain values, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._clustering import SCPClustering
from .._graph.graph import as_graph
from .._graph.nodes import Rows
from .._graph.partition import Partition
from .._linalg.fingerprints import fingerprints
from .._tables.index import RowIndex
from .._tables.outliers import Outliers
from .._tables.partition import RowPartition, SparseAssignment, SparsePartition, as_assignment


@dataclass(frozen=True)
class StoredClusters:
    """The fitted rows, and the `partition` of their graph before fusion."""

    index: RowIndex
    partition: Partition


def pack_clusters(model: SCPClustering) -> dict[str, Any]:
    affinity, partition = model.pipeline_.named_steps.get("affinity"), model._cut._partition
    if (
        affinity is None
        or not isinstance(metric := affinity.metric, str)
        or metric == "precomputed"
    ):
        raise ValueError(
            "TableModel needs rows and a metric by name, not a function or a precomputed matrix. "
            "Store this model with joblib."
        )
    index = affinity._index
    distance = getattr(index.graph.nodes, "distance", None)
    if distance is None or not isinstance(partition, RowPartition | SparsePartition):
        raise ValueError("This model was fitted by an earlier release. Fit it again.")
    packed = {
        "metric": metric,
        "metric_params": index.params,
        "n_neighbors": index.n_neighbors,
        "column_weights": index.column_weights,
        "points": index.points,
        "seen": index.seen,
        "distinct": index.distinct,
        "scale": index.scale,
        "typical": index.typical,
        "distance": distance,
        "graph": sparse.csr_array(index.graph),
        "votes": partition.proba,
    }
    if isinstance(partition, SparsePartition):
        return packed | {"heaviest": partition.heaviest}
    outliers = [partition.outliers.centre, partition.outliers.spread]
    packed |= {"proba": partition.result.table, "outliers": outliers}
    if partition.noise is not None:
        packed["noise"] = {"rows": partition.result.row < 0, "limit": partition.noise}
    return packed


def unpack_clusters(packed: dict[str, Any]) -> StoredClusters:
    points, votes, weights = packed["points"], packed["votes"], packed["column_weights"]
    n = points.shape[0]
    lengths = {len(packed[name]) for name in ("seen", "distance")} | {votes.shape[0]}
    lengths.add(n if packed["scale"] is None else len(packed["scale"]))
    if lengths != {n} or packed["graph"].shape != (n, n) or len(weights) != points.shape[1]:
        raise ValueError("its parts do not fit together")

    noise = packed.get("noise", {"rows": np.zeros(n, bool), "limit": None})
    index = RowIndex(packed["n_neighbors"], packed["metric"])
    index.typical = packed.get("typical")
    index.points, index.column_weights, index.params = points, weights, packed["metric_params"]
    index.seen, index.distinct, index.scale = packed["seen"], packed["distinct"], packed["scale"]
    index.graph = W = as_graph(packed["graph"], Rows(distance=packed["distance"]))
    shared = W.nodes, fingerprints(W), votes
    if "heaviest" in packed:
        tiny = SparseAssignment(votes, np.arange(n))
        return StoredClusters(index, SparsePartition(*shared, tiny, 0.0, packed["heaviest"]))
    result, outliers = as_assignment(packed["proba"], noise["rows"]), Outliers(*packed["outliers"])
    return StoredClusters(index, RowPartition(*shared, result, 0.0, outliers, noise["limit"]))
