"""A table that was read, and the way to its cells."""

from abc import ABCMeta, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress, islice
from pathlib import Path
from types import MappingProxyType
from typing import Self

import numpy as np
import pandas as pd

from ..._columns.cells import Record, clean, listing, pad


class TableFile(metaclass=ABCMeta):
    """The content of a table file.

    Attributes
    ----------
    separator : str
        What parts the cells. A space stands for any run of spaces and tabs.
    is_declared : bool
        Whether a first line such as ``sep=;`` names the separator.
    encoding : str or None
        None if the file is not text.
    vectors : mapping
        For each column of vectors, the columns that its entries were spread over.
    """

    separator: str = ","
    is_declared: bool = False
    encoding: str | None = None
    vectors: Mapping[str, range] = MappingProxyType({})

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """Yield each row as text, the header and any blank ones included."""

    @abstractmethod
    def frame(self, start: int, width: int, decimal: str | None) -> pd.DataFrame:
        """Return `width` columns of the `records` from number `start` on.

        Cells are text or NaN, except where there is no doubt about their value: the file stores it,
        or a whole column is plain numbers with this `decimal` mark, or with none if that is None.
        """


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file, without its title and its blank rows.

    Attributes
    ----------
    frame : DataFrame
        Its columns are numbered from 0, and its index is each row's place among the `records` of
        the `source`.
    title : list of str
        What stood above the header.
    named_mark, decimal : str or None
        The decimal mark if the user has named it, and else if the first rows agree on it.
    named : bool
        Whether the header comes from the file. If not, it is ``column_1``, ``column_2``, ...
    """

    path: Path
    source: TableFile
    header: list[str]
    frame: pd.DataFrame
    title: list[str]
    named_mark: str | None
    decimal: str | None
    named: bool

    def __len__(self) -> int:
        return len(self.frame)

    def records(self) -> Iterator[Record]:
        """Yield each row as it was written, with as many cells as the header."""
        is_row, width = np.bincount(self.frame.index).tolist(), len(self.header)
        for line, cells in compress(self.source.records(), is_row):
            yield line, pad(cells, width)

    def record(self, row: int) -> Record:
        return next(islice(self.records(), row, None))

    def line(self, row: int) -> int:
        return self.record(row)[0]

    def row(self, row: int) -> list[str]:
        return [*map(clean, self.record(row)[1])]

    def cells(self, column: int) -> list[str]:
        return [clean(cells[column]) for _, cells in self.records()]

    def with_header(self) -> Self:
        """Return the table with its first row as the header."""
        return replace(self, header=self.record(0)[1], frame=self.frame.iloc[1:], named=True)

    def name(self, column: int) -> str:
        return clean(self.header[column]) or f"(column {column + 1})"

    def search(self, name: str) -> int | None:
        """Return the column of this name, in any case unless that leaves a choice."""
        if not self.named and name.isdecimal():
            name = f"column_{name}"
        for fold in (str, str.casefold):
            found = [
                i for i, cell in enumerate(self.header) if fold(clean(cell)) == fold(clean(name))
            ]
            if len(found) > 1:
                raise ValueError(
                    f"{self.path} has {len(found)} columns named {name!r}. Rename one."
                )
            if found:
                return found[0]
        return None

    def find(self, name: str) -> int:
        if (column := self.search(name)) is not None:
            return column
        known = f"Its header holds: {listing([*map(self.name, range(len(self.header)))])}."
        if not self.named:
            known = f"It has no header, so give a number from 1 to {len(self.header)}."
        elif len(self.header) == 1:
            known += " If that is several names, pass their separator with --sep."
        raise ValueError(f"{self.path} has no column {name!r}. {known}")

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Return the error for a bad cell. `problem` continues the cell's quoted text."""
        cell = self.row(row)[column]
        return ValueError(
            f"{self.path}, line {self.line(row)} (row {row}), column {self.name(column)!r}: "
            f"{repr(cell[:60]) if cell else 'a blank'} {problem}"
        )
