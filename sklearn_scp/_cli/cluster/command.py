"""From the files of a table and its hints to the file of its clusters."""

import re
import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from ..._clustering import SCPClustering
from ..._columns.cells import has_lookalikes, listing
from ..._io.outputs import check_outputs
from ..._io.tables.answers import AnswerFile
from ..._io.tables.delimited import SEPARATORS
from ..._io.tables.labels import read_labels
from ..._io.tables.pairs import Pairs, doubt_numbering, index_ids, read_pairs
from ..._io.tables.read import read_table
from ..._io.tables.table import Table
from ..._io.tables.write import add_clusters, check_table_format
from ..._linalg.fingerprints import fingerprints
from ..._supervision.consistency import ContradictionError, UnmetError, describe_contradiction
from ..._supervision.constraints import Constraints
from ..._supervision.labels import name_clusters
from ..._table_model import TableModel
from ..._tables.levels import most_coarse
from .. import console
from .features import Features, read_features, read_input
from .questions import Interview
from .summary import describe_clusters, describe_duplicates


def run(args: Namespace) -> int:
    _check_options(args)
    check_outputs([args.output, args.save_model], [args.table, args.pairs])
    check_table_format(args.output)
    if args.ask:
        check_outputs([args.pairs], [args.table])
        check_table_format(args.pairs)

    table = _read_table(args)
    first = args.first_row or 0
    rows: range | dict[str, int] = range(first, first + len(table))
    if args.id is not None:
        rows = index_ids(table, table.find(args.id))
    row_names = [*map(str, rows)]
    codes, classes = (None, []) if args.labels is None else _read_labels(table, args)
    pairs, answers = _read_pairs(args, rows)

    lists = _read_groups(table, args)

    def constraints(pairs: Pairs) -> Constraints:
        given = Constraints(len(table), **pairs.as_keywords(), labels=codes)
        return given if lists is None else given | Constraints.from_groups(apart=lists)

    try:
        y = constraints(pairs)
    except ContradictionError as error:
        message = describe_contradiction(error.steps, row_names.__getitem__, classes.__getitem__)
        raise ValueError(message) from None
    features = read_features(table, args)
    may_be_misread = args.id is None and args.first_row is None
    if may_be_misread and (why := doubt_numbering(pairs, features.X)):
        console.warn(
            f"{args.pairs}: the rows were read as numbered from 0, but look numbered from 1: "
            f"{why}. Pass --first-row 1 if they are, and --first-row 0 if not."
        )

    if args.duplicates:
        n_distinct = len(np.unique(fingerprints(features.X)))
        args.k = args.k or range(min(max(most_coarse(n_distinct), 3), n_distinct), len(table) + 1)
    elif args.ask:
        args.k = args.k or (None if args.labels else "auto")
    model = SCPClustering(args.k, noise=args.noise, metric=args.metric, random_state=args.seed)
    fit = partial(_fit, model, features.X, row_names)
    if answers:
        interview = Interview(table, features, row_names, answers, constraints, fit)
        y = constraints(interview.ask(args.ask, pairs))
    fit(y)
    _report_fit(model, args)
    names = _cluster_names(classes, model.n_clusters_)
    confidence = model.probabilities_ if args.confidence else None
    column = add_clusters(
        args.output, table, np.array([*names, ""], object)[model.labels_], confidence
    )
    if args.save_model:
        _save(features, model, names, args)
    if args.duplicates:
        console.say(f"Wrote {args.output} with the column {column!r}.")
        lines = describe_duplicates(features, model.labels_, names)
    else:
        console.say(f"Wrote {args.output} with the column {column!r}. Its clusters are:")
        lines = describe_clusters(features, model.labels_, names)
    for line in lines:
        console.show(f"  {line}")
    return 0


def _save(features: Features, model: SCPClustering, names: list[str], args: Namespace) -> None:
    saved = TableModel(make_pipeline(features.step, model))
    saved.classes_ = np.array(names, object)
    saved.save(args.save_model)
    console.say(f"Saved the model as {args.save_model}.")


def _fit(model: SCPClustering, X: Any, row_names: list[str], y: Constraints) -> SCPClustering:
    console.progress(f"Clustering {X.shape[0]} rows ...")
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        try:
            return model.update(y) if hasattr(model, "labels_") else model.fit(X, y)
        except UnmetError as error:
            raise ValueError(error.describe(row_names.__getitem__, "-k")) from None


def _report_fit(model: SCPClustering, args: Namespace) -> None:
    """Tell what the model warns of in the terms of the command."""
    if isinstance(args.k, str | range):
        console.say(f"Chose {model.n_clusters_} clusters.")
    if (n_found := np.isin(model.classes_, model.labels_).sum()) < model.n_clusters_:
        console.warn(
            f"Found only {n_found} of {model.n_clusters_} clusters. The labels and must-links may "
            "leave too few rows free. Lower -k."
        )
    if args.noise:
        console.say(f"Left {console.count(np.sum(model.labels_ < 0), 'row')} of no cluster blank.")
    if n_broken := len(model.violations_):
        console.say(f"Broke {console.count(n_broken, 'weighted pair')}.")


def _read_table(args: Namespace) -> Table:
    table = read_input(args.table, args)
    k = args.k.start if isinstance(args.k, range) else args.k if isinstance(args.k, int) else 2
    if len(table) < max(2, k):
        raise ValueError(f"{table.path} has {len(table)} row(s), too few for {k} clusters.")
    return table


def _read_groups(table: Table, args: Namespace) -> np.ndarray | None:
    """Return a code for each row's list, or -1 for a blank."""
    if args.apart is None:
        return None
    cells = np.array(table.cells(table.find(args.apart)), object)
    codes = np.where(cells == "", -1, np.unique(cells, return_inverse=True)[1])
    most = args.k[-1] if isinstance(args.k, range) else args.k
    longest = np.bincount(codes + 1, minlength=2)[1:].max()
    if isinstance(most, int) and longest > most:
        raise ValueError(
            f"{longest:,} rows have one value in the column {args.apart!r}, so --apart needs as "
            f"many clusters, but -k allows {most}. Raise -k."
        )
    return codes


def _check_options(args: Namespace) -> None:
    if args.k is None and args.labels is None and not (args.ask or args.duplicates):
        raise ValueError("Give the number of clusters with -k N or -k auto, or a --labels column.")
    for option, needed in [
        ("unlabeled", "labels"),
        ("ask", "pairs"),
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
    if args.metric == "precomputed" and args.scale not in (None, "none"):
        raise ValueError(f"Distances cannot be scaled by column. Leave out --scale {args.scale}.")
    if args.metric == "precomputed" and args.save_model:
        raise ValueError("--save-model needs columns that new rows have too, and not distances.")
    if args.duplicates and (args.scale or args.text_encoder or args.metric not in (None, "cosine")):
        raise ValueError(
            "--duplicates compares spellings. Leave out --metric, --scale and --text-encoder."
        )
    args.metric = args.metric or ("cosine" if args.duplicates else "euclidean")


def _read_pairs(args: Namespace, rows: range | dict[str, int]) -> tuple[Pairs, AnswerFile | None]:
    """Return the pairs and, with --ask, the file to add answers to.

    Say how the columns were taken, unless they have the usual names.
    """
    if not args.pairs:
        return Pairs.none(), None
    if args.ask and not (args.pairs.exists() and args.pairs.stat().st_size):
        return Pairs.none(), AnswerFile.new(args.pairs)
    separators = (args.sep or "") + SEPARATORS
    table = read_table(
        args.pairs, args.encoding, separators=separators, sheet=args.pairs_sheet, header=False
    )
    pairs = read_pairs(table, rows, args.pair_columns)
    if not len(pairs.signs) and not args.ask:
        raise ValueError(
            f"{args.pairs} holds a header, but no pairs. Add some, answer questions with --ask N, "
            "or leave out --pairs."
        )
    i, j, link, *weight = pairs.columns.values()
    if [i.lower(), j.lower(), link.lower()] != ["i", "j", "link"]:
        console.say(
            f"Pairs: rows from {i} and {j}, links from {link} ({sum(pairs.signs > 0)} must, "
            f"{sum(pairs.signs < 0)} cannot){f', weights from {weight[0]}' if weight else ''}."
        )
    return pairs, AnswerFile.like(table, pairs) if args.ask else None


def _read_labels(table: Table, args: Namespace) -> tuple[np.ndarray, list[str]]:
    """Return a code for each row and the text of each code, if the labels agree with -k."""
    codes, classes = read_labels(table, table.find(args.labels), args.unlabeled or [])
    shown = listing(classes, 8) or "none"
    found = f"The column {args.labels!r} holds {len(classes)} label(s): {shown}."
    if args.k is None and len(classes) < 2 and not args.duplicates:
        raise ValueError(f"{found} Label rows of at least two classes, or give -k N.")
    if isinstance(args.k, int) and args.k < len(classes):
        raise ValueError(
            f"{found} That is more than -k {args.k}. Leave unknown labels blank, or name them "
            "with --unlabeled."
        )
    if has_lookalikes(classes):
        console.warn(f"{found} Those that differ only in case or form count as different labels.")
    return codes, classes


def _cluster_names(classes: list[str], n_clusters: int) -> list[str]:
    """Keep the labels as they were typed. Further clusters get numbers if all labels are such."""
    numbered = all(re.fullmatch(r"-?\d{1,18}", label) for label in classes)
    values = np.array(classes, dtype=np.int64 if numbered else object)
    return [*classes, *map(str, name_clusters(values, n_clusters, -1)[len(classes) :])]
