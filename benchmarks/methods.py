"""This package and its peers behind one signature. Each imports its own library."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sklearn_scp import SCPClustering, SCPSegmenter

from .suites import IMAGE_SUITES, Case

Method = Callable[[Case], np.ndarray]


def scp(case: Case) -> np.ndarray:
    if case.n_clusters is None:
        return SCPSegmenter(random_state=0).fit_predict(case.X, case.y)
    return SCPClustering(case.n_clusters, random_state=0).fit_predict(case.X, case.y)


def grabcut(case: Case) -> np.ndarray:
    import cv2

    image = case.X if case.X.ndim == 3 else np.dstack([(case.X >> 8).astype(np.uint8)] * 3)
    states = np.array([cv2.GC_PR_BGD, cv2.GC_BGD, cv2.GC_FGD], np.uint8)[np.add(case.y, 1)]
    cv2.setRNGSeed(0)
    cv2.grabCut(image, states, None, np.zeros((1, 65)), np.zeros((1, 65)), 5, cv2.GC_INIT_WITH_MASK)
    return np.isin(states, [cv2.GC_FGD, cv2.GC_PR_FGD]).astype(int)


def _channel_axis(case: Case) -> int | None:
    return -1 if case.X.ndim > case.truth.ndim else None


def random_walker(case: Case, mode: str = "bf", beta: float = 3000) -> np.ndarray:
    """On the suites, a `beta` of 3000 scores well above scikit-image's default of 130."""
    from skimage import img_as_float, segmentation

    values, markers = np.unique(np.asarray(case.y), return_inverse=True)
    image, markers = img_as_float(case.X), markers.reshape(case.truth.shape)
    return values[
        segmentation.random_walker(image, markers, beta, mode, channel_axis=_channel_axis(case))
    ]


def watershed(case: Case) -> np.ndarray:
    from skimage import color, filters, segmentation

    planes = np.moveaxis(color.rgb2lab(case.X), -1, 0) if _channel_axis(case) else [case.X]
    relief = sum(filters.sobel(plane) ** 2 for plane in planes)
    return segmentation.watershed(relief, np.add(case.y, 1)) - 1


def random_forest(case: Case) -> np.ndarray:
    """scikit-image's trainable segmentation: multiscale features and a forest."""
    from skimage import feature, future
    from sklearn.ensemble import RandomForestClassifier

    features = feature.multiscale_basic_features(
        case.X, sigma_min=1, channel_axis=_channel_axis(case)
    )
    forest = RandomForestClassifier(50, max_depth=10, random_state=0)
    return (
        future.predict_segmenter(
            features, future.fit_segmenter(np.add(case.y, 1), features, forest)
        )
        - 1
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
    if suite in IMAGE_SUITES:
        two_labels = {} if suite == "regions" else {"grabcut": grabcut}
        return {
            "scp": scp,
            **two_labels,
            "walker": random_walker,
            "watershed": watershed,
            "forest": random_forest,
        }
    return {
        "scp": scp,
        "pckmeans": partial(constrained_kmeans, variant="PCKMeans"),
        "mpckmeans": partial(constrained_kmeans, variant="MPCKMeans"),
        "itml": itml_kmeans,
        "spectral": spectral,
    }
