"""Where the rows of a table lie that holds the pixels of several images."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._supervision.known import Parsed, Supervision, read_supervision
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Layout:
    """The pixels of some images, numbered through all of them.

    Attributes
    ----------
    grids : tuple of Grid
    listed : bool
        Whether the caller passed a list of images, and so expects a list.
    rows : ndarray of shape (n_rows,) or None
        The pixels that a cross-validation fold asked for. None means all.
    """

    grids: tuple[Grid, ...]
    listed: bool
    rows: np.ndarray | None = None

    @cached_property
    def starts(self) -> np.ndarray:
        """The first pixel of each image, and then the number of pixels."""
        return np.cumsum([0, *(grid.size for grid in self.grids)])

    @property
    def n_rows(self) -> int:
        return int(self.starts[-1]) if self.rows is None else len(self.rows)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Cut one entry per pixel into views, one for each image."""
        return np.split(values, self.starts[1:-1])

    def arrange(self, values: np.ndarray) -> Any:
        images = [*map(Grid.arrange, self.grids, self.split(values))]
        return images if self.listed else images[0]

    def requested(self, values: np.ndarray) -> Any:
        return self.arrange(values) if self.rows is None else values[self.rows]

    def by_image(self, pixels: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return, for each image, the positions of its `pixels`, and those in its own numbering."""
        image = self.starts.searchsorted(pixels, "right") - 1
        positions = [np.flatnonzero(image == i) for i in range(len(self.grids))]
        return [(at, pixels[at] - start) for at, start in zip(positions, self.starts, strict=False)]

    def read(self, y: Any, unlabeled: Any) -> Supervision:
        """Read the supervision of the images, or of the fold, as that of all the pixels."""
        if isinstance(y, Parsed):
            return y.known
        if self.rows is not None:
            known = read_supervision(y, self.n_rows, unlabeled)
            return known.move(np.arange(self.n_rows), self.rows, self.starts[-1])
        each = one_each(y, len(self.grids), self.listed)
        parts = [grid.read(part, unlabeled) for grid, part in zip(self.grids, each, strict=True)]
        return parts[0] if len(parts) == 1 else self._join(parts)

    def _join(self, parts: list[Supervision]) -> Supervision:
        named = [part.classes for part in parts if len(part.classes)] or [parts[0].classes]
        if len({classes.dtype.kind in "OUS" for classes in named}) > 1:
            raise ValueError("y mixes strings with other labels. Use one kind of label.")
        classes = np.unique(np.concatenate(named))
        codes = [np.append(classes.searchsorted(p.classes), -1).astype(np.int32) for p in parts]
        return replace(
            parts[0],
            labels=np.concatenate([code[p.labels] for code, p in zip(codes, parts, strict=True)]),
            classes=classes,
            pairs=np.vstack([p.pairs + at for p, at in zip(parts, self.starts, strict=False)]),
            sign=np.concatenate([part.sign for part in parts]),
            confidence=np.concatenate([part.confidence for part in parts]),
            hard=np.concatenate([part.hard for part in parts]),
            apart=self._join_groups([part.apart for part in parts]),
        )

    def _join_groups(self, groups: list[np.ndarray | None]) -> np.ndarray | None:
        if all(ids is None for ids in groups):
            return None
        joined = np.full(self.starts[-1], -1)
        for ids, view in zip(groups, self.split(joined), strict=True):
            if ids is not None:
                view[ids >= 0] = ids[ids >= 0] + joined.max() + 1
        return joined


def one_each(y: Any, n_images: int, listed: bool) -> list[Any]:
    """Return the supervision of each image."""
    if y is None or not listed:
        return [y] * n_images
    if len(y) != n_images:
        raise ValueError(
            f"Got {n_images} images and {len(y)} stroke arrays. Give a list with one for each, and "
            "None for an image without strokes."
        )
    return list(y)
