"""``--ask``: put rows and pairs of rows to a person, and keep each answer at once."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import islice
from typing import Any

import numpy as np

from ..._clustering import SCPClustering
from ..._columns.cells import clean, listing
from ..._io.tables.answers import AnswerFile
from ..._io.tables.table import Table
from ..._supervision.consistency import ContradictionError
from ..._utils.wording import counted
from .. import console
from .features import Features
from .hints import GivenHints

ROWS_PER_ANSWER = 2000  # A longer table takes longer to refit, so it waits for more answers.
MAX_BATCH = 10
MAX_SHOWN = 20  # Columns of a pair.
SUSPECT = 2.0  # The log-odds against an answer from which it is asked for again.
REPEATED = 0.1  # The share of the questions for that. They come last, when most is known.
REPLIES = {"y": 1, "yes": 1, "n": -1, "no": -1, "s": 0, "skip": 0}

Question = tuple[int, ...]  # One row to label, or two to compare.


class Escape(Enum):
    """What a person may type in place of an answer."""

    UNDO, QUIT = "undo", "quit"


@dataclass
class Interview:
    """The table to ask about, where the answers go, how to learn from them, and the hints."""

    table: Table
    features: Features
    answers: AnswerFile
    fit: Callable[[GivenHints], SCPClustering]
    hints: GivenHints
    passed: set[Question] = field(default_factory=set)
    n_added: int = 0

    def ask(self, n_pairs: int, n_labels: int) -> GivenHints:
        """Return the hints with the answers to at most so many questions of each kind."""
        try:
            if self._ask(n_labels, of_labels=True):
                self._ask(n_pairs, of_labels=False)
            return self.hints
        finally:
            console.say(f"Added {counted(max(self.n_added, 0), 'answer')} to {self.answers.path}.")

    def _ask(self, n_questions: int, *, of_labels: bool) -> bool:
        """Tell whether the person wants to go on."""
        n_asked, queue = 0, list[Question]()
        while n_asked < n_questions:
            if n_asked >= int(n_questions * (1 - REPEATED)):
                queue = self._suspect(of_labels) or queue
            if not (queue := queue or self._next_questions(of_labels)):
                console.say("There is nothing more to ask.")
                break
            rows = queue.pop(0)
            is_again = frozenset(rows) in self.answers.times_answered()
            if not is_again and len(rows) == 2 and self._is_implied(*rows):
                self.passed.add(rows)
                continue
            note = ", again, as the data speak against its answer" if is_again else ""
            self._show(f"{n_asked + 1} of {n_questions}{note}", rows)
            reply = (
                _read_label(sorted({*self.hints.labels.values()}))
                if len(rows) == 1
                else _read_reply()
            )
            if reply is Escape.QUIT:
                return False
            if reply is Escape.UNDO:
                n_asked, queue = max(n_asked - 1, 0), [*self._take_back(), rows]
            else:
                n_asked += 1
                self.passed.add(rows)
                self._note(rows, reply)
        return True

    def _suspect(self, of_labels: bool) -> list[Question]:
        """Return the most suspect answer that was given once, in an earlier run, if there is one.

        Whoever has just answered would say the same again.
        """
        passed, times = {*map(frozenset, self.passed)}, self.answers.times_answered()
        if not (once := {rows for rows in times if times[rows] == 1} - passed):
            return []
        suspects = self.fit(self.hints)._suspects(SUSPECT, of_labels=of_labels)
        return [rows for rows in suspects if frozenset(rows) in once][:1]

    def _next_questions(self, of_labels: bool) -> list[Question]:
        model, passed = self.fit(self.hints), [*self.passed]
        size = min(1 + len(self.table) // ROWS_PER_ANSWER, MAX_BATCH)
        if of_labels:
            skipped = [rows[0] for rows in passed if len(rows) == 1]
            return [(row,) for row in model.suggest_samples(size, skipped).tolist()]
        return [*map(tuple, model.suggest_pairs(size, [p for p in passed if len(p) == 2]).tolist())]

    def _note(self, rows: Question, answer: Any) -> None:
        """Keep an answer. One that differs from an earlier one on the same rows replaces that."""
        if not answer:
            return
        others, pairs = self.hints.without(rows), self.hints.pairs
        if len(rows) == 1:
            hints = replace(others, labels=others.labels | {rows[0]: answer})
            is_same = self.hints.labels.get(rows[0]) == answer
        else:
            hints = replace(others, pairs=others.pairs.plus(rows[0], rows[1], answer))
            is_same = pairs.signs.sum() - others.pairs.signs.sum() == answer
        if not is_same and frozenset(rows) in self.answers.times_answered():
            self.answers.remove(rows)
            self.hints, self.n_added = others, self.n_added - 1
        try:
            hints.constraints()
        except ContradictionError as error:
            console.warn(f"That answer is left out. {error}")
            return
        if len(rows) == 1:
            self.answers.add_label(rows[0], answer)
        else:
            self.answers.add_pair(rows[0], rows[1], answer)
        self.hints, self.n_added = hints, self.n_added + 1

    def _take_back(self) -> list[Question]:
        """Remove the last answer, and return its question."""
        if not (rows := self.answers.last()):
            console.say("There is no answer to take back.")
            return []
        self.answers.remove(rows)
        self.hints, self.n_added = self.hints.without(rows), self.n_added - 1
        return [rows]

    def _is_implied(self, i: int, j: int) -> bool:
        """Tell whether the answers since the last fit settle a pair."""
        try:
            for sign in (1, -1):
                replace(self.hints, pairs=self.hints.pairs.plus(i, j, sign)).constraints()
        except ContradictionError:
            return True
        return False

    def _show(self, progress: str, rows: Question) -> None:
        """Print the rows side by side: free text, then what differs most, and then the rest."""
        records = islice(enumerate(self.table.records()), max(rows) + 1)
        cells = {row: [*map(clean, record)] for row, (_, record) in records if row in rows}
        (i, j), kinds = (rows[0], rows[-1]), self.features.kinds
        differs = [a != b for a, b in zip(cells[i], cells[j], strict=True)]
        order = sorted(
            (c for c in range(len(differs)) if c not in self.features.hidden),
            key=lambda c: (kinds.get(c) != "text", not differs[c], -self._gap(c, i, j)),
        )
        lines = [("", "", *(f"row {self.hints.row_names[row]}" for row in rows))]
        for c in order[:MAX_SHOWN]:
            lines.append(("*" * differs[c], self.table.name(c), *(cells[row][c] for row in rows)))
        console.show("")
        console.show(f"Question {progress}")
        for line in console.align(lines):
            console.show(line)
        if len(order) > MAX_SHOWN:
            console.show(f"   and {counted(len(order) - MAX_SHOWN, 'more column')}")

    def _gap(self, column: int, i: int, j: int) -> float:
        """Return how far two unequal cells are apart, in standard deviations."""
        if self.features.kinds.get(column) not in ("number", "date"):
            return np.sqrt(2) if column in self.features.kinds else 0
        values = self.features.values[column] / np.nanmax(abs(self.features.values[column]))
        return float(np.nan_to_num(abs(values[i] - values[j]) / np.nanstd(values)))


def _read_reply() -> int | Escape:
    """Return 1 for together, -1 for apart or 0 to skip."""
    requests = {word: each for each in Escape for word in (each.value, each.value[0])}
    while True:
        line = _read_line("Same cluster? y(es), n(o), s(kip), u(ndo) or q(uit): ")
        if (reply := "q" if line is None else line.lower()) in REPLIES | requests:
            return (REPLIES | requests)[reply]


def _read_label(labels: list[str]) -> str | Escape:
    """Return a label, or nothing to skip."""
    if labels:
        console.show(f"Labels so far: {listing(labels, 40)}")
    line = _read_line("Its label? Enter skips, :u undoes and :q quits: ")
    return Escape.QUIT if line is None else {":q": Escape.QUIT, ":u": Escape.UNDO}.get(line, line)


def _read_line(prompt: str) -> str | None:
    """Return None at the end of the input."""
    print(prompt, end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not (line and sys.stdin.isatty()):  # No terminal has echoed the end of the line.
        console.show(line)
    return clean(line) if line else None
