"""Get from a fitted estimator and its data to the flat arrays that the displays draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .._steps.cut import ConstrainedNormalizedCut
from .._steps.features import PixelFeatures
from .._supervision.labels import as_labels


def find_step(estimator: Any, kind: type) -> Any:
    """Return the step of this kind in an estimator or a pipeline, or None."""
    if isinstance(estimator, Pipeline):
        steps = (find_step(step, kind) for _, step in estimator.steps)
        return next((step for step in steps if step is not None), None)
    if hasattr(estimator, "pipeline_"):
        return find_step(estimator.pipeline_, kind)
    return estimator if isinstance(estimator, kind) else None


def require_step(estimator: Any, kind: type) -> Any:
    check_is_fitted(estimator)
    if (step := find_step(estimator, kind)) is None:
        raise ValueError(
            f"This plot needs an estimator with a {kind.__name__} step, and this "
            f"{type(estimator).__name__} has none."
        )
    return step


def get_cut(estimator: Any) -> Any:
    return require_step(estimator, ConstrainedNormalizedCut)


@dataclass(frozen=True)
class Slice:
    """A 2-D image with its channels last, the shape it comes from, and its place in a volume."""

    image: np.ndarray
    shape: tuple[int, ...]
    index: int | None

    @classmethod
    def of(cls, estimator: Any, X: Any, index: int | None) -> "Slice":
        axis, image = require_step(estimator, PixelFeatures).channel_axis_, np.asarray(X)
        image = image[..., None] if axis is None else np.moveaxis(image, axis, -1)
        shape = image.shape[:-1]
        if len(shape) == 2:
            if index is not None:
                raise ValueError("slice_index is for volumes, but X is a 2-D image.")
            return cls(image, shape, None)
        index = len(image) // 2 if index is None else index
        if not -len(image) <= index < len(image):
            raise ValueError(f"slice_index={index} is out of range for {len(image)} slices.")
        return cls(image[index], shape, index % len(image))

    def take(self, values: np.ndarray) -> np.ndarray:
        return values if self.index is None else values[self.index]


def to_codes(labels: Any, classes: np.ndarray) -> np.ndarray:
    """Return each label's position in `classes`, or -1."""
    labels = as_labels(labels)
    codes = np.full(labels.shape, -1, np.int32)
    for code, value in enumerate(classes):
        codes[labels == value] = code
    return codes


def choose_classes(labels: np.ndarray, classes: Any) -> np.ndarray:
    """Return `classes`, or else the values among the labels other than -1."""
    if classes is not None:
        return as_labels(classes)
    return np.unique(labels[labels != -1] if labels.dtype.kind not in "US" else labels)


def place_rows(X: Any, positions: Any) -> tuple[np.ndarray, tuple[str, str]]:
    """Return a point in the plane for each row, and the names of the two axes."""
    source = X if positions is None else positions
    rows = check_array(source, accept_sparse="csr", dtype=np.float64)
    if positions is not None and rows.shape != (np.shape(X)[0], 2):
        raise ValueError(f"positions must have shape ({np.shape(X)[0]}, 2); got {rows.shape}.")
    if min(rows.shape) > 2:
        points = PCA(2, random_state=0).fit_transform(rows)
        return np.asarray(points), ("Principal component 1", "Principal component 2")
    rows = (rows.toarray() if sparse.issparse(rows) else rows)[:, :2]
    names = [*map(str, getattr(source, "columns", [])), "", ""]
    if rows.shape[1] == 1:
        return np.column_stack([rows, np.arange(len(rows))]), (names[0], "Row")
    return rows, (names[0], names[1])
