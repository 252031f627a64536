"""The pixels of whole images, as samples that a cross-validation splitter can index."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Pixels:
    """A selection of pixels that keeps its images whole, so features still see neighbours.

    Attributes
    ----------
    images : tuple of ndarray
    shapes : tuple of tuple
        Each image's shape without its channel axis.
    rows : ndarray of shape (n_samples,)
        The selected pixels, numbered through all the images.
    """

    images: tuple[np.ndarray, ...]
    shapes: tuple[tuple[int, ...], ...]
    rows: np.ndarray

    @property
    def shape(self) -> tuple[int]:
        return (len(self.rows),)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Pixels:
        return replace(self, rows=self.rows[index])

    def __repr__(self) -> str:
        return f"<{len(self)} pixels of {len(self.images)} image(s)>"

    def by_image(self) -> Iterator[tuple[np.ndarray, Pixels]]:
        """Yield, for each image, the positions of its selected pixels and those pixels."""
        start = 0
        for image, shape in zip(self.images, self.shapes, strict=True):
            positions = np.flatnonzero((self.rows >= start) & (self.rows < start + prod(shape)))
            yield positions, Pixels((image,), (shape,), self.rows[positions] - start)
            start += prod(shape)
