"""A pixel classifier with what the commands need to know to write its masks."""

from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._classifier import SCPPixelClassifier
from .._io.scene import Scene
from .._io.strokes import Legend


@dataclass(frozen=True)
class Model:
    classifier: SCPPixelClassifier
    legend: Legend

    @classmethod
    def load(cls, path: Path) -> "Model":
        """Read a model file, which may also have been saved from Python."""
        classifier = SCPPixelClassifier.load(path)
        palette = (classifier._notes or {}).get("palette")
        values = _mask_values(classifier.classes_)
        blanks = (classifier.unlabeled, 0, 255, int(values.max()) + 1)
        blank = next(b for b in blanks if isinstance(b, int) and b >= 0 and b not in values)
        return cls(classifier, Legend(blank, palette and np.array(palette, np.uint8)))

    def save(self, path: Path) -> None:
        if self.legend.palette is not None:
            self.classifier._notes = {"palette": self.legend.palette.tolist()}
        self.classifier.save(path)

    @property
    def values(self) -> np.ndarray:
        """The value of each class in a mask."""
        return _mask_values(self.classifier.classes_)

    def numbering(self, **parameters: Any) -> SCPPixelClassifier:
        """Return a classifier that predicts indices into `values`, and -1 for no class."""
        classifier = copy(self.classifier).set_params(unlabeled=-1, **parameters)
        classifier.classes_ = np.arange(len(self.values), dtype=np.int16)
        return classifier

    @property
    def ndim(self) -> int:
        return self.classifier.pipeline_[0]._recipe.ndim

    @property
    def n_channels(self) -> int:
        return self.classifier.pipeline_[0]._recipe.mixing.shape[1]


def as_array(scene: Scene) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the pixels as Python code would have them, and the parameter that says how."""
    if scene.pixels.shape[-1] == 1:
        return scene.pixels[..., 0], {"channel_axis": None}
    return scene.pixels, {"channel_axis": -1}


def _mask_values(classes: np.ndarray) -> np.ndarray:
    """Return the classes, or numbers from 1 for those that are names."""
    is_whole = classes.dtype.kind in "biuf" and (classes == classes.astype(int)).all()
    return classes.astype(int) if is_whole else np.arange(1, len(classes) + 1)
