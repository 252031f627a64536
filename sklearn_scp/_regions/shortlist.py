"""Let any number of labels share a few columns of probabilities.

Labels that lie far apart never compete for a superpixel, so they can share a column, which at each
superpixel stands for the nearest of them. Every step then works on the columns as it would on a few
labels. The length of the path to the nearest marker also enters the vote, as in a watershed, so
that one marker is enough for a wide background.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._graph.nodes import Assignment
from .._linalg.matrices import pair_distances, row_of_entries, symmetric, with_data
from .._supervision.known import Supervision
from .._utils.parts import in_parts
from .borders import enlarge
from .superpixels import Superpixels

MAX_PLAIN = 24  # Up to this many labels each have a column of their own.
N_COLUMNS = 6


class Shortlist:
    """The labels that each superpixel chooses among. In this base, that is all of them."""

    def labels(self, n_cells: int, n_columns: int) -> np.ndarray:
        """Return the label that each column stands for at each superpixel."""
        return np.broadcast_to(np.arange(n_columns), (n_cells, n_columns))

    def compress(self, support: sparse.csr_array) -> np.ndarray:
        """Turn a column per label into the shortlist's columns."""
        return support.toarray()

    def expand(self, proba: np.ndarray) -> np.ndarray | sparse.csr_array:
        """Turn the shortlist's columns into a column per label."""
        return proba

    def assign(
        self, superpixels: Superpixels, proba: np.ndarray, seeds: Supervision, island_size: float
    ) -> Assignment:
        """Do what `Superpixels.assign` does, for probabilities in the shortlist's columns."""
        return superpixels.assign(proba, seeds, island_size)


@dataclass(frozen=True, eq=False)
class SharedColumns(Shortlist):
    """A shortlist of the labels near each superpixel.

    Attributes
    ----------
    column : ndarray of shape (n_labels,)
    label : ndarray of shape (n_nodes, n_columns)
        The label that each column stands for at each superpixel.
    path : ndarray of shape (n_nodes, n_columns)
        The geodesic distance to that label, which mostly counts the boundaries crossed.
    """

    column: np.ndarray
    label: np.ndarray
    path: np.ndarray

    def labels(self, n_cells: int, n_columns: int) -> np.ndarray:
        return self.label

    def compress(self, support: sparse.csr_array) -> np.ndarray:
        entries = support.data, (row_of_entries(support), self.column[support.indices])
        return sparse.coo_array(entries, self.label.shape).toarray()

    def expand(self, proba: np.ndarray) -> sparse.csr_array:
        entries = proba.ravel(), self.label.ravel(), np.arange(0, proba.size + 1, proba.shape[1])
        return sparse.csr_array(entries, (len(proba), len(self.column)), copy=True)

    def assign(
        self, superpixels: Superpixels, proba: np.ndarray, seeds: Supervision, island_size: float
    ) -> Assignment:
        columns = np.append(self.column, -1).astype(np.int32).take(seeds.labels)
        result = superpixels.assign(proba, Supervision(columns, prior=seeds.prior), island_size)
        # Each stroke pixel gets a list that holds nothing but its own label.
        own = np.arange(len(self.column)).repeat(proba.shape[1]).reshape(-1, proba.shape[1])
        place = enlarge(
            superpixels.index, superpixels.shrink, superpixels.raster.grid.volume
        ).ravel()
        place[seeds.labelled] = len(proba) + seeds.labels[seeds.labelled]
        label = np.vstack([self.label, own]).astype(np.int32)
        return SharedAssignment(result.table, result.row, label, place, len(self.column))


@dataclass(frozen=True)
class SharedAssignment(Assignment):
    """The probabilities of sample i are those of the labels ``label[place[i]]``."""

    label: np.ndarray
    place: np.ndarray
    n_labels: int

    def codes(self) -> np.ndarray:
        column, codes = super().codes(), np.empty(len(self.row), np.int32)

        def name(part: slice) -> None:
            label = self.label.take(
                self.place[part] * self.label.shape[1] + column[part], mode="clip"
            )
            codes[part] = np.where(column[part] < 0, -1, label)

        in_parts(name, len(codes), 5)
        return codes

    def proba_at(self, samples: np.ndarray) -> np.ndarray:
        return replace(self, row=self.row[samples], place=self.place[samples]).proba()

    def sparse_at(self, samples: np.ndarray) -> sparse.csr_array:
        shares, labels = (
            Assignment(self.table, self.row[samples]).proba(),
            self.label[self.place[samples]],
        )
        at = np.arange(len(samples)).repeat(labels.shape[1]), labels.ravel()
        return sparse.csr_array((shares.ravel().astype(float), at), (len(samples), self.n_labels))

    def proba(self) -> np.ndarray:
        proba, samples = np.zeros((len(self.row), self.n_labels), np.float32), range(len(self.row))
        for label, share in zip(self.label.T, super().proba().T, strict=True):
            proba[samples, label[self.place]] += share
        return proba


def votes_of(objects: Assignment, pixels: np.ndarray) -> Any:
    """Return the probabilities at these pixels, which among many objects are sparse."""
    if isinstance(objects, SharedAssignment) and objects.n_labels > MAX_PLAIN:
        return objects.sparse_at(pixels)
    return objects.proba_at(pixels).astype(float)


def find_shortlist(superpixels: Superpixels, seeded: sparse.csr_array) -> Shortlist:
    """Return a shortlist for the labels, which lie at the entries of `seeded`, a column each."""
    n_cells, n_labels = seeded.shape
    if n_labels <= MAX_PLAIN:
        return Shortlist()
    superpixel, label = seeded.nonzero()
    # A path costs little until it crosses a border.
    contrast = pair_distances(superpixels.mean, *superpixels.touching) / superpixels.step
    length = with_data(superpixels.border, contrast**3 + 1e-3)
    length = length + length.T

    def nearest(among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        owner = np.full(n_cells, label[among][0])
        owner[superpixel[among]] = label[among]
        path, _, source = dijkstra(
            length, indices=superpixel[among], min_only=True, return_predecessors=True
        )
        return owner[np.where(source < 0, np.arange(n_cells), source)], path

    basin = nearest(np.ones(len(superpixel), bool))[0]
    meeting = np.vstack(
        [basin[np.column_stack(superpixels.touching)], np.c_[label, basin[superpixel]]]
    )
    place = np.zeros((n_labels, 3))
    place[label] = superpixels.position[superpixel]
    column = _share_columns(symmetric(meeting, np.ones(len(meeting)), n_labels), place)
    # A label that lies nowhere is never chosen, so its column does not matter.
    used, column[label] = np.unique(column[label], return_inverse=True)
    column = column.clip(max=len(used) - 1)
    owners, paths = zip(*(nearest(column[label] == c) for c in range(len(used))), strict=True)
    return SharedColumns(column, np.column_stack(owners), np.column_stack(paths))


def likeliest(support: sparse.csr_array) -> sparse.csr_array:
    """Keep only the largest entry of each row."""
    row = row_of_entries(support)
    largest = np.zeros(support.shape[0])
    np.maximum.at(largest, row, support.data)
    return with_data(support, support.data * (support.data == largest[row]))


def _share_columns(meeting: sparse.csr_array, place: np.ndarray) -> np.ndarray:
    """Give each label the column that its neighbours use least, and whose users lie farthest.

    The label with the most neighbours goes first, so a background gets a column to itself.
    """
    column = np.empty(len(place), np.intp)
    conflict, clearance = np.zeros((N_COLUMNS, len(place))), np.full((N_COLUMNS, len(place)), 1e9)
    for label in np.argsort(-np.diff(meeting.indptr), kind="stable"):
        column[label] = c = np.lexsort((-clearance[:, label], conflict[:, label]))[0]
        row = slice(*meeting.indptr[label : label + 2])
        conflict[c, meeting.indices[row]] += meeting.data[row]
        offset = place - place[label]
        np.minimum(clearance[c], np.einsum("ij,ij->i", offset, offset), out=clearance[c])
    return column
