"""From the files of a table and its hints to the file of its clusters."""

import warnings
from argparse import Namespace
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from ..._clustering import SCPClustering
from ..._io.outputs import check_outputs
from ..._io.tables.table import Table
from ..._io.tables.write import add_clusters, check_table, check_table_format
from ..._linalg.fingerprints import fingerprints
from ..._steps.image_features import ImageFeatures
from ..._supervision.consistency import UnmetError
from ..._table_model import TableModel
from ..._table_model.file import TABLE_MODEL
from ..._tables.levels import most_coarse
from ..._utils.wording import counted
from .. import console
from ..remote import connected
from .features import Features, network_options, read_features, read_input
from .hints import GivenHints, add_answers, read_given
from .questions import Interview
from .resume import Resumed
from .stored import is_stored, read_stored
from .summary import describe_clusters, describe_duplicates


def run(args: Namespace) -> int:
    check_options(args)
    if args.scheduler and not is_stored(args):
        raise ValueError("--scheduler is for a .npy file or a folder of Parquet. Leave it out.")
    with connected(args.scheduler):
        clustering = Clustering.fit(args)
    model, names, features = clustering.model, clustering.names(), clustering.features
    column, codes = clustering.write(model, names), _codes(model)
    if args.save_model:
        console.say(f"Saved the model as {args.save_model}.")
    if clustering.resumed:
        console.say(clustering.resumed.describe(names, codes))
    if args.duplicates:
        console.say(f"Wrote {args.output} with the column {column!r}.")
        lines = describe_duplicates(features, codes, names)
    else:
        console.say(f"Wrote {args.output} with the column {column!r}. Its clusters are:")
        lines = describe_clusters(features, codes, names)
    for line in lines:
        console.show(f"  {line}")
    return 0


@dataclass(frozen=True)
class Clustering:
    """A table that the options in `args` have clustered. `of_pictures` makes rows of those."""

    args: Namespace
    table: Table
    of_pictures: ImageFeatures | None
    features: Features
    hints: GivenHints
    resumed: Resumed | None
    model: SCPClustering

    @classmethod
    def fit(cls, args: Namespace) -> Self:
        saved = args.resume and TableModel._load(args.resume, **network_options(args))
        of_pictures = saved._pictures if saved else ImageFeatures(args.network).fit()
        table, features = read_stored(args) if is_stored(args) else (None, None)
        table = _check_rows(
            read_input(args.table, args, of_pictures) if table is None else table, args
        )
        hints, rows = read_given(table, args)
        resumed = Resumed.open(saved, table, args) if saved else None
        features = features or read_features(table, args, of_pictures, resumed and resumed.rows)
        hints, answers = add_answers(hints, rows, table, features, args)
        if resumed:
            model, hints = resumed.model_for(args), hints.after(resumed.known, resumed.names)
        else:
            options = {"noise": args.noise, "metric": args.metric, "random_state": args.seed}
            model = SCPClustering(_count(features, args), **options)
        fit = _Fitter(model, features.X)
        if answers:
            interview = Interview(table, features, answers, fit, hints)
            hints = interview.ask(args.ask or 0, args.ask_labels or 0)
        _report_fit(fit(hints), args)
        return cls(args, table, of_pictures, features, hints, resumed, model)

    def names(self) -> list[str]:
        """Return what the user calls each of the model's ``classes_``."""
        used = self.resumed.used if self.resumed else []
        return self.hints.cluster_names(self.model.classes_, used)

    def write(self, model: SCPClustering, names: list[str]) -> str:
        """Write the table, and the model if that is asked for. Return the new column's name."""
        args, cells = self.args, np.array([*names, ""], object)[_codes(model)]
        confidence = model.probabilities_ if args.confidence else None
        check_table(args.output, args.overwrite)  # Once more, as there was time for edits.
        column = add_clusters(args.output, self.table, cells, confidence)
        if args.save_model:
            saved = self._stored(model)
            saved.classes_ = np.array(names, object)
            saved.save(args.save_model, overwrite=args.overwrite)
        return column

    def _stored(self, model: SCPClustering) -> TableModel:
        if self.resumed:
            return self.resumed.stored(model)
        saved, pictures = (
            TableModel(make_pipeline(self.features.step, model)),
            self.features.pictures,
        )
        name = pictures and self.table.name(pictures.column)
        if name and self.of_pictures and getattr(self.features.step, "kinds_", {}).get(name):
            return saved._with_pictures(self.of_pictures, name)
        return saved


def _codes(model: SCPClustering) -> np.ndarray:
    return np.asarray(pd.Index(model.classes_).get_indexer(model.labels_))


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
        console.say(f"Left {counted(np.sum(model.labels_ == -1), 'row')} of no cluster blank.")
    if n_broken := len(model.violations_):
        console.say(f"Broke {counted(n_broken, 'weighted pair')}.")


def _check_rows(table: Table, args: Namespace) -> Table:
    least = args.k.start if isinstance(args.k, range) else args.k
    k = least if isinstance(least, int) and not args.resume else 2
    if len(table) < max(2, k):
        raise ValueError(f"{table.path} has {len(table)} row(s), too few for {k} clusters.")
    return table


def check_options(args: Namespace) -> None:
    """Raise before any work is done. Also settle the metric."""
    is_implied = args.ask or args.ask_labels or args.duplicates or args.resume
    if args.k is None and args.labels is None and not is_implied:
        raise ValueError("Give the number of clusters with -k N or -k auto, or a --labels column.")
    for option, needed in [
        ("unlabeled", "labels"),
        ("text_prompt", "text_encoder"),
        ("ask", "pairs"),
        ("ask_labels", "pairs"),
        ("pair_columns", "pairs"),
        ("pairs_sheet", "pairs"),
        ("first_row", "pairs"),
    ]:
        if getattr(args, option) is not None and getattr(args, needed) is None:
            raise ValueError(f"--{option} needs --{needed}.".replace("_", "-"))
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
    if args.duplicates and args.table.is_dir():
        raise ValueError("--duplicates compares spellings. For pictures, leave it out.")
    if args.resume and any([args.scale, args.metric, args.columns, args.duplicates, args.network]):
        raise ValueError(
            "--resume compares rows as its model does. Leave out --columns, --duplicates, "
            "--metric, --network and --scale."
        )
    args.metric = args.metric or ("cosine" if args.duplicates else "euclidean")
    check_outputs([args.output, args.save_model], [args.table, args.pairs])
    check_outputs([args.output], [args.resume])
    check_table(args.output, args.overwrite)
    if args.save_model and not args.overwrite:
        TABLE_MODEL.check_replaceable(args.save_model, "--overwrite")
    if args.ask or args.ask_labels:
        check_outputs([args.pairs], [args.table, args.resume])
        check_table_format(args.pairs)
