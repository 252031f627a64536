"""Read a Parquet file."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..extras import require
from .delimited import read_grid
from .grid import CellIndex
from .limits import check_size


def read_parquet(path: Path, data: bytes) -> CellIndex:
    """Return the names and the rows. Every float keeps its value."""
    arrow = require("pyarrow", path)
    from pyarrow import csv, parquet, types

    try:
        metadata = parquet.read_metadata(arrow.BufferReader(data))
        _check_stated_size(path, metadata)
        # A value that is stored once may fill every row, so strings are measured before they do.
        stored = [metadata.schema.column(i) for i in range(metadata.num_columns)]
        strings = [c.path for c in stored if c.physical_type == "BYTE_ARRAY"]
        table = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=strings).read()
        check_size(path, sum(_expanded_size(chunk) for c in table.columns for chunk in c.chunks))
        named = [
            part
            for name, column in zip(table.column_names, table.columns, strict=True)
            for part in _spread_vectors(name, column)
        ]
        plain = arrow.table([_writable(c) for _, c in named], names=[name for name, _ in named])
        csv.write_csv(plain, text := io.BytesIO())
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    check_size(path, text.tell())
    typed = [
        i
        for i, kind in enumerate(plain.schema.types)
        if types.is_floating(kind) or types.is_decimal(kind)
    ]
    return replace(read_grid(path, text.getvalue(), ","), typed=frozenset(typed))


def _check_stated_size(path: Path, metadata: Any) -> None:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    n_bytes = sum(chunk.total_uncompressed_size for chunk in chunks)
    check_size(path, n_bytes, sum(chunk.num_values for chunk in chunks))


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


def _writable(column: Any) -> Any:
    """Return a column that Arrow can write as CSV, with NaN as a blank."""
    from pyarrow import array, compute, types

    if types.is_floating(column.type):
        column = column.cast("float32") if types.is_float16(column.type) else column
        return compute.if_else(column.is_nan(), None, column)
    kind = column.type.value_type if types.is_dictionary(column.type) else column.type
    simple = (types.is_integer, types.is_decimal, types.is_boolean, types.is_temporal)
    if any(test(kind) for test in (*simple, types.is_string, types.is_large_string)):
        return column
    return array([None if value is None else str(value) for value in column.to_pylist()], "string")
