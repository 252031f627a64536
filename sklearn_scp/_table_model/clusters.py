"""What a fitted `SCPClustering` needs to label new rows, as plain values, and back."""

from typing import Any

import numpy as np
from scipy import sparse

from .._clustering import SCPClustering
from .._graph.graph import as_graph
from .._graph.nodes import Rows
from .._graph.settings import Settings
from .._linalg.fingerprints import fingerprints
from .._tables.engine import TableEngine
from .._tables.outliers import Outliers
from .._tables.partition import RowPartition, SparseAssignment, SparsePartition, as_assignment


def pack_clusters(model: SCPClustering) -> dict[str, Any]:
    engine, metric = model._engine, model._engine.settings.metric
    if type(engine) is not TableEngine or not isinstance(metric, str) or metric == "precomputed":
        raise ValueError(
            "TableModel needs rows and a metric by name, not a function or a precomputed matrix. "
            "Store this model with joblib."
        )
    partition, distance = engine.partition, getattr(engine.graph.nodes, "distance", None)
    if distance is None or not isinstance(partition, RowPartition | SparsePartition):
        raise ValueError("This model was fitted by an earlier release. Fit it again.")
    packed = {
        "metric": metric,
        "metric_params": engine.params,
        "n_neighbors": engine.n_neighbors,
        "column_weights": engine.column_weights,
        "points": engine.points,
        "seen": engine.seen,
        "distinct": engine.distinct,
        "scale": engine.scale,
        "typical": engine.typical,
        "distance": distance,
        "graph": sparse.csr_array(engine.graph),
        "votes": partition.proba,
    }
    if isinstance(partition, SparsePartition):
        return packed | {"heaviest": partition.heaviest}
    outliers = [partition.outliers.centre, partition.outliers.spread]
    packed |= {"proba": partition.result.table, "outliers": outliers}
    if partition.noise is not None:
        packed["noise"] = {"rows": partition.result.row < 0, "limit": partition.noise}
    return packed


def unpack_clusters(packed: dict[str, Any]) -> SCPClustering:
    """Return a model that can predict the clusters' numbers and score samples, and no more."""
    points, votes, weights = packed["points"], packed["votes"], packed["column_weights"]
    n = points.shape[0]
    lengths = {len(packed[name]) for name in ("seen", "distance")} | {votes.shape[0]}
    lengths.add(n if packed["scale"] is None else len(packed["scale"]))
    if lengths != {n} or packed["graph"].shape != (n, n) or len(weights) != points.shape[1]:
        raise ValueError("its parts do not fit together")

    noise = packed.get("noise", {"rows": np.zeros(n, bool), "limit": None})
    engine = TableEngine(Settings(metric=packed["metric"], n_neighbors=packed["n_neighbors"]))
    engine.typical = packed.get("typical")
    engine.points, engine.column_weights, engine.params = points, weights, packed["metric_params"]
    engine.seen, engine.distinct, engine.scale = packed["seen"], packed["distinct"], packed["scale"]
    engine.graph = W = as_graph(packed["graph"], Rows(distance=packed["distance"]))
    shared = W.nodes, fingerprints(W), votes
    if "heaviest" in packed:
        tiny = SparseAssignment(votes, np.arange(n))
        engine.partition = SparsePartition(*shared, tiny, 0.0, packed["heaviest"])
    else:
        result = as_assignment(packed["proba"], noise["rows"])
        outliers = Outliers(*packed["outliers"])
        engine.partition = RowPartition(*shared, result, 0.0, outliers, noise["limit"])
    model = SCPClustering(metric=packed["metric"])
    model._engine, model.n_features_in_ = engine, points.shape[1]
    model.classes_ = np.arange(votes.shape[1])
    return model
