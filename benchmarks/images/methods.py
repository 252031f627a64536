"""This package and its peers on images. Each peer imports its own library."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from sklearn_scp import SCPSegmenter

from ..case import Case, Method, ablations
from .series import Boxes, Clicks, Clip


def scp(case: Case, **changes: Any) -> np.ndarray:
    """Run this package, with `changes` to the parameters of the five steps."""
    if isinstance(case, Clicks):
        return case.play(partial(_segment, **changes))
    if isinstance(case, Boxes):
        return SCPSegmenter(random_state=0).fit_predict(case.X, box=np.asarray(case.y).tolist())
    if isinstance(case, Clip):
        return np.stack([*SCPSegmenter().track(case.X, {0: case.y})][1:])
    return _segment(case, **changes)


def _segment(case: Case, **changes: Any) -> np.ndarray:
    model = SCPSegmenter(case.n_clusters, channel_axis=_channel_axis(case), random_state=0)
    return (model._assemble().set_params(**changes) if changes else model).fit_predict(
        case.X, case.y
    )


def grabcut(case: Case) -> np.ndarray:
    import cv2

    image = case.X if case.X.ndim == 3 else np.dstack([(case.X >> 8).astype(np.uint8)] * 3)
    unknown = cv2.GC_PR_BGD if np.any(np.equal(case.y, 1)) else cv2.GC_PR_FGD
    states = np.array([unknown, cv2.GC_BGD, cv2.GC_FGD], np.uint8)[np.add(case.y, 1)]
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


def volume_walker(case: Case) -> np.ndarray:
    """The random walker, with the few brightest voxels kept from setting its scale."""
    return random_walker(replace(case, X=case.X / np.percentile(case.X, 99)), "cg_j", 1000)


def optical_flow(case: Case, redraw: Method | None = None) -> np.ndarray:
    """Move the mask along OpenCV's DIS flow, and let `redraw` decide the pixels at its border."""
    import cv2

    dis, masks = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM), [np.asarray(case.y)]
    for before, frame in pairwise(case.X):
        back = dis.calc(*(cv2.cvtColor(f, cv2.COLOR_RGB2GRAY) for f in (frame, before)), None)
        source = np.indices(frame.shape[:2]) + np.moveaxis(back[..., ::-1], -1, 0)
        mask = ndimage.map_coordinates(masks[-1], source, order=0, mode="nearest")
        sure = np.where(ndimage.morphological_gradient(mask, 9), -1, mask)
        masks.append(redraw(replace(case, X=frame, y=sure)) if redraw and sure.max() > 0 else mask)
    return np.stack(masks[1:])


def _clicking(method: Method) -> Method:
    return lambda case: case.play(method)


STROKE_PEERS = {"walker": random_walker, "watershed": watershed, "forest": random_forest}
PEERS = {
    "regions": STROKE_PEERS,
    "stroke-pairs": {},
    "pixel-pairs": {},
    "boxes": {"grabcut": grabcut},
    "check-boxes": {"grabcut": grabcut},
    "people": {"grabcut": lambda case: case.one_by_one(grabcut)},
    "clicks": {"grabcut": _clicking(grabcut), "watershed": _clicking(watershed)},
    "volumes": {"walker": volume_walker, "watershed": watershed},
    "video": {"flow": optical_flow, "grabcut": partial(optical_flow, redraw=grabcut)},
    "markers": {"watershed": watershed},
}


def methods_for(suite: str) -> dict[str, Method]:
    return {"scp": scp, **PEERS.get(suite, {"grabcut": grabcut, **STROKE_PEERS})}


ABLATIONS = ablations(
    scp,
    {
        "Blobworld features": {"features__kind": "blobworld"},
        "One look-alike neighbour, not five": {"affinity__n_neighbors": 1},
    },
)
