"""Where the rows of a table of pixels lie."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._supervision.known import Supervision, read_supervision


@dataclass(frozen=True, eq=False)
class Grid:
    """The pixels of an image or volume, numbered in row-major order.

    Attributes
    ----------
    shape : tuple of int
        The shape of the caller's image without its channel axis.
    spacing : ndarray of shape (3,)
        The voxel's extent along each axis of `volume`, the finest being 1.
    mask : bool ndarray of shape `volume`, or None
        False where voxels are left out.
    rows : ndarray of shape (n_rows,) or None
        The pixels that a cross-validation fold asked for. None means all.
    checksum : int or None
        Tells a fold's image from others, which the fold's own rows cannot.
    flat : bool
        Whether the caller expects results with one entry per row, and not shaped like the image.
    """

    shape: tuple[int, ...]
    spacing: np.ndarray
    mask: np.ndarray | None = None
    rows: np.ndarray | None = None
    checksum: int | None = None
    flat: bool = False

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def volume(self) -> tuple[int, ...]:
        """The shape on three axes. Inside, an image is a volume of one slice."""
        return (1, *self.shape)[-3:]

    @property
    def n_rows(self) -> int:
        return self.size if self.rows is None else len(self.rows)

    @property
    def kept(self) -> np.ndarray:
        """The pixels inside the mask."""
        return np.arange(self.size) if self.mask is None else np.flatnonzero(self.mask)

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """Lay out one entry per pixel as the caller's image."""
        return self.select(values) if self.flat else values.reshape(*self.shape, *values.shape[1:])

    def select(self, values: np.ndarray) -> np.ndarray:
        """Return the entries of the pixels that were asked for."""
        return values if self.rows is None else values[self.rows]

    def read(self, y: Any, unlabeled: Any) -> Supervision:
        """Read the supervision as that of all the pixels. Masked pixels have none."""
        if self.rows is None:
            check_stroke_shape(y, self.shape)
        known = read_supervision(y, self.n_rows, unlabeled)
        if self.rows is not None:
            known = known.move(np.arange(self.n_rows), self.rows, self.size)
        if self.mask is not None:
            inside = known.rows[self.mask.ravel()[known.rows]]
            known = known.move(inside, inside, self.size).without_unused_classes()
        return known


def check_stroke_shape(y: Any, shape: tuple[int, ...]) -> None:
    if y is not None and np.shape(y) not in (shape, (prod(shape),)):
        raise ValueError(
            f"y has shape {np.shape(y)}, but the image has shape {shape} without its channels. "
            f"Give one label per pixel, or Constraints on {prod(shape)} samples."
        )
