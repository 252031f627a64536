"""The estimator behind the widget, kept from one stroke to the next."""

from copy import copy
from dataclasses import dataclass
from enum import Enum
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from .. import SCPPixelClassifier, SCPSegmenter
from .layers import LayerImage

_CHOICES = attrgetter(
    "boxes", "background", "objects", "network", "split", "diameter", "min_size", "has_doubt"
)


class Mode(Enum):
    OBJECT = "Object: the regions under the strokes"
    CLASSES = "Classes: all that looks like the strokes"
    APPLY = "Apply the last model of classes"


@dataclass(frozen=True, eq=False)
class Request:
    """What to compute. The strokes have 0 where nothing is painted, and `Mode.APPLY` has none.

    Objects may have `boxes`, as their corners, a `background` label, or 0 to have that guessed,
    and a `network`.
    `objects` is the label of a class whose objects are to be numbered, or 0. Classes are also
    learned from the `others`, each an image with its strokes.
    """

    mode: Mode
    picture: LayerImage
    strokes: Any = None
    boxes: tuple[tuple[float, ...], ...] = ()
    background: int = 0
    objects: int = 0
    network: str | None = None
    others: tuple[tuple[LayerImage, np.ndarray], ...] = ()
    split: bool = True
    diameter: float | None = None
    min_size: int | None = None
    has_doubt: bool = False

    @property
    def pictures(self) -> list[LayerImage]:
        return [self.picture, *(picture for picture, _ in self.others)]

    @property
    def all_strokes(self) -> list[Any]:
        return [self.strokes, *(strokes for _, strokes in self.others)]

    def continues(self, other: "Request | None") -> bool:
        """Tell whether at most the strokes differ."""
        if other is None or self.mode is not other.mode or len(self.others) != len(other.others):
            return False
        return all(map(LayerImage.same_as, self.pictures, other.pictures))

    def repeats(self, other: "Request | None") -> bool:
        if other is None or not self.continues(other) or _CHOICES(self) != _CHOICES(other):
            return False
        return all(map(np.array_equal, self.all_strokes, other.all_strokes))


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

        One label or a box is enough for an object. A background without strokes then gets 0.
        """
        if request.mode is Mode.APPLY:
            return self._apply(request.picture)
        is_object = request.mode is Mode.OBJECT
        painted = np.unique(np.concatenate([own[own != 0] for own in request.all_strokes]))
        strokes = request.all_strokes if request.others else request.strokes
        if len(painted) + bool(is_object and request.boxes) < (1 if is_object else 2):
            return None
        settings, arguments = _describe_object(request, painted) if is_object else ({}, {})
        last, model = self._fitted
        if request.continues(last):
            model.set_params(**settings).update(strokes, **arguments)
        else:
            image, parameters = request.picture.read()
            kind = SCPSegmenter if is_object else SCPPixelClassifier
            model = kind(unlabeled=0, random_state=0, **parameters, **settings)
            images = [image, *(picture.read()[0] for picture, _ in request.others)]
            model.fit(images if request.others else image, strokes, **arguments)
        self._fitted = request, model
        if not is_object:
            self.classifier = model
            return model.labels_[0] if request.others else model.labels_
        # The object of a box or of the background's strokes has a label that nobody painted.
        is_shown = np.isin(model.labels_, painted) | (model.labels_ != settings.get("background"))
        if settings.get("background") == "auto":
            is_shown = np.isin(model.labels_, painted)
        return (model.labels_ * is_shown).astype(request.strokes.dtype)

    def forget_image(self) -> None:
        """Take note that the pixels of an image have changed."""
        self._fitted = (None, None)

    def load(self, path: Path) -> None:
        self.classifier = SCPPixelClassifier.load(path)

    def find_objects(self, request: Request) -> np.ndarray | None:
        """Number the objects of the class that is asked for. None if the model has no such one."""
        model, image = self._model_for(request.picture)
        label = model.classes_[_shown_values(model.classes_) == request.objects]
        if not len(label):
            return None
        return model.predict_objects(
            image, label[0], request.split, request.min_size, diameter=request.diameter
        )

    def doubt(self, request: Request) -> np.ndarray:
        """Return 1 minus the gap between each pixel's two largest probabilities."""
        if request.mode is Mode.OBJECT:
            model, image = self._fitted[1], request.picture.read()[0]
        else:
            model, image = self._model_for(request.picture)
        proba = np.sort(model.predict_proba(image), axis=-1)
        return ((1 - proba[..., -1] + proba[..., -2]) * (proba[..., -1] > 0)).astype(np.float32)

    def _model_for(self, picture: LayerImage) -> tuple[SCPPixelClassifier, np.ndarray]:
        if self.classifier is None:
            raise ValueError("There is no model yet. Paint some classes, or load a model.")
        image, parameters = picture.read()
        return copy(self.classifier).set_params(**parameters), image

    def _apply(self, picture: LayerImage) -> np.ndarray:
        model, image = self._model_for(picture)
        labels, values = model.predict(image), _shown_values(model.classes_)
        shown = np.zeros(labels.shape, np.min_scalar_type(values.max()))
        for label, value in zip(model.classes_, values, strict=True):
            shown[labels == label] = value
        return shown


def _shown_values(classes: np.ndarray) -> np.ndarray:
    """Return the classes, or numbers from 1: a Labels layer hides 0, and takes no names."""
    can_show = classes.dtype.kind in "iu" and classes.min() > 0
    return classes if can_show else np.arange(1, len(classes) + 1)


def _describe_object(
    request: Request, painted: np.ndarray
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the segmenter's parameters for the labels that are `painted`, and those of its fit."""
    background: Any = request.background or "auto"
    if boxes := request.boxes:
        background = request.background or int(painted.max(initial=len(boxes))) + 1
    elif len(painted) > 1 and background not in painted.tolist():
        background = "auto"
    n_clusters = 2 if len(painted) == 1 and background == "auto" else None
    settings = {"n_clusters": n_clusters, "background": background, "network": request.network}
    return settings, {"box": boxes[0] if len(boxes) == 1 else boxes or None}
