"""``sklearn-scp apply`` with the model of a table."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.cells import listing
from ..._io.outputs import check_outputs
from ..._io.tables.columns import as_vectors, read_as_before, read_columns
from ..._io.tables.table import Table
from ..._io.tables.write import add_clusters, check_table
from ..._table_model import TableModel
from ..._utils.wording import counted
from .. import console
from ..parser.apply import TABLE_OPTIONS
from .features import network_options, read_input
from .pictures import Pictures

_SHARED: tuple[str, ...] = (
    "command",
    "default_of",
    "usage_error",
    "model",
    "image",
    "output",
    "seed",
)
_SHARED += ("recursive", "overwrite")
_FLAGS = {"region": "mask", "split": "no-split", "resample": "no-resample"}


def run(args: Namespace) -> int:
    model = TableModel._load(args.model, **network_options(args))
    _check_options(args)
    table = read_input(args.image, args, model._pictures)
    if not len(table):
        raise ValueError(f"{table.path} has a header, but no rows.")
    result, score = model._judge(columns_for(model, table, args))
    codes, confidence = result.codes(), result.top()
    limit = -np.inf if args.strangers is None else model.threshold(args.strangers)
    is_stranger = (score < limit) | (codes < 0)
    cells = np.where(is_stranger, "", model.classes_[codes].astype(str))
    column = add_clusters(args.output, table, cells, np.where(is_stranger, 0, confidence))
    left = f", and left {is_stranger.sum():,} of them blank"
    left = left if args.strangers is not None or is_stranger.any() else ""
    console.say(
        f"Wrote {args.output} with the column {column!r}, for {counted(len(table), 'row')}{left}."
    )
    return 0


def _check_options(args: Namespace) -> None:
    for name, value in vars(args).items():
        if name not in (*_SHARED, *TABLE_OPTIONS) and value != args.default_of(name):
            flag = _FLAGS.get(name, name).replace("_", "-")
            args.usage_error(f"--{flag} is for images, and {args.model} is the model of a table")
    if args.output is None:
        args.usage_error("give -o")
    check_outputs([args.output], [args.model, args.image])
    check_table(args.output, args.overwrite)


def columns_for(model: TableModel, table: Table, args: Namespace) -> Any:
    """Return the columns that the model needs, each read as what it was in the fitted table."""
    if not model._pictures:
        return _columns_for(model, table, {})
    if not (pictures := Pictures.find(table, args)):
        raise ValueError(
            f"The model needs pictures, but {table.path} names none that are near it. Pass their "
            "folder with --pictures."
        )
    name = model._content["pictures"]["column"] or "image"
    rows = {name: pictures.rows(model._pictures).array}
    return _columns_for(model, table, rows) if model.columns_ else pd.DataFrame(rows)


def _columns_for(model: TableModel, table: Table, columns: dict[str, Any]) -> Any:
    if model.columns_ is None:
        return read_columns(table, [*range(len(table.header))], "make it blank").to_numpy()
    kinds = getattr(model._features, "kinds_", {} if model._features else None)
    places = {name: _find(table, name) for name in model.columns_ if name not in columns}
    if missing := [name for name, found in places.items() if not found]:
        raise ValueError(
            f"The model needs the column(s) {listing(missing)}, but {table.path} has "
            f"{listing([*map(table.name, range(len(table.header)))])}. Rename or add them."
        )
    numeric = {n: at[0] for n, at in places.items() if kinds is None or kinds.get(n) == "number"}
    if kinds:
        # Release 0.4 did not keep the decimal mark of a file.
        step: Any = model._features
        before = {n: step._columns[n].notation for n in numeric}
        before = before if step._encoding else {n: replace(b, mark=None) for n, b in before.items()}
        numbers = {c: read_as_before(table, c, before[n]) for n, c in numeric.items()}
    else:
        numbers = read_columns(table, [*numeric.values()], "make it blank")
    for name, (first, *others) in places.items():
        cells = numbers[first] if first in numbers else table.frame[first]
        columns[name] = (as_vectors(table, places[name]) if others else cells).array
    return pd.DataFrame(columns)


def _find(table: Table, name: str) -> list[int]:
    """Return the column of this name, or those of a vector's entries."""
    places = {table.name(c): c for c in range(len(table.header))}
    if (column := table.search(name)) is not None or name in places:
        return [places[name] if column is None else column]
    entries: list[int] = []
    while (entry := f"{name}_{len(entries)}") in places:
        entries.append(places[entry])
    return entries
