"""From the files of a table and its hints to the file of its clusters."""

import warnings
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from ..._clustering import SCPClustering
from ..._io.outputs import check_outputs
from ..._io.tables.table import Table
from ..._io.tables.write import add_clusters, check_table_format
from ..._linalg.fingerprints import fingerprints
from ..._supervision.consistency import UnmetError
from ..._table_model import TableModel
from ..._tables.levels import most_coarse
from .. import console
from .features import Features, read_features, read_input
from .hints import GivenHints, add_answers, read_given
from .questions import Interview
from .resume import Resumed
from .summary import describe_clusters, describe_duplicates


def run(args: Namespace) -> int:
    _check_options(args)
    check_outputs([args.output, args.save_model], [args.table, args.pairs])
    check_outputs([args.output], [args.resume])
    check_table_format(args.output)
    if args.ask or args.ask_labels:
        check_outputs([args.pairs], [args.table, args.resume])
        check_table_format(args.pairs)

    table = _read_table(args)
    hints, rows = read_given(table, args)
    resumed = Resumed.open(table, args) if args.resume else None
    features = read_features(table, args, resumed and resumed.rows)
    hints, answers = add_answers(hints, rows, table, features, args)
    if resumed:
        model, hints = resumed.model_for(args), hints.after(resumed.known, resumed.names)
    else:
        count = _count(features, args)
        model = SCPClustering(count, noise=args.noise, metric=args.metric, random_state=args.seed)
    fit = _Fitter(model, features.X)
    if answers:
        interview = Interview(table, features, answers, fit, hints)
        hints = interview.ask(args.ask or 0, args.ask_labels or 0)
    _report_fit(fit(hints), args)

    names = hints.cluster_names(model.classes_, resumed.used if resumed else [])
    codes = pd.Index(model.classes_).get_indexer(model.labels_)
    confidence = model.probabilities_ if args.confidence else None
    column = add_clusters(args.output, table, np.array([*names, ""], object)[codes], confidence)
    if args.save_model:
        saved = (
            resumed.stored(model) if resumed else TableModel(make_pipeline(features.step, model))
        )
        saved.classes_ = np.array(names, object)
        saved.save(args.save_model)
        console.say(f"Saved the model as {args.save_model}.")
    if resumed:
        console.say(resumed.describe(names, codes))
    if args.duplicates:
        console.say(f"Wrote {args.output} with the column {column!r}.")
        lines = describe_duplicates(features, codes, names)
    else:
        console.say(f"Wrote {args.output} with the column {column!r}. Its clusters are:")
        lines = describe_clusters(features, codes, names)
    for line in lines:
        console.show(f"  {line}")
    return 0


def _count(features: Features, args: Namespace) -> Any:
    """Return `n_clusters`."""
    if args.k is None and args.duplicates:
        n_distinct = len(np.unique(fingerprints(features.X)))
        return range(min(max(most_coarse(n_distinct), 3), n_distinct), features.X.shape[0] + 1)
    return args.k or (None if args.labels and not args.ask_labels else "auto")


@dataclass
class _Fitter:
    """Fits the `model` to X the first time, and then updates it."""

    model: SCPClustering
    X: Any

    def __call__(self, hints: GivenHints) -> SCPClustering:
        X, self.X, y = self.X, None, hints.constraints()
        console.progress(f"Clustering {len(y)} rows ...")
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            try:
                return self.model.update(y) if X is None else self.model.fit(X, y)
            except UnmetError as error:
                raise ValueError(error.describe(hints.row_names.__getitem__, "-k")) from None


def _report_fit(model: SCPClustering, args: Namespace) -> None:
    """Tell what the model warns of in the terms of the command."""
    if isinstance(model.n_clusters, str | range) and not args.resume:
        console.say(f"Chose {model.n_clusters_} clusters.")
    if (n_found := np.isin(model.classes_, model.labels_).sum()) < model.n_clusters_:
        console.warn(
            f"Found only {n_found} of {model.n_clusters_} clusters. The labels and must-links may "
            "leave too few rows free. Lower -k."
        )
    if model.noise:
        console.say(
            f"Left {console.count(np.sum(model.labels_ == -1), 'row')} of no cluster blank."
        )
    if n_broken := len(model.violations_):
        console.say(f"Broke {console.count(n_broken, 'weighted pair')}.")


def _read_table(args: Namespace) -> Table:
    table = read_input(args.table, args)
    least = args.k.start if isinstance(args.k, range) else args.k
    k = least if isinstance(least, int) and not args.resume else 2
    if len(table) < max(2, k):
        raise ValueError(f"{table.path} has {len(table)} row(s), too few for {k} clusters.")
    return table


def _check_options(args: Namespace) -> None:
    is_implied = args.ask or args.ask_labels or args.duplicates or args.resume
    if args.k is None and args.labels is None and not is_implied:
        raise ValueError("Give the number of clusters with -k N or -k auto, or a --labels column.")
    for option, needed in [
        ("unlabeled", "labels"),
        ("ask", "pairs"),
        ("ask_labels", "pairs"),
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
    if args.resume and (args.scale or args.metric or args.columns or args.duplicates):
        raise ValueError(
            "--resume compares rows as its model does. Leave out --columns, --duplicates, --metric "
            "and --scale."
        )
    args.metric = args.metric or ("cosine" if args.duplicates else "euclidean")
