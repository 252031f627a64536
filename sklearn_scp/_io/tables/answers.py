"""Add pairs to a file of pairs, one at a time."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .pairs import Pairs
from .table import Table
from .text import is_packed
from .write import format_row, separator_for

_WORDS = {1: "must", -1: "cannot"}


@dataclass(frozen=True)
class AnswerFile:
    """A file of pairs and its form, which new lines follow.

    Attributes
    ----------
    columns : list of int
        The places of the two rows and of the link, among `width` cells.
    words : dict
        How the file writes a must-link (1) and a cannot-link (-1).
    """

    path: Path
    separator: str
    encoding: str
    width: int
    columns: list[int]
    words: dict[int, str]

    @classmethod
    def new(cls, path: Path) -> Self:
        return cls(path, separator_for(path), "utf-8", 3, [0, 1, 2], _WORDS)

    @classmethod
    def like(cls, table: Table, pairs: Pairs) -> Self:
        """Return the form of the `table` that holds these `pairs`."""
        encoding = (table.source.encoding or "").removesuffix("-sig")
        if not encoding or "\n".encode(encoding) != b"\n" or is_packed(table.path):
            raise ValueError(
                f"--ask cannot add answers to {table.path}. Save it as plain CSV in UTF-8."
            )
        columns = [*pairs.columns][:3]
        links = table.cells(columns[2])[len(table) - len(pairs.signs) :]
        words = _WORDS | dict(zip(pairs.signs.tolist(), links, strict=True))
        return cls(table.path, table.source.separator, encoding, len(table.header), columns, words)

    def add(self, first: str, second: str, sign: int) -> None:
        """Write a pair through to the disk, below a header if the file is new."""
        given = dict(zip(self.columns, [first, second, self.words[sign]], strict=True))
        text = format_row([given.get(column, "") for column in range(self.width)], self.separator)
        with open(self.path, "a+b", buffering=0) as file:
            if not (size := file.tell()):
                text = format_row(["i", "j", "link"], self.separator) + text
            elif file.seek(-1, os.SEEK_END) and file.read() not in b"\r\n":
                text = "\r\n" + text
            line = text.encode(self.encoding)
            try:
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            except BaseException as error:
                file.truncate(size)  # Half a line would make the file unreadable.
                if isinstance(error, OSError):
                    error.filename = str(self.path)
                raise
