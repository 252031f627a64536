"""``--ask``: put pairs of rows to a person, and keep each answer at once."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._clustering import SCPClustering
from ..._columns.cells import clean
from ..._io.tables.answers import AnswerFile
from ..._io.tables.pairs import Pairs
from ..._io.tables.table import Table
from ..._supervision.consistency import ContradictionError
from ..._supervision.constraints import Constraints
from .. import console
from .features import Features

ROWS_PER_ANSWER = 2000  # A longer table takes longer to refit, so it waits for more answers.
MAX_BATCH = 10
MAX_SHOWN = 20  # Columns of a pair.
REPLIES = {"y": 1, "yes": 1, "n": -1, "no": -1, "s": 0, "skip": 0, "q": None, "quit": None}


@dataclass
class Interview:
    """The table to ask about, where the answers go, and how to learn from them."""

    table: Table
    features: Features
    row_names: list[str]
    answers: AnswerFile
    constraints: Callable[[Pairs], Constraints]
    fit: Callable[[Constraints], SCPClustering]

    def ask(self, n_questions: int, pairs: Pairs) -> Pairs:
        """Return the `pairs` so far, and the answers to at most `n_questions`."""
        batch, n_asked = min(1 + len(self.table) // ROWS_PER_ANSWER, MAX_BATCH), 0
        n_before, skipped = len(pairs.signs), set[tuple[int, int]]()
        try:
            while n_asked < n_questions:
                suggested = self.fit(self.constraints(pairs)).suggest_pairs(batch + len(skipped))
                fresh = [(i, j) for i, j in suggested.tolist() if (i, j) not in skipped][:batch]
                if not fresh:
                    console.say("There is nothing more to ask.")
                    break
                cells = self._cells({row for pair in fresh for row in pair})
                for i, j in fresh:
                    if n_asked == n_questions or self._is_implied(pairs, i, j):
                        skipped.add((i, j))
                        continue
                    self._show(f"{(n_asked := n_asked + 1)} of {n_questions}", i, j, cells)
                    if (sign := _read_reply()) is None:
                        return pairs
                    if sign:
                        self.answers.add(self.row_names[i], self.row_names[j], sign)
                        pairs = pairs.plus(i, j, sign)
                    else:
                        skipped.add((i, j))
            return pairs
        finally:
            added = console.count(len(pairs.signs) - n_before, "answer")
            console.say(f"Added {added} to {self.answers.path}.")

    def _is_implied(self, pairs: Pairs, i: int, j: int) -> bool:
        """Tell whether the answers since the last fit settle a pair."""
        try:
            for sign in (1, -1):
                self.constraints(pairs.plus(i, j, sign))
        except ContradictionError:
            return True
        return False

    def _cells(self, rows: set[int]) -> dict[int, list[str]]:
        records = enumerate(self.table.records())
        return {row: [*map(clean, cells)] for row, (_, cells) in records if row in rows}

    def _show(self, progress: str, i: int, j: int, cells: dict[int, list[str]]) -> None:
        """Print two rows side by side: free text, then what differs most, and then the rest."""
        differs, kinds = (
            [a != b for a, b in zip(cells[i], cells[j], strict=True)],
            self.features.kinds,
        )
        order = sorted(
            (c for c in range(len(differs)) if c not in self.features.hidden),
            key=lambda c: (kinds.get(c) != "text", not differs[c], -self._gap(c, i, j)),
        )
        lines = [("", "", f"row {self.row_names[i]}", f"row {self.row_names[j]}")]
        for c in order[:MAX_SHOWN]:
            lines.append(("*" * differs[c], self.table.name(c), cells[i][c], cells[j][c]))
        console.show("")
        console.show(f"Question {progress}")
        for line in console.align(lines):
            console.show(line)
        if len(order) > MAX_SHOWN:
            console.show(f"   and {console.count(len(order) - MAX_SHOWN, 'more column')}")

    def _gap(self, column: int, i: int, j: int) -> float:
        """Return how far two unequal cells are apart, in standard deviations."""
        if self.features.kinds.get(column) not in ("number", "date"):
            return np.sqrt(2) if column in self.features.kinds else 0
        values = self.features.values[column] / np.nanmax(abs(self.features.values[column]))
        return float(np.nan_to_num(abs(values[i] - values[j]) / np.nanstd(values)))


def _read_reply() -> int | None:
    """Return 1 for together, -1 for apart, 0 to skip, or None to stop, as at the end of input."""
    while True:
        print("Same cluster? y(es), n(o), s(kip) or q(uit): ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        if not (line and sys.stdin.isatty()):  # No terminal has echoed the end of the line.
            console.show(line)
        if (reply := line.strip().lower() if line else "q") in REPLIES:
            return REPLIES[reply]
