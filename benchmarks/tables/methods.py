"""This package and its peers on tables. Each peer imports its own library."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sklearn_scp import SCPClustering

from ..case import Case, Method, ablations


def scp(case: Case, **changes: Any) -> np.ndarray:
    """Cluster the rows, with `changes` to the parameters of the steps."""
    model = SCPClustering(case.n_clusters, random_state=0)
    return (model._assemble().set_params(**changes) if changes else model).fit_predict(
        case.X, case.y
    )


def constrained_kmeans(case: Case, variant: str) -> np.ndarray:
    with np.errstate():  # Importing this library turns NumPy's warnings into errors.
        from active_semi_clustering.semi_supervised import pairwise_constraints

    y: Any = case.y
    np.random.seed(0)  # noqa: NPY002 - the library draws from the global generator.
    model = getattr(pairwise_constraints, variant)(n_clusters=case.n_clusters)
    return model.fit(case.X, ml=y.must_link.tolist(), cl=y.cannot_link.tolist()).labels_


def itml_kmeans(case: Case) -> np.ndarray:
    from metric_learn import ITML
    from sklearn.cluster import KMeans

    _mend_metric_learn()
    y: Any = case.y
    sign = np.repeat([1, -1], [len(y.must_link), len(y.cannot_link)])
    pairs = case.X[np.vstack([y.must_link, y.cannot_link])]
    apart = np.ptp(pairs, axis=1).any(axis=1)  # ITML refuses pairs of equal rows.
    learned = ITML(max_iter=100).fit(pairs[apart], sign[apart])
    return KMeans(case.n_clusters, n_init=10, random_state=0).fit_predict(learned.transform(case.X))


def _mend_metric_learn() -> None:
    """metric-learn 0.7 passes an argument that scikit-learn has since renamed."""
    from sklearn import utils

    def call(
        check: Callable[..., Any], *arrays: Any, force_all_finite: bool = True, **rest: Any
    ) -> Any:
        return check(*arrays, ensure_all_finite=force_all_finite, **rest)

    for name in ("check_array", "check_X_y"):
        setattr(sys.modules["metric_learn._util"], name, partial(call, getattr(utils, name)))


def spectral(case: Case, **options: Any) -> np.ndarray:
    from sklearn.cluster import SpectralClustering

    model = SpectralClustering(case.n_clusters, affinity="nearest_neighbors", random_state=0)
    return model.set_params(**options).fit_predict(case.X)


def label_spreading(case: Case) -> np.ndarray:
    from sklearn.semi_supervised import LabelSpreading

    model = LabelSpreading("knn", n_neighbors=10, alpha=0.9, max_iter=300)
    return model.fit(case.X, case.y).transduction_


def poisson(case: Case) -> np.ndarray:
    import graphlearning

    y, graphs = np.asarray(case.y), graphlearning.weightmatrix
    W = graphs.knn(case.X, 10, knn_data=graphs.knnsearch(case.X, 11, method="kdtree"))
    return graphlearning.ssl.poisson(W).fit_predict(np.flatnonzero(y >= 0), y[y >= 0])


def methods_for(suite: str) -> dict[str, Method]:
    if suite == "labels":
        return {"scp": scp, "spreading": label_spreading, "poisson": poisson}
    return {
        "scp": scp,
        "pckmeans": partial(constrained_kmeans, variant="PCKMeans"),
        "mpckmeans": partial(constrained_kmeans, variant="MPCKMeans"),
        "itml": itml_kmeans,
        "spectral": spectral,
    }


ABLATIONS = ablations(scp, {"No metric learning": {"affinity__learn_metric": False}})
