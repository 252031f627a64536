"""Tables that stay on the disk, and are read in parts: a ``.npy`` file, or a folder of Parquet."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._columns.cells import Record, listing
from ..._utils.extras import require
from .parquet import ParquetTable, cells_of
from .table import Table, TableFile

N_SAMPLED, N_SAMPLED_PARTS = 20_000, 20  # Rows and row groups that tell how to encode the columns.


def open_array(path: Path) -> np.ndarray:
    """Return a memory map of the rows."""
    try:
        X = np.load(path, mmap_mode="r")
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is no whole array of numbers ({error}). Save it again.") from None
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise ValueError(
            f"{path} holds {X.dtype} in the shape {X.shape}. Save a row of numbers for each sample."
        )
    return X


def parquet_files(folder: Path) -> list[Path]:
    """Return those at any depth, with part 2 before part 10. Spark's own files start with ``_``."""
    paths = (
        path
        for path in folder.rglob("*.parquet")
        if path.is_file()
        and not any(p.startswith(("_", ".")) for p in path.relative_to(folder).parts)
    )
    return sorted(paths, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), p.as_posix()))


class RowGroup(NamedTuple):
    path: Path
    number: int
    n_rows: int

    def read(self, columns: list[str] | None = None) -> Any:
        """Return an Arrow table."""
        from pyarrow import parquet

        with parquet.ParquetFile(self.path) as file:
            return file.read_row_group(self.number, columns).replace_schema_metadata()


def row_groups(folder: Path) -> list[RowGroup]:
    """Return those that are not empty, once all files are known to have the same columns."""
    arrow, groups, first = require("pyarrow", "files", folder), [], None
    from pyarrow import parquet

    for path in parquet_files(folder.absolute()):
        try:
            metadata = parquet.read_metadata(path)
        except arrow.ArrowException as error:
            raise ValueError(
                f"{path} is a damaged Parquet file ({error}). Write it again."
            ) from None
        first = first or (path, set(metadata.schema.to_arrow_schema().names))
        if odd := first[1] ^ {*metadata.schema.to_arrow_schema().names}:
            raise ValueError(
                f"Only one of {first[0]} and {path} has the column(s) {listing(sorted(odd))}. "
                "Keep one table in a folder."
            )
        sizes = (metadata.row_group(i).num_rows for i in range(metadata.num_row_groups))
        groups += [RowGroup(path, i, size) for i, size in enumerate(sizes) if size]
    if not groups:
        raise ValueError(f"The Parquet files in {folder} have no rows.")
    return groups


def sample_of(folder: Path, groups: list[RowGroup]) -> Table:
    """Return rows from all over the folder, as the table of one file."""
    import pyarrow
    from pyarrow import parquet

    groups = groups[:: -(-len(groups) // N_SAMPLED_PARTS)]
    step, buffer = -(-sum(g.n_rows for g in groups) // N_SAMPLED), pyarrow.BufferOutputStream()
    parts = [group.read().take(np.arange(0, group.n_rows, step)) for group in groups]
    rows = pyarrow.concat_tables(parts, promote_options="permissive")
    index = [name for name in rows.column_names if re.fullmatch(r"__\w+(_\d+|index)__", name)]
    parquet.write_table(rows.drop_columns(index), buffer)
    return _as_table(folder, ParquetTable(folder, buffer.getvalue().to_pybytes()))


def list_rows(path: Path, n_rows: int, groups: list[RowGroup], columns: list[str]) -> Table:
    """Return a table of each row's number and file, and of a few of its `columns`."""
    cells = {"row": np.arange(n_rows).astype(str).astype(object)}
    if groups:
        names = np.array([g.path.relative_to(path.absolute()).as_posix() for g in groups], object)
        cells["file"] = names.repeat([group.n_rows for group in groups])
    for name in columns:
        parts = (cells_of(group.read([name])[name]) for group in groups)
        cells[name] = np.array([cell for part in parts for cell in part], object)
    return _as_table(path, RowList(cells))


@dataclass
class RowList(TableFile):
    """A few columns of text."""

    columns: dict[str, np.ndarray]

    def records(self) -> Iterator[Record]:
        yield 1, [*self.columns]
        yield from enumerate(map(list, zip(*self.columns.values(), strict=True)), 2)

    def frame(self, start: int, width: int, decimal: str | None) -> pd.DataFrame:
        return pd.DataFrame(self.columns, dtype=object)


def _as_table(path: Path, source: TableFile) -> Table:
    header = next(source.records())[1]
    frame = source.frame(1, len(header), None)
    frame.index, frame.columns = range(1, 1 + len(frame)), range(len(header))
    return Table(path, source, header, frame, [], None, None, named=True)
