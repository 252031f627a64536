"""What a fitted `SCPClustering` needs to label new rows, as plain values, and back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._clustering import SCPClustering
from .._columns.origin import Origin
from .._graph.graph import as_graph
from .._graph.nodes import Rows
from .._graph.partition import Partition
from .._linalg.fingerprints import fingerprints
from .._neighbors.cells import Cells
from .._supervision.known import Supervision
from .._tables.index import RowIndex
from .._tables.outliers import Outliers
from .._tables.partition import RowPartition, SparseAssignment, SparsePartition, as_assignment

HINTS = "labels", "pairs", "sign", "confidence", "hard"


@dataclass(frozen=True)
class StoredClusters:
    """The fitted rows, and the `partition` of their graph before fusion."""

    index: RowIndex
    partition: Partition
    known: Supervision  # Class c is cluster c.

    def as_estimator(self, noise: bool) -> SCPClustering:
        """Return a fitted model to go on from, whose clusters are numbered from 0."""
        index = replace(self.index, count=None) if self.index.scale is not None else self.index
        metric = {"metric": index.metric, "metric_params": index.params}
        model = SCPClustering(
            "auto", noise=noise, warm_start=True, n_neighbors=index.count, **metric
        )
        pipeline = model._assemble().set_params(propagation="passthrough", fusion="passthrough")
        pipeline["affinity"]._index = index
        pipeline["cut"]._keep(
            index.graph, self.known, self.partition, np.arange(self.partition.n_clusters)
        )
        return model._keep(pipeline)

    def widened(self, width: int) -> "StoredClusters":
        """Return the same records with more columns of zeros, before the last."""
        index, origin = self.index, self.index.origin

        def widen(X: sparse.csr_array) -> sparse.csr_array:
            columns = np.where(X.indices == X.shape[1] - 1, width - 1, X.indices)
            return sparse.csr_array(
                (X.data, columns.astype(X.indices.dtype), X.indptr), (X.shape[0], width)
            )

        origin = origin and origin._replace(fields=widen(origin.fields))
        index = replace(
            index, points=widen(index.points), column_weights=np.ones(width), origin=origin
        )
        return replace(self, index=index)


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
        "cells": index.cells and index.cells._asdict(),
        "scale": index.scale,
        "typical": index.typical,
        "distance": distance,
        "graph": sparse.csr_array(index.graph),
        "votes": partition.proba,
        "score": index.graph.nodes.score,
        "origin": index.origin and index.origin._asdict(),
        "field_weights": index.field_weights,
        "hints": _pack_hints(model._cut._known),
    }
    if isinstance(partition, SparsePartition):
        return packed | {"heaviest": partition.heaviest}
    outliers = [partition.outliers.centre, partition.outliers.spread]
    packed |= {"proba": partition.result.table, "outliers": outliers}
    packed |= {"say": partition.say, "reach": partition.reach}
    if partition.noise is not None or partition.result.row.min() < 0:
        packed["noise"] = {"rows": partition.result.row < 0, "limit": partition.noise}
    return packed


def _pack_hints(known: Supervision) -> dict[str, np.ndarray]:
    known = known.without_apart_pairs()
    return {name: getattr(known, name) for name in HINTS}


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
    index.graph = W = as_graph(
        packed["graph"], Rows(distance=packed["distance"], score=packed.get("score"))
    )
    index.cells = Cells(**packed["cells"]) if packed.get("cells") else None
    index.field_weights = packed.get("field_weights")
    index.origin = Origin(**packed["origin"]) if packed.get("origin") else None
    known = Supervision(**packed["hints"]) if "hints" in packed else Supervision.nothing(n)
    known = replace(known, classes=np.arange(known.labels.max() + 1))
    shared = W.nodes, fingerprints(W), votes
    if "heaviest" in packed:
        tiny = SparseAssignment(votes, np.arange(n))
        return StoredClusters(index, SparsePartition(*shared, tiny, 0.0, packed["heaviest"]), known)
    result, outliers = as_assignment(packed["proba"], noise["rows"]), Outliers(*packed["outliers"])
    for_new_rows = noise["limit"], packed.get("say"), packed.get("reach")
    return StoredClusters(index, RowPartition(*shared, result, 0.0, outliers, *for_new_rows), known)
