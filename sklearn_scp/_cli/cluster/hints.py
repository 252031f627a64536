"""The hints of a run, from the table, the file of pairs and a model, in the terms of the user."""

import re
from argparse import Namespace
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..._columns.cells import has_lookalikes, listing
from ..._columns.keys import RowKeys
from ..._io.tables.answers import AnswerFile
from ..._io.tables.delimited import SEPARATORS
from ..._io.tables.labels import read_labels
from ..._io.tables.pairs import Pairs, doubt_numbering, index_ids, read_hints
from ..._io.tables.read import read_table
from ..._io.tables.table import Table
from ..._supervision.consistency import ContradictionError, describe_contradiction
from ..._supervision.constraints import Constraints
from ..._supervision.known import Supervision
from ..._supervision.labels import name_clusters
from ..._utils.wording import counted
from ..._warm.labels import lasting_labels
from .. import console
from .features import Features, keys_of


@dataclass(frozen=True)
class GivenHints:
    """Labels are any text, so the model gets a code for each.

    Attributes
    ----------
    row_names : list of str
    pairs : Pairs
    labels : dict
        The text of each labelled row.
    lists : ndarray of shape (n_samples,) or None
        The groups of ``--apart``.
    codes : dict or None
        If a model is resumed, the code of each label so far. The clusters of that model have theirs
        from 0, and new labels from -2 down, where no new cluster can take them.
    """

    row_names: list[str]
    pairs: Pairs
    labels: dict[int, str]
    lists: np.ndarray | None = None
    codes: dict[str, int] | None = field(default=None, repr=False)

    def constraints(self) -> Constraints:
        """Raise a ValueError that names the rows if the hints contradict each other."""
        n, code = len(self.row_names), self._codes()
        labels = np.full(n, -1)
        labels[[*self.labels]] = [code[text] for text in self.labels.values()]
        try:
            given = Constraints(
                n, **self.pairs.as_keywords(), labels=labels if self.labels else None
            )
            return (
                given if self.lists is None else given | Constraints.from_groups(apart=self.lists)
            )
        except ContradictionError as error:
            text = {number: text for text, number in code.items()}
            message = describe_contradiction(error.steps, self.row_names.__getitem__, text.get)
            raise ContradictionError(message) from None

    def named_constraints(self) -> Constraints:
        """Return the `constraints` with the labels' text in the place of their codes."""
        y = self.constraints()
        y.labels = np.array([*map(self.labels.get, range(len(y)))], object)
        return y

    def cluster_names(self, classes: np.ndarray, used: list[str]) -> list[str]:
        """Keep the labels as typed. Further clusters get numbers if all labels are numbers."""
        text = {number: text for text, number in self._codes().items()}
        named = [text[code] for code in classes.tolist() if code in text]
        if self.codes is None:
            numbered = all(re.fullmatch(r"-?\d{1,18}", label) for label in named)
            values = np.array(named, np.int64 if numbered else object)
            fresh = name_clusters(values, len(classes), -1)
        else:
            values = np.array(named, object)
            fresh = lasting_labels(values, values, np.full(len(classes), -1), used, -1)
        unused = map(str, fresh[len(named) :])
        return [text[code] if code in text else next(unused) for code in classes.tolist()]

    def without(self, rows: tuple[int, ...]) -> Self:
        """Return these hints less the label of one row, or the pairs on two."""
        if len(rows) == 2:
            return replace(self, pairs=self.pairs.without(np.array([rows])))
        return replace(
            self, labels={row: text for row, text in self.labels.items() if row != rows[0]}
        )

    def after(self, earlier: Supervision, names: list[str]) -> Self:
        """Add the hints of a model whose clusters have these `names`, unless ours replace them."""
        weights = np.where(earlier.hard, np.array(None), earlier.confidence)
        stored = Pairs(earlier.pairs, earlier.sign, weights).without(self.pairs.ends)
        labels = {row: names[earlier.labels[row]] for row in earlier.labelled.tolist()}
        codes = {name: code for code, name in enumerate(names)}
        return replace(self, pairs=stored + self.pairs, labels=labels | self.labels, codes=codes)

    def _codes(self) -> dict[str, int]:
        if self.codes is None:
            return {text: code for code, text in enumerate(sorted({*self.labels.values()}))}
        for text in self.labels.values():
            self.codes.setdefault(text, -2 - len(self.codes))
        return self.codes


def read_given(table: Table, args: Namespace) -> tuple[GivenHints, range | dict[str, int]]:
    """Return the hints in the table's own columns, and what a file of pairs calls the rows."""
    first = args.first_row or 0
    rows: range | dict[str, int] = range(first, first + len(table))
    if args.id is not None:
        rows = index_ids(table, table.find(args.id))
    labels = {} if args.labels is None else _read_labels(table, args)
    return GivenHints([*map(str, rows)], Pairs.none(), labels, _read_groups(table, args)), rows


def add_answers(
    hints: GivenHints,
    rows: range | dict[str, int],
    table: Table,
    features: Features,
    args: Namespace,
) -> tuple[GivenHints, AnswerFile | None]:
    """Add the file of pairs. If there are questions to ask, return it too.

    Say how its columns were taken, unless they have the usual names.
    """
    if not args.pairs:
        return hints, None
    is_asking = bool(args.ask or args.ask_labels)
    keys = None if args.id is not None else RowKeys(*keys_of(table, features, args))
    if is_asking and not (args.pairs.exists() and args.pairs.stat().st_size):
        return hints, AnswerFile.new(args.pairs, hints.row_names, keys.texts if keys else [])
    separators = (args.sep or "") + SEPARATORS
    file = read_table(
        args.pairs, args.encoding, separators=separators, sheet=args.pairs_sheet, header=False
    )
    found = read_hints(file, rows, keys, args.pair_columns)
    if not found.rows and not is_asking:
        raise ValueError(
            f"{args.pairs} holds a header, but no pairs. Add some, answer questions with --ask N, "
            "or leave out --pairs."
        )
    if n_gone := found.rows.count(()):
        console.say(
            f"Passed over {counted(n_gone, 'answer')} on rows that are not in {table.path}."
        )
    pairs, (i, j, link, *weight) = found.pairs, map(found.table.name, found.columns)
    if [i.lower(), j.lower(), link.lower()] != ["i", "j", "link"]:
        console.say(
            f"Pairs: rows from {i} and {j}, links from {link} ({sum(pairs.signs > 0)} must, "
            f"{sum(pairs.signs < 0)} cannot){f', weights from {weight[0]}' if weight else ''}."
        )
    may_be_misread = args.id is None and args.first_row is None and not found.has_keys
    if may_be_misread and (why := doubt_numbering(pairs, features.X)):
        console.warn(
            f"{args.pairs}: the rows were read as numbered from 0, but look numbered from 1: "
            f"{why}. Pass --first-row 1 if they are, and --first-row 0 if not."
        )
    hints = replace(hints, pairs=pairs, labels=found.labels | hints.labels)
    if not is_asking:
        return hints, None
    return hints, AnswerFile.like(found, hints.row_names, keys.texts if keys else [])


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


def _read_labels(table: Table, args: Namespace) -> dict[int, str]:
    """Return the text of each labelled row, if the labels agree with -k."""
    codes, classes = read_labels(table, table.find(args.labels), args.unlabeled or [])
    shown = listing(classes, 8) or "none"
    found = f"The column {args.labels!r} holds {len(classes)} label(s): {shown}."
    if (
        args.k is None
        and len(classes) < 2
        and not (args.duplicates or args.ask_labels or args.resume)
    ):
        raise ValueError(f"{found} Label rows of at least two classes, or give -k N.")
    if isinstance(args.k, int) and args.k < len(classes):
        raise ValueError(
            f"{found} That is more than -k {args.k}. Leave unknown labels blank, or name them "
            "with --unlabeled."
        )
    if has_lookalikes(classes):
        console.warn(f"{found} Those that differ only in case or form count as different labels.")
    return {row: classes[codes[row]] for row in np.flatnonzero(codes >= 0).tolist()}
