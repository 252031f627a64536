"""The estimator behind the widget, kept from one stroke to the next."""

from copy import copy
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from .. import SCPPixelClassifier, SCPSegmenter
from .layers import LayerImage


class Mode(Enum):
    OBJECT = "Object: the regions under the strokes"
    CLASSES = "Classes: all that looks like the strokes"
    APPLY = "Apply the last model of classes"


@dataclass(frozen=True, eq=False)
class Request:
    """What to compute. The strokes have 0 where nothing is painted, and `Mode.APPLY` has none."""

    mode: Mode
    picture: LayerImage
    strokes: Any = None

    def continues(self, other: "Request | None") -> bool:
        """Tell whether at most the strokes differ."""
        return other is not None and self.mode is other.mode and self.picture.same_as(other.picture)

    def repeats(self, other: "Request | None") -> bool:
        return bool(other and self.continues(other) and np.array_equal(self.strokes, other.strokes))


class Session:
    """Answer requests, one at a time. A new stroke reuses the features of its image.

    Attributes
    ----------
    classifier : SCPPixelClassifier or None
        The last model of classes that was trained or loaded.
    """

    def __init__(self) -> None:
        self.classifier: Any = None
        self._fitted: tuple[Request | None, Any] = (None, None)

    def answer(self, request: Request) -> np.ndarray | None:
        """Return a label for each pixel, or None while too few labels are painted.

        One label is enough for an object. The rest of the image then gets 0.
        """
        if request.mode is Mode.APPLY:
            return self._apply(request.picture)
        strokes, is_object = request.strokes, request.mode is Mode.OBJECT
        painted = np.unique(strokes[strokes != 0])
        if len(painted) < (1 if is_object else 2):
            return None
        n_clusters = 2 if len(painted) == 1 else None
        last, model = self._fitted
        if request.continues(last):
            model.set_params(n_clusters=n_clusters).update(strokes)
        else:
            image, parameters = request.picture.read()
            kind = SCPSegmenter if is_object else SCPPixelClassifier
            model = kind(n_clusters, unlabeled=0, random_state=0, **parameters).fit(image, strokes)
        self._fitted = request, model
        if not is_object:
            self.classifier = model
        labels = model.labels_ if n_clusters is None else painted * (model.labels_ == painted)
        return labels.astype(strokes.dtype)

    def forget_image(self) -> None:
        """Take note that the pixels of an image have changed."""
        self._fitted = (None, None)

    def load(self, path: Path) -> None:
        self.classifier = SCPPixelClassifier.load(path)

    def _apply(self, picture: LayerImage) -> np.ndarray:
        if self.classifier is None:
            raise ValueError("There is no model yet. Paint some classes, or load a model.")
        image, parameters = picture.read()
        model = copy(self.classifier).set_params(**parameters)
        labels, classes = model.predict(image), model.classes_
        # A Labels layer hides 0, and takes no names.
        can_show = classes.dtype.kind in "iu" and classes.min() > 0
        values = classes if can_show else np.arange(1, len(classes) + 1)
        shown = np.zeros(labels.shape, np.min_scalar_type(values.max()))
        for label, value in zip(classes, values, strict=True):
            shown[labels == label] = value
        return shown
