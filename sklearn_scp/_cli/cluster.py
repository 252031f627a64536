"""``sklearn-scp cluster``."""

import re
import warnings
from argparse import Namespace
from collections.abc import Iterator
from itertools import chain, count
from typing import Any
from unicodedata import normalize

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler

from .._clustering import SCPClustering
from .._io.outputs import check_outputs
from .._io.tables.columns import read_features
from .._io.tables.delimited import SEPARATORS
from .._io.tables.labels import read_labels
from .._io.tables.pairs import Pairs, doubt_numbering, index_ids, read_pairs
from .._io.tables.read import read_table
from .._io.tables.table import Table, listing
from .._io.tables.write import check_table_format, write_table
from .._supervision.consistency import ContradictionError, describe_contradiction
from .._supervision.constraints import Constraints
from .._supervision.labels import name_clusters
from . import console
from .parser.cluster import SCALED_METRICS


def run(args: Namespace) -> int:
    _check_options(args)
    check_outputs([args.output], [args.table, args.pairs])
    check_table_format(args.output)

    console.progress(f"Reading {args.table} ...")
    separators = args.sep or SEPARATORS
    table = read_table(
        args.table, args.encoding, separators=separators, sheet=args.sheet, header=args.header
    )
    n_rows, k = len(table.rows), None if args.k == "auto" else args.k
    if n_rows < max(2, k or 0):
        raise ValueError(f"{table.path} has {n_rows} row(s), too few for {k or 2} clusters.")
    first = args.first_row or 0
    rows = (
        range(first, first + n_rows) if args.id is None else index_ids(table, table.find(args.id))
    )
    row_names = list(rows)
    codes, classes = (None, []) if args.labels is None else _read_labels(table, args)
    pairs = _read_pairs(args, rows) if args.pairs else None
    try:
        y = Constraints(n_rows, **(pairs.as_keywords() if pairs else {}), labels=codes)
    except ContradictionError as error:
        message = describe_contradiction(error.steps, row_names.__getitem__, classes.__getitem__)
        raise ValueError(message) from None
    X = _read_features(table, args)
    if pairs and args.id is None and args.first_row is None and (why := doubt_numbering(pairs, X)):
        console.warn(
            f"{args.pairs}: the rows were read as numbered from 0, but look numbered from 1: "
            f"{why}. Pass --first-row 1 if they are, and --first-row 0 if not."
        )

    model = _fit(X, y, args, row_names)
    names = _cluster_names(classes, model.n_clusters_)
    column = next(name for name in _result_names() if table.search(name) is None)
    write_table(args.output, table, column, (names[code] for code in model.labels_))
    sizes = [
        f"{name} ({size})" for name, size in zip(names, np.bincount(model.labels_), strict=False)
    ]
    console.say(
        f"Wrote {args.output} with the column {column!r}. Clusters (rows): {listing(sizes)}."
    )
    return 0


def _fit(X: np.ndarray, y: Constraints, args: Namespace, row_names: list[Any]) -> SCPClustering:
    """Cluster the rows, and tell what the model warns of in the terms of the command."""
    console.progress(f"Clustering {len(X)} rows ...")
    model = SCPClustering(args.k, metric=args.metric, random_state=args.seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(X, y)
    if args.k == "auto":
        console.say(f"Chose {model.n_clusters_} clusters.")
    if (n_found := len(np.unique(model.labels_))) < model.n_clusters_:
        console.warn(
            f"Found only {n_found} of {model.n_clusters_} clusters. The labels and must-links may "
            "leave too few rows free. Lower -k."
        )
    if len(model.violations_):
        broken = [f"{row_names[i]} and {row_names[j]}" for i, j in model.violations_]
        console.warn(
            f"Found no way to keep these cannot-links apart: {listing(broken, 5)}. "
            "Raise -k, or give the pairs a weight if some may be wrong."
        )
    return model


def _check_options(args: Namespace) -> None:
    if args.k is None and args.labels is None:
        raise ValueError("Give the number of clusters with -k N or -k auto, or a --labels column.")
    for option, needed in [
        ("unlabeled", "labels"),
        ("pair_columns", "pairs"),
        ("pairs_sheet", "pairs"),
        ("first_row", "pairs"),
    ]:
        if getattr(args, option) is not None and getattr(args, needed) is None:
            raise ValueError(f"--{option.replace('_', '-')} needs --{needed}.")
    if args.first_row is not None and args.id is not None:
        raise ValueError("--first-row is for row numbers, but with --id the pairs hold ids.")
    if args.pair_columns and len(set(args.pair_columns)) not in (3, 4):
        raise ValueError("--pair-columns takes three or four different columns: I J LINK [WEIGHT].")
    if args.metric == "precomputed" and args.scale == "standard":
        raise ValueError("Distances cannot be scaled by column. Leave out --scale standard.")


def _read_pairs(args: Namespace, rows: range | dict[str, int]) -> Pairs:
    """Return the pairs, and say how their columns were taken unless they have the usual names."""
    separators = (args.sep or "") + SEPARATORS
    table = read_table(
        args.pairs, args.encoding, separators=separators, sheet=args.pairs_sheet, header=False
    )
    pairs = read_pairs(table, rows, args.pair_columns)
    i, j, link, *weight = pairs.columns
    if [i.lower(), j.lower(), link.lower()] != ["i", "j", "link"]:
        console.say(
            f"Pairs: rows from {i} and {j}, links from {link} ({sum(pairs.signs > 0)} must, "
            f"{sum(pairs.signs < 0)} cannot){f', weights from {weight[0]}' if weight else ''}."
        )
    return pairs


def _result_names() -> Iterator[str]:
    return chain(["cluster"], (f"cluster_{i}" for i in count(2)))


def _read_features(table: Table, args: Namespace) -> np.ndarray:
    """Return the scaled columns, and say which they are."""
    reserved = {
        column: "an earlier result"
        for column in range(len(table.header))
        if re.fullmatch(r"cluster(_\d+)?", table.name(column), re.IGNORECASE)
    }
    reserved |= {
        table.find(name): use
        for name, use in [(args.id, "--id"), (args.labels, "--labels")]
        if name is not None
    }
    chosen = args.columns and [table.find(name) for name in args.columns]
    features = read_features(table, chosen, reserved, args.decimal)
    X = np.ascontiguousarray(features.values)
    if args.metric == "precomputed" and X.shape[0] != X.shape[1]:
        raise ValueError(
            f"--metric precomputed needs a column of distances for each of the {len(X)} rows, but "
            f"found {X.shape[1]}. Choose them with --columns, or pass --header or --no-header."
        )

    if table.title:
        console.say(f"Skipped above the header: {listing([line[:60] for line in table.title], 3)}")
    scaled = args.scale == "standard" if args.scale else args.metric in SCALED_METRICS
    scaling = "each scaled to mean 0 and variance 1" if scaled else "not scaled"
    console.say(f"Columns used, {scaling}: {listing(features.used, 50)}.")
    if features.skipped:
        console.say(f"Columns skipped: {listing(features.skipped, 50)}.")
    if not scaled:
        return X
    # Dividing first keeps the variance of huge or tiny values within the range of a float.
    return StandardScaler().fit_transform(X / abs(X).max(axis=0))


def _read_labels(table: Table, args: Namespace) -> tuple[np.ndarray, list[str]]:
    """Return a code for each row and the text of each code, if the labels agree with -k."""
    codes, classes = read_labels(table, table.find(args.labels), args.unlabeled or [])
    shown = listing(classes, 8) or "none"
    found = f"The column {args.labels!r} holds {len(classes)} label(s): {shown}."
    if args.k is None and len(classes) < 2:
        raise ValueError(f"{found} Label rows of at least two classes, or give -k N.")
    if isinstance(args.k, int) and args.k < len(classes):
        raise ValueError(
            f"{found} That is more than -k {args.k}. Leave unknown labels blank, or name them "
            "with --unlabeled."
        )
    if len({normalize("NFKC", label).casefold().rstrip(".") for label in classes}) < len(classes):
        console.warn(f"{found} Those that differ only in case or form count as different labels.")
    return codes, classes


def _cluster_names(classes: list[str], n_clusters: int) -> list[str]:
    """Keep the labels as they were typed. Further clusters get numbers if all labels are such."""
    numbered = all(re.fullmatch(r"-?\d{1,18}", label) for label in classes)
    values = np.array(classes, dtype=np.int64 if numbered else object)
    return [*classes, *map(str, name_clusters(values, n_clusters, -1)[len(classes) :])]
