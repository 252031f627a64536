"""The table as a person sees it: its cells as text, and its pictures."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._columns.keys import RowKeys
from .._image.thumbnails import thumbnail
from .traits import Traits

MAX_CELL = 2000  # Characters that are shown.


@dataclass(frozen=True, eq=False)
class Display:
    """The rows of a review.

    Attributes
    ----------
    title : str
    columns : list of str
    cells : ndarray of shape (n_samples, n_columns)
        Strings.
    traits : Traits
    keys : RowKeys
    picture : callable or None
        Returns a row's picture, as a path or as pixels.
    """

    title: str
    columns: list[str]
    cells: np.ndarray
    traits: Traits
    keys: RowKeys
    picture: Callable[[int], Any] | None = None

    def row(self, row: int) -> list[str]:
        return [
            text if len(text) <= MAX_CELL else f"{text[:MAX_CELL]}…" for text in self.cells[row]
        ]

    def line(self, row: int) -> str:
        return " · ".join(filter(None, self.cells[row, self._telling]))[:300]

    def matches(self, query: str) -> np.ndarray:
        """Return whether each row holds every word of the query, in any case."""
        found = np.ones(len(self.cells), bool)
        for word in query.casefold().split():
            found[found] = [word in text for text in self._folded[found]]
        return found

    def thumbnail(self, row: int, side: int) -> dict[str, str]:
        """Return a data URL, so that no file is ever served as it is, or else the error."""
        try:
            if self.picture is None:
                raise ValueError("This table has no pictures.")
            thumbnail(self.picture(row), side).save(file := io.BytesIO(), "JPEG", quality=88)
        except (ValueError, OSError) as error:
            return {"error": str(error)}
        return {"url": f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"}

    @cached_property
    def _telling(self) -> list[int]:
        """The columns of a `line`. Long texts come first, and other values in their own order."""
        found = [c for c, name in enumerate(self.columns) if name in self.traits.telling] or [0]
        n_spaces = {c: np.median([text.count(" ") for text in self.cells[:500, c]]) for c in found}
        return sorted(found, key=lambda c: -n_spaces[c])

    @cached_property
    def _folded(self) -> np.ndarray:
        return np.array(["\n".join(row).casefold() for row in self.cells.tolist()], object)
