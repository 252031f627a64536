"""What a graph's nodes stand for: rows or pixels. Superpixels and selected pixels extend these."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .._image.raster import Raster
from .._image.strokes import check_strokes
from .._supervision.known import Supervision, read_supervision
from .._utils.arrays import argmax, take

FOR_ROWS_ONLY: tuple[str, ...] = (
    "metric", "metric_params", "learn_metric", "use_features", "min_cluster_size",
    "max_cluster_size", "noise",
)  # fmt: skip


@dataclass(frozen=True)
class Assignment:
    """Sample i has the probabilities ``table[row[i]]``. A row of -1 marks a masked pixel."""

    table: np.ndarray
    row: np.ndarray

    def codes(self) -> np.ndarray:
        """Return each sample's likeliest cluster, or -1."""
        narrow = np.min_scalar_type(-1 - self.table.shape[1])
        return take(np.append(argmax(self.table), -1).astype(narrow), self.row)

    def top(self) -> np.ndarray:
        """Return each sample's probability of its likeliest cluster."""
        top = self.table.max(axis=1)
        return np.append(top.toarray() if sparse.issparse(top) else top, 0)[self.row]

    def proba_at(self, samples: np.ndarray) -> np.ndarray:
        """Return the probabilities of these samples only."""
        return replace(self, row=self.row[samples]).proba()

    def proba(self) -> np.ndarray:
        """Return each sample's probabilities, which are all zero for a masked pixel."""
        return take(np.vstack([self.table, np.zeros_like(self.table[0])]), self.row)


class Nodes(metaclass=ABCMeta):
    """What a graph's nodes are, and how they stand for the samples, by which `y` is indexed.

    Attributes
    ----------
    features : {ndarray, sparse array} of shape (n_nodes, n_features) or None
        The nodes in the space where neighbours were sought.
    """

    NAME: ClassVar[str]  # For messages.
    IDLE: ClassVar[tuple[str, ...]]  # The steps' parameters that cannot act on such nodes.
    ONE_LABEL_IS_ENOUGH: ClassVar[bool] = False  # To tell two clusters.

    features: Any

    @abstractmethod
    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        """Read the supervision of the samples."""

    @abstractmethod
    def node_of(self, samples: np.ndarray) -> np.ndarray:
        """Return the node that stands for each of these supervised samples."""

    @abstractmethod
    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        """Return a sample of each of these nodes."""

    @abstractmethod
    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        """Carry the nodes' probabilities over to the samples, of which `seeds` are settled."""

    def same_samples(self, other: Nodes) -> bool:
        """Tell whether both are known to stand for the same samples."""
        return False

    def arrange(self, values: np.ndarray) -> Any:
        """Lay out one entry per sample in the shape of the caller's data."""
        return values

    def requested(self, values: np.ndarray) -> Any:
        """Like `arrange`, but keep only the samples of a cross-validation fold."""
        return self.arrange(values)

    def gather(self, known: Supervision, n_nodes: int) -> Supervision:
        """Carry the samples' supervision over to the nodes."""
        return known.move(known.rows, self.node_of(known.rows), n_nodes)


@dataclass(frozen=True, eq=False)
class Rows(Nodes):
    """Each sample is a node of its own. So are the rows of a matrix that tells nothing else.

    Attributes
    ----------
    stand_in : ndarray of shape (n_samples,) or None
        For a spare copy of a row, the copy that stands for it. For any other row, itself.
    distance : ndarray of shape (n_samples,) or None
        The mean distance from each row to its neighbours.
    lengths : sparse array of shape (n_samples, n_samples) or None
        The distance from each distinct row to each neighbour, over the typical one of any two rows.
    weight : ndarray of shape (n_samples,) or None
        The rows' sample weights.
    score : ndarray of shape (n_samples,) or None
        What `score_samples` returns. Up to release 0.4 that was minus the `distance`.
    is_bridged : ndarray of shape (n_samples,) or None
        Whether must-links tie the row to its near copies, as in a video's tracks.
    kind : ndarray of shape (n_samples,) or None
        The same for rows that the metric cannot tell apart.
    unread : ndarray of shape (n_samples,) or None
        Whether a new row had a cell that could not be read.
    """

    NAME = "the rows of a table"
    IDLE = ("n_cells", "island_size")

    features: Any = None
    stand_in: np.ndarray | None = None
    distance: np.ndarray | None = None
    weight: np.ndarray | None = None
    lengths: sparse.csr_array | None = None
    kind: np.ndarray | None = None
    score: np.ndarray | None = None
    is_bridged: np.ndarray | None = None
    unread: np.ndarray | None = None

    def read(self, y: Any, n_nodes: int, unlabeled: Any) -> Supervision:
        return read_supervision(y, n_nodes, unlabeled)

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        return samples

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        return nodes

    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        return Assignment(proba, np.arange(len(proba)))

    def gather(self, known: Supervision, n_nodes: int) -> Supervision:
        return known

    def scores(self) -> np.ndarray | None:
        return self.score if self.score is not None or self.distance is None else -self.distance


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

    NAME = "single pixels"
    IDLE = ("island_size", "min_cluster_size", "max_cluster_size", "noise")

    features: Any = None

    def node_of(self, samples: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.raster.grid.kept, samples)

    def sample_of(self, nodes: np.ndarray) -> np.ndarray:
        return self.raster.grid.kept[nodes]

    def assign(self, proba: np.ndarray, seeds: Supervision, island_size: float) -> Assignment:
        row = np.full(self.raster.grid.size, -1)
        row[self.raster.grid.kept] = np.arange(len(proba))
        return Assignment(proba, row)
