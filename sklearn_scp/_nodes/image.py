"""The nodes of one image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._image.raster import Raster
from .._supervision.known import Supervision
from .base import Assignment, Nodes


@dataclass(frozen=True, eq=False)
class ImageNodes(Nodes):
    """Base of the nodes whose samples are the pixels of one `raster`."""

    raster: Raster

    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        known = self.raster.grid.read(y, unlabeled)
        check_strokes(known, unlabeled)
        return known

    def same_samples(self, other: Nodes) -> bool:
        return isinstance(other, ImageNodes) and self.raster.same_image(other.raster)

    def arrange(self, values: np.ndarray) -> np.ndarray:
        return self.raster.grid.arrange(values)

    def requested(self, values: np.ndarray) -> np.ndarray:
        grid = self.raster.grid
        return grid.arrange(values) if grid.rows is None else grid.select(values)


@dataclass(frozen=True, eq=False)
class AllPixels(ImageNodes):
    """Every pixel inside the mask is a node, as in the paper."""

    features: Any = None

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.raster.grid.kept, samples)

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        return self.raster.grid.kept[nodes]

    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        row = np.full(self.raster.grid.size, -1)
        row[self.raster.grid.kept] = np.arange(len(proba))
        return Assignment(proba, row)


def has_one_label(known: Supervision) -> bool:
    return len(known.classes) == 1 and not len(known.pairs)


def check_strokes(known: Supervision, unlabeled: Any) -> None:
    """Refuse strokes that leave nothing to decide, or nothing to decide between."""
    check_not_full(known, unlabeled)
    if has_one_label(known):
        raise ValueError(
            f"The strokes hold only one label ({known.classes[0]}), and at least two are needed. "
            "Add a stroke with another label, for instance on the background."
        )


def check_not_full(known: Supervision, unlabeled: Any) -> None:
    if len(known.labelled) == len(known.labels):
        raise ValueError(
            f"Every pixel is labelled: the strokes never hold unlabeled={unlabeled!r}. If 0 marks "
            "the pixels without a stroke, pass unlabeled=0. To follow a whole mask through more "
            "frames, use track(frames, {0: mask})."
        )


def check_one_label(label: Any, n_clusters: int | str | None) -> None:
    """A single label may be a forgotten stroke, so it counts only if two parts are asked for."""
    if n_clusters != 2:
        raise ValueError(
            f"The strokes hold only one label ({label}). Add a stroke with another label, for "
            "instance on the background. If they are a click on the object or the outside of a "
            "box, set n_clusters=2."
        )
