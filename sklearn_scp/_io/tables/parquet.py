"""Read a Parquet file."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from ..._columns.cells import Record
from ..._utils.extras import require
from . import limits
from .limits import check_size
from .table import TableFile

_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "INT64": 8, "DOUBLE": 8, "INT96": 12}
_BATCH = 20_000  # Cells that are turned into text at a time.


class ParquetTable(TableFile):
    """The columns of a Parquet file, with the types that it gives them."""

    def __init__(self, path: Path, data: bytes) -> None:
        arrow = require("pyarrow", "files", path)
        try:
            table = _read(path, arrow.py_buffer(data))
            categories, named = _categories(arrow.py_buffer(data)), list[tuple[str, Any]]()
            self.vectors = vectors = dict[str, range]()
            for name, column in zip(table.column_names, table.columns, strict=True):
                named += (parts := [*_spread_vectors(name, column)])
                if len(parts) > 1:
                    vectors[name] = range(len(named) - len(parts), len(named))
            self._categories = [str(i) for i, (name, _) in enumerate(named) if name in categories]
            self._table = arrow.table([_plain(c) for _, c in named], [name for name, _ in named])
        except MemoryError:
            raise
        except arrow.ArrowNotImplementedError as error:
            raise ValueError(f"pyarrow cannot read {path} ({error}). Save it as CSV.") from None
        except (arrow.ArrowException, OSError) as error:
            message = f"{path} is a damaged Parquet file ({error}). Write it again."
            raise ValueError(message) from None

    def records(self) -> Iterator[Record]:
        yield 1, self._table.column_names
        lines = count(2)
        for batch in self._table.to_batches(1 + _BATCH // self._table.num_columns):
            for cells in zip(*map(cells_of, batch.columns), strict=True):
                yield next(lines), list(cells)

    def frame(self, start: int, width: int, decimal: str | None) -> pd.DataFrame:
        frame = self._table.rename_columns([*map(str, range(width))]).to_pandas()
        return frame.astype(dict.fromkeys(self._categories, "category"))


def cells_of(column: Any) -> list[str]:
    return _plain(column).cast("large_string").fill_null("").to_pylist()


def _categories(data: Any) -> set[str]:
    """Return the names of the columns that were categories to the program that wrote them."""
    from pyarrow import parquet, types

    schema = parquet.read_schema(data)
    described = (schema.pandas_metadata or {}).get("columns", [])
    return {field.name for field in schema if types.is_dictionary(field.type)} | {
        column.get("name") for column in described if column.get("pandas_type") == "categorical"
    }


def _read(path: Path, data: Any) -> Any:
    """Return the Arrow table, and refuse it before more than the limit is unpacked."""
    import pyarrow
    from pyarrow import parquet

    metadata = parquet.read_metadata(data)
    groups = [*map(metadata.row_group, range(metadata.num_row_groups))]
    chunks = [
        (metadata.schema.column(i), g.column(i)) for g in groups for i in range(g.num_columns)
    ]
    n_bytes = sum(
        max(chunk.total_uncompressed_size, chunk.num_values * _value_size(column))
        for column, chunk in chunks
    )
    check_size(path, n_bytes, sum(chunk.num_values for _, chunk in chunks))

    # A string that is stored once may fill every row. Dictionaries are measured before it does.
    # Delta encodings have none, so they are read in batches that cannot be far past the limit.
    strings = [(c.path, chunk) for c, chunk in chunks if c.physical_type == "BYTE_ARRAY"]
    longest: dict[str, int] = {}
    for name, chunk in strings:
        if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
            longest[name] = max(longest.get(name, 0), chunk.total_uncompressed_size)
    file = parquet.ParquetFile(data, read_dictionary=[*dict(strings).keys() - longest.keys()])
    batch_size = min(limits.MAX_BYTES // (1 + sum(longest.values())), metadata.num_rows)
    batches, n_bytes = [], 0
    for group in range(len(groups)):
        for batch in file.iter_batches(max(batch_size, 1), [group]):
            check_size(path, n_bytes := n_bytes + sum(map(_expanded_size, batch.columns)))
            batches.append(batch)
    return pyarrow.Table.from_batches(batches, file.schema_arrow)


def _value_size(column: Any) -> int:
    return _BYTES.get(column.physical_type, max(column.length, 0))


def _expanded_size(array: Any) -> int:
    """Return the bytes of an array once each row has its own copy of its value."""
    from pyarrow import compute, types

    if types.is_struct(array.type):
        return sum(map(_expanded_size, array.flatten()))
    if types.is_nested(array.type):
        return _expanded_size(array.values)
    if types.is_dictionary(array.type):
        return compute.binary_length(array.dictionary).take(array.indices).sum().as_py() or 0
    return array.nbytes


def _spread_vectors(name: str, column: Any) -> Iterator[tuple[str, Any]]:
    """Yield the column, or a column for each entry if it holds vectors such as embeddings."""
    from pyarrow import compute, types

    kind = column.type
    is_list = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    if is_list and (types.is_floating(kind.value_type) or types.is_integer(kind.value_type)):
        lengths = compute.list_value_length(column).drop_null().unique().to_pylist()
        if len(lengths) == 1 and lengths[0]:
            for i in range(lengths[0]):
                yield f"{name}_{i}", compute.list_element(column, i)
            return
    yield name, column


def _plain(column: Any) -> Any:
    """Return a column that Arrow can turn into text, with NaN as a blank."""
    from pyarrow import array, compute, types

    if types.is_floating(column.type):
        column = column.cast("float32") if types.is_float16(column.type) else column
        return compute.if_else(column.is_nan(), None, column)
    if types.is_dictionary(kind := column.type):
        kind = kind.value_type
        column = column.cast("large_string" if types.is_string(kind) else kind)
    simple = (types.is_integer, types.is_decimal, types.is_boolean, types.is_temporal)
    if any(test(kind) for test in (*simple, types.is_string, types.is_large_string)):
        return column
    return array([None if value is None else str(value) for value in column.to_pylist()], "string")
