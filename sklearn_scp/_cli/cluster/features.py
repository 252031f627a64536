"""Choose the columns to cluster by, encode them, and say which they are."""

import re
import warnings
from argparse import Namespace
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.cells import has_lookalikes, listing
from ..._columns.kinds import USED, Column, as_text, classify, identify_field
from ..._columns.origin import origin_of, row_keys
from ..._io.tables.columns import as_vectors, read_columns
from ..._io.tables.delimited import SEPARATORS
from ..._io.tables.read import read_table
from ..._io.tables.table import Table
from ..._networks.loading import locate
from ..._networks.sentences import SentenceNetwork
from ..._steps.image_features import ImageFeatures
from ..._steps.record_features import RecordFeatures
from ..._steps.table_features import TableFeatures
from .. import console
from ..parser.cluster import SCALED_METRICS
from .pictures import Pictures, is_object_table, read_folder

MIN_ENTRIES = 32  # So many columns with one name and a number are the entries of a vector.
EMBEDDINGS = "sklearn-scp-embeddings"  # The folder beside the output.
_PLACES = "image|well|field|frame|object|centroid_[xyz]|touches_edge"
_SCALED = {
    "robust": "scaled by standard score and rank",
    "standard": "each scaled to mean 0 and variance 1",
    "none": "not scaled",
}


@dataclass(frozen=True)
class Features:
    """The encoded rows, and the columns that describe them to a person.

    Attributes
    ----------
    X : {ndarray, sparse array} of shape (n_samples, n_features)
    step : TableFeatures, RecordFeatures or None
    names, kinds, values : dict
        By the column's place. They hold any free text, and the columns in use but not the `hidden`.
    hidden : set of int
        The entries of vectors, if there is something else to show.
    pictures : Pictures or None
        The column of those, whether or not it is in use.
    """

    X: Any
    step: TableFeatures | RecordFeatures | None
    names: dict[int, str]
    kinds: dict[int, str]
    values: dict[int, np.ndarray]
    hidden: frozenset[int] = frozenset()
    pictures: Pictures | None = None


def read_input(path: Path, args: Namespace, step: ImageFeatures | None) -> Table:
    """The `step` makes rows of a folder's pictures."""
    if path.is_dir():
        if step is None:
            raise ValueError(f"{path} is a folder, but the model is of a table without pictures.")
        return read_folder(path, step, args.recursive)
    console.progress(f"Reading {path} ...")
    return read_table(
        path,
        args.encoding,
        separators=args.sep or SEPARATORS,
        sheet=args.sheet,
        header=args.header,
        decimal=args.decimal,
    )


def network_options(args: Namespace) -> dict[str, Any]:
    """Return where a network of texts is, and where it keeps its embeddings for the next run."""
    named = {} if args.text_encoder is None else {"name": locate(args.text_encoder)}
    return named | {"cache": args.output.parent / EMBEDDINGS}


def read_features(
    table: Table,
    args: Namespace,
    step: ImageFeatures | None,
    X: Any = None,
    with_texts: bool = True,
) -> Features:
    """The `step` makes rows of pictures. X holds the rows if a model has encoded them already."""
    reasons, vectors = _reserved(table, args), dict(table.source.vectors)
    if args.columns:
        vectors = {name: places for name, places in vectors.items() if name in args.columns}
        chosen = {c for name in args.columns for c in vectors.get(name) or [table.find(name)]}
        others = (c for c in range(len(table.header)) if c not in chosen)
        reasons = {c: reasons.get(c, "not chosen") for c in others}
    else:
        reasons = _places_of_objects(table) | reasons
    if (pictures := Pictures.find(table, args)) and entries_of(table) and not args.columns:
        reasons[pictures.column] = "pictures that have their vectors"
    names = {c: table.name(c) for c in range(len(table.header))}
    for name, places in vectors.items():  # A vector takes the place of its first entry.
        names = {c: text for c, text in names.items() if c not in places[1:]} | {places[0]: name}
    names = dict(sorted(names.items()))
    if table.title:
        console.say(f"Skipped above the header: {listing([line[:60] for line in table.title], 3)}")
    frame = table.frame[[c for c in names if c not in reasons]].reset_index(drop=True)
    if not args.duplicates:
        frame = read_columns(table, [*frame.columns])
    for places in vectors.values():
        frame[places[0]] = as_vectors(table, places)
    if pictures and pictures.column in frame and not args.duplicates:
        if X is None and step:
            frame[pictures.column] = pictures.rows(step)
    elif args.network:
        raise ValueError(f"--network needs pictures, and {table.path} has none in use.")
    if not with_texts:
        reasons |= dict.fromkeys(
            _other_texts(table, [*frame.columns]), "text: name it in --columns"
        )
        frame = frame.drop(columns=[c for c in frame.columns if c in reasons])
    encode = _encode_records if args.duplicates else _encode
    return replace(encode(table, frame, names, reasons, args, X), pictures=pictures)


def keys_of(table: Table, features: Features, args: Namespace) -> tuple[np.ndarray, np.ndarray]:
    """Return two hashes of each row: of all but its label and cluster, and of the cells in use."""
    reserved = {c for c, use in _reserved(table, args).items() if use != "--apart"}
    places = sorted({*range(len(table.header))} - reserved, key=table.name)
    cells = (table.frame[c] for c in places)
    whole = row_keys(c.to_numpy(float) if c.dtype.kind in "iuf" else as_text(c) for c in cells)
    return whole, origin.keys if (origin := origin_of(features.X)) else whole


def _encode(
    table: Table,
    frame: pd.DataFrame,
    names: dict[int, str],
    reasons: dict[int, str],
    args: Namespace,
    X: Any,
) -> Features:
    scale = args.scale or ("robust" if args.metric in SCALED_METRICS else "none")
    notations, frame.attrs = frame.attrs["notations"], {}
    find_ids = not args.columns and frame.shape[1] > 1
    columns = {c: classify(frame[c].rename(names[c]), find_ids) for c in frame.columns}
    reasons = reasons | {c: column.kind for c, column in columns.items() if column.kind not in USED}
    kinds = {c: column.kind for c, column in columns.items() if c not in reasons}
    if scale == "none" and not args.columns:
        # Raw numbers have a unit of their own, against which the others have no weight.
        raw = {"text"} if args.text_encoder else {"number", "vector"}
        if raw & {*kinds.values()}:
            reasons |= {c: f"{k}: name it in --columns" for c, k in kinds.items() if k not in raw}
            kinds = {c: kind for c, kind in kinds.items() if c not in reasons}

    values = {c: _values(columns[c], frame[c]) for c in kinds}
    used = [names[c] + _remark(kinds[c], values[c]) for c in kinds]
    if len(table.header) == 1 and not args.columns and kinds and _is_unsplit(table, kinds):
        used = []
    if X is None:
        _check_some(table, used, names, reasons)
        _report(f"Columns used, with numbers {_SCALED[scale]}", used, names, reasons)
    if args.metric == "precomputed":
        _check_distances(table, kinds, values)
    for c, kind in kinds.items():
        if kind == "category" and has_lookalikes(set(values[c])):
            console.warn(
                f"Some values of the column {names[c]!r} differ only in case or form. They "
                "count as different categories."
            )
    network = args.text_encoder and SentenceNetwork.named(
        prompt=args.text_prompt, **network_options(args)
    )
    if network and "text" not in kinds.values():
        raise ValueError(f"--text-encoder needs free text, and {table.path} has none in use.")
    step = TableFeatures(scale=scale, drop_ids=False, text_encoder=network or None)
    if X is None:
        X = step.fit_transform(_named(frame[[*kinds]], names, args))
        for c, name in zip(kinds, step.kinds_, strict=False):  # For the tables that come later.
            if notation := notations.get(c):
                step._columns[name] = replace(step._columns[name], notation=notation)

    labels = args.labels and table.find(args.labels)
    texts = _other_texts(table, [c for c in reasons if c in names and c != labels])
    kinds, values = kinds | dict.fromkeys(texts, "text"), values | texts
    hidden = entries_of(table)
    hidden = hidden if kinds.keys() - hidden else frozenset()
    shown = {c: kind for c, kind in kinds.items() if c not in hidden and kind != "vector"}
    hidden |= {c for c, kind in kinds.items() if shown and kind == "vector"}
    return Features(X, step, names, shown, values, hidden)


def _encode_records(
    table: Table,
    frame: pd.DataFrame,
    names: dict[int, str],
    reasons: dict[int, str],
    args: Namespace,
    X: Any,
) -> Features:
    kinds = {c: identify_field(frame[c].rename(names[c]), not args.columns) for c in frame.columns}
    reasons = reasons | {c: kind for c, kind in kinds.items() if kind != "field"}
    values = {c: as_text(frame[c]) for c in kinds if c not in reasons}
    if X is None:
        _check_some(table, used := [names[c] for c in values], names, reasons)
        _report("Columns compared by their spelling", used, names, reasons)
    step = RecordFeatures(drop_ids=False)
    X = step.fit_transform(_named(frame[[*values]], names, args)) if X is None else X
    return Features(X, step, names, dict.fromkeys(values, "text"), values, entries_of(table))


def _check_some(
    table: Table, used: list[str], names: dict[int, str], reasons: dict[int, str]
) -> None:
    if not used:
        raise ValueError(
            f"{table.path} has no column to cluster by. Found: "
            f"{listing(_skipped(names, reasons)) or table.name(0)}. "
            "If its cells were not told apart, pass their separator with --sep."
        )


def _report(how: str, used: list[str], names: dict[int, str], reasons: dict[int, str]) -> None:
    console.say(f"{how}: {listing(used, 50)}.")
    if skipped := _skipped(names, reasons):
        console.say(f"Columns skipped: {listing(skipped, 50)}.")


def _skipped(names: dict[int, str], reasons: dict[int, str]) -> list[str]:
    return [f"{name} ({reasons[c]})" for c, name in names.items() if c in reasons]


def _named(frame: pd.DataFrame, names: dict[int, str], args: Namespace) -> pd.DataFrame:
    """Return the columns under their names, if those tell them apart."""
    given = [names[c] for c in frame.columns]
    name, count = Counter(given).most_common(1)[0]
    if count > 1 and args.save_model:
        raise ValueError(
            f"{args.table} has {count} columns named {name!r}, and a model finds its columns by "
            "name. Rename them."
        )
    return frame if count > 1 else frame.set_axis(given, axis=1)


def _values(column: Column, cells: pd.Series) -> np.ndarray:
    return as_text(cells) if column.kind in ("category", "text") else column.parse(cells)[0]


def _other_texts(table: Table, places: list[int]) -> dict[int, np.ndarray]:
    """Return those of these columns that hold free text."""
    columns = {c: table.frame[c] for c in places if table.frame[c].dtype.kind == "O"}
    with warnings.catch_warnings(action="ignore"):
        return {c: as_text(v) for c, v in columns.items() if classify(v, False).kind == "text"}


def entries_of(table: Table) -> frozenset[int]:
    """Return the columns that are entries of a vector, as those named emb_0 to emb_383 are."""
    stems = [table.name(c).rstrip("0123456789") for c in range(len(table.header))]
    counts = Counter(stems)
    numbered = (c for c, stem in enumerate(stems) if counts[stem] >= MIN_ENTRIES)
    return frozenset(numbered).union(*table.source.vectors.values())


def _reserved(table: Table, args: Namespace) -> dict[int, str]:
    """Return the columns that have another use, with that use."""
    reserved = {
        column: "an earlier result"
        for column in range(len(table.header))
        if re.fullmatch(r"cluster(_\d+)?(_confidence)?", table.name(column), re.IGNORECASE)
    }
    named = [(args.id, "--id"), (args.labels, "--labels"), (args.apart, "--apart")]
    return reserved | {table.find(name): use for name, use in named if name is not None}


def _places_of_objects(table: Table) -> dict[int, str]:
    """In a table of ``--object-table``, return the columns that only tell where an object is."""
    names = [*map(table.name, range(len(table.header)))] * is_object_table(table)
    return {c: "an object's place" for c, name in enumerate(names) if re.fullmatch(_PLACES, name)}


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
