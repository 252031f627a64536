"""This package and its peers on images. Each peer imports its own library."""

from typing import Any

import numpy as np

from sklearn_scp import SCPSegmenter

from ..case import Case, Method, ablations


def scp(case: Case, **changes: Any) -> np.ndarray:
    """Segment the image, with `changes` to the parameters of the five steps."""
    model = SCPSegmenter(case.n_clusters, random_state=0)
    return (model._assemble().set_params(**changes) if changes else model).fit_predict(
        case.X, case.y
    )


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


def methods_for(suite: str) -> dict[str, Method]:
    two_labels = {} if suite == "regions" else {"grabcut": grabcut}
    return {
        "scp": scp,
        **two_labels,
        "walker": random_walker,
        "watershed": watershed,
        "forest": random_forest,
    }


ABLATIONS = ablations(
    scp,
    {
        "Blobworld features": {"features__kind": "blobworld"},
        "One look-alike neighbour, not five": {"affinity__n_neighbors": 1},
    },
)
