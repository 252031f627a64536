"""Tell a table's rows by their content, so that answers about them outlast changes to the table.

A key is a letter and two hashes: of all the row's cells, and of those that are clustered. Either
finds the row. So a note may be edited, or other columns may be clustered.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

WIDTH = 10  # Hexadecimal digits of each hash.


@dataclass(frozen=True, eq=False)
class RowKeys:
    """Each row's hash of the `whole` and of the `used` cells."""

    whole: np.ndarray
    used: np.ndarray

    @cached_property
    def texts(self) -> list[str]:
        """Each row's key. The second of two equal rows has ``-2`` at its end."""
        seen, texts = Counter[str](), []
        for whole, used in zip(*(each.tolist() for each in (self.whole, self.used)), strict=True):
            seen[key := f"k{whole % 16**WIDTH:0{WIDTH}x}{used % 16**WIDTH:0{WIDTH}x}"] += 1
            texts.append(key if seen[key] == 1 else f"{key}-{seen[key]}")
        return texts

    def find(self, key: str) -> int | None:
        """Return the row, or None if it is gone."""
        return next((self._rows[part] for part in _parts(key) if part in self._rows), None)

    @cached_property
    def _rows(self) -> dict[tuple[int, str], int]:
        return {part: row for row, key in [*enumerate(self.texts)][::-1] for part in _parts(key)}


def _parts(key: str) -> list[tuple[int, str]]:
    copy = key[1 + 2 * WIDTH :]
    return [(0, key[1 : 1 + WIDTH] + copy), (1, key[1 + WIDTH : 1 + 2 * WIDTH] + copy)]
