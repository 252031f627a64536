"""A folder of pictures as a table, whose one column holds their names."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..._columns.cells import Record
from .table import Table, TableFile

COLUMN = "image"


@dataclass
class PictureFolder(TableFile):
    """The `paths` of the pictures in a `folder`, and a row of features for each."""

    folder: Path
    paths: list[Path]
    rows: np.ndarray

    def as_table(self) -> Table:
        frame = self.frame(1, 1, None).set_axis(range(1, len(self.paths) + 1))
        return Table(self.folder, self, [COLUMN], frame, [], None, None, named=True)

    def records(self) -> Iterator[Record]:
        names = (path.relative_to(self.folder).as_posix() for path in self.paths)
        shown = (
            n.encode(errors="surrogateescape").decode(errors="backslashreplace") for n in names
        )
        return enumerate([name] for name in (COLUMN, *shown))

    def frame(self, start: int, width: int, decimal: str | None) -> pd.DataFrame:
        return pd.DataFrame([cells for _, cells in self.records()][start:], dtype=object)
