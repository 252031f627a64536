"""Choose the columns to cluster by, encode them, and say which they are."""

import re
from argparse import Namespace
from dataclasses import dataclass

import numpy as np

from ..._io.tables.cells import has_lookalikes, listing
from ..._io.tables.columns import read_columns
from ..._io.tables.table import Table
from ..._steps.table_features import TableFeatures
from ..._tables.columns import USED, classify
from .. import console
from ..parser.cluster import SCALED_METRICS

_SCALED = {
    "robust": "scaled by standard score and rank",
    "standard": "each scaled to mean 0 and variance 1",
    "none": "not scaled",
}


@dataclass(frozen=True)
class Features:
    """The encoded rows, and for each column in use, by its place, its name, kind and values."""

    X: np.ndarray
    names: dict[int, str]
    kinds: dict[int, str]
    values: dict[int, np.ndarray]


def read_features(table: Table, args: Namespace) -> Features:
    scale = args.scale or ("robust" if args.metric in SCALED_METRICS else "none")
    reasons = _reserved(table, args)
    places = range(len(table.header))
    if args.columns:
        chosen = {table.find(name) for name in args.columns}
        reasons = {c: reasons.get(c, "not chosen") for c in places if c not in chosen}
    frame = read_columns(table, [c for c in places if c not in reasons])
    find_ids = not args.columns and frame.shape[1] > 1
    columns = {c: classify(frame[c].rename(table.name(c)), find_ids) for c in frame.columns}
    reasons |= {c: column.kind for c, column in columns.items() if column.kind not in USED}
    kinds = {c: column.kind for c, column in columns.items() if c not in reasons}
    if scale == "none" and not args.columns and "number" in kinds.values():
        # Raw numbers have a unit of their own, against which the others have no weight.
        reasons |= {
            c: f"{kind}: name it in --columns" for c, kind in kinds.items() if kind != "number"
        }
        kinds = {c: kind for c, kind in kinds.items() if c not in reasons}

    skipped = [f"{table.name(c)} ({reasons[c]})" for c in sorted(reasons)]
    if not kinds or (len(table.header) == 1 and not args.columns and _is_unsplit(table, kinds)):
        found = listing(skipped) or table.name(0)
        raise ValueError(
            f"{table.path} has no column to cluster by. Found: {found}. "
            "If its cells were not told apart, pass their separator with --sep."
        )
    values = {c: columns[c].read(frame[c]) for c in kinds}
    if args.metric == "precomputed":
        _check_distances(table, kinds, values)
    if table.title:
        console.say(f"Skipped above the header: {listing([line[:60] for line in table.title], 3)}")
    used = [table.name(c) + _remark(kinds[c], values[c]) for c in kinds]
    console.say(f"Columns used, with numbers {_SCALED[scale]}: {listing(used, 50)}.")
    if skipped:
        console.say(f"Columns skipped: {listing(skipped, 50)}.")
    for c, kind in kinds.items():
        if kind == "category" and has_lookalikes(set(values[c])):
            console.warn(
                f"Some values of the column {table.name(c)!r} differ only in case or form. They "
                "count as different categories."
            )
    X = TableFeatures(scale=scale, drop_ids=False).fit_transform(frame[[*kinds]])
    return Features(X, {c: table.name(c) for c in kinds}, kinds, values)


def _reserved(table: Table, args: Namespace) -> dict[int, str]:
    """Return the columns that have another use, with that use."""
    reserved = {
        column: "an earlier result"
        for column in range(len(table.header))
        if re.fullmatch(r"cluster(_\d+)?(_confidence)?", table.name(column), re.IGNORECASE)
    }
    named = [(args.id, "--id"), (args.labels, "--labels")]
    return reserved | {table.find(name): use for name, use in named if name is not None}


def _is_unsplit(table: Table, kinds: dict[int, str]) -> bool:
    """Tell whether the only column has a sign in its name that may be the separator."""
    return kinds[0] != "number" and bool(re.search(r"[^\w\s()?.-]", table.name(0)))


def _remark(kind: str, values: np.ndarray) -> str:
    if kind != "number":
        return f" ({kind})"
    n_blank = np.count_nonzero(np.isnan(values))
    return f" ({n_blank:,} blank)" if n_blank else ""


def _check_distances(table: Table, kinds: dict[int, str], values: dict[int, np.ndarray]) -> None:
    if [*kinds.values()] != ["number"] * len(table):
        raise ValueError(
            f"--metric precomputed needs a column of distances for each of the {len(table)} rows, "
            f"but found {[*kinds.values()].count('number')}. Choose them with --columns, or pass "
            "--header or --no-header."
        )
    for column, distances in values.items():
        if np.isnan(distances).any():
            row = int(np.isnan(distances).argmax())
            raise table.error(row, column, "is no distance. Fill it in.")
