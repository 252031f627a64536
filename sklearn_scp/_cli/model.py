"""A pixel classifier with what the commands need to know to write its masks."""

from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._classifier import SCPPixelClassifier
from .._io.scene import Scene
from .._io.strokes import Legend

_LISTS = ("channel_names", "picked", "pixel_size")


@dataclass(frozen=True)
class Model:
    """A classifier, the colours of its classes, and what the training files said of their pixels.

    Attributes
    ----------
    channel_names : tuple of str
        Empty if the files named none.
    picked : tuple of int
        The number of channels that the files had, and then those that ``--channels`` chose.
    pixel_size : tuple of float
        Along each axis, in `unit`. Empty if the files did not tell.
    is_standard : bool
        Whether it was trained on slices, rows and columns, and not on the files' own order of axes.
    """

    classifier: SCPPixelClassifier
    legend: Legend
    channel_names: tuple[str, ...] = ()
    picked: tuple[int, ...] = ()
    pixel_size: tuple[float, ...] = ()
    unit: str = ""
    is_standard: bool = False

    @classmethod
    def of(cls, classifier: SCPPixelClassifier, legend: Legend, scene: Scene) -> "Model":
        """Describe a classifier that was trained on images like `scene`."""
        model = cls(classifier, legend, scene.channel_names)
        if scene.geometry.steps(model.ndim) is None:
            return model
        return replace(
            model, pixel_size=scene.geometry.spacing[-model.ndim :], unit=scene.geometry.unit
        )

    @classmethod
    def load(cls, path: Path) -> "Model":
        """Read a model file, which may also have been saved from Python."""
        classifier = SCPPixelClassifier.load(path)
        notes: Any = classifier.metadata_ if isinstance(classifier.metadata_, dict) else {}
        palette = notes.get("palette")
        values = _mask_values(classifier.classes_)
        blanks = (classifier.unlabeled, 0, 255, int(values.max()) + 1)
        blank = next(b for b in blanks if isinstance(b, int) and b >= 0 and b not in values)
        legend = Legend(blank, palette and np.array(palette, np.uint8))
        names, picked, size = (tuple(notes.get(name, ())) for name in _LISTS)
        unit, is_standard = notes.get("unit", ""), notes.get("is_standard", False)
        return cls(classifier, legend, names, picked, size, unit, is_standard)

    def save(self, path: Path, overwrite: bool = False) -> None:
        notes = {name: getattr(self, name) for name in (*_LISTS, "unit", "is_standard")}
        if self.legend.palette is not None:
            notes["palette"] = self.legend.palette.tolist()
        self.classifier.save(path, notes, overwrite=overwrite)

    def find_class(self, name: str) -> int:
        """Return the index of the class with this label or colour."""
        labels = zip(self.classifier.classes_.tolist(), self.values, strict=True)
        known = [(str(label), self.legend.color(value)) for label, value in labels]
        for index, (label, color) in enumerate(known):
            if name == label or (color and name.lower() == color):
                return index
        listed = ", ".join(f"{label} ({color})" if color else label for label, color in known)
        raise ValueError(f"The model has no class {name!r}. Its classes are {listed}.")

    @property
    def values(self) -> np.ndarray:
        """The value of each class in a mask."""
        return _mask_values(self.classifier.classes_)

    def for_masks(self, **parameters: Any) -> SCPPixelClassifier:
        """Return a classifier that predicts the `values`, and the legend's value for no class."""
        classifier = copy(self.classifier).set_params(unlabeled=self.legend.unlabeled, **parameters)
        classifier.classes_ = self.values
        return classifier

    @property
    def ndim(self) -> int:
        return self.classifier.n_axes_

    @property
    def n_channels(self) -> int:
        return self.classifier.n_channels_


def as_array(scene: Scene) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the pixels as Python code would have them, and the parameter that says how."""
    if scene.pixels.shape[-1] == 1:
        return scene.pixels[..., 0], {"channel_axis": None}
    return scene.pixels, {"channel_axis": -1}


def _mask_values(classes: np.ndarray) -> np.ndarray:
    """Return the classes, or numbers from 1 for those that are names."""
    is_whole = classes.dtype.kind in "biuf" and (classes == classes.astype(int)).all()
    return classes.astype(int) if is_whole else np.arange(1, len(classes) + 1)
