"""What the page shows, a page at a time, as plain values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .display import Display
from .ranking import Ranking
from .verdicts import NOWHERE, Rows, Verdicts

CLUSTERS_PER_PAGE, ROWS_PER_PAGE = 24, 60
N_TYPICAL, N_DOUBTFUL = 3, 2  # On a card. There is room for more pictures than lines.
N_TYPICAL_PICTURES, N_DOUBTFUL_PICTURES = 10, 5
N_QUESTIONS = 5  # That are chosen at a time.
N_SUSPECTS, N_CHOICES = 10, 9
VIEWS = "clusters", "rows", "question", "suspects"

Json = dict[str, Any]


@dataclass
class PageViews:
    """The views of one state of a review.

    Attributes
    ----------
    before : ndarray of shape (n_samples,)
        For each row that has moved unasked in the last action, where it was. For the others None.
    queues : dict
        The next questions of each kind.
    """

    display: Display
    verdicts: Verdicts
    ranking: Ranking
    before: np.ndarray
    queues: dict[str, list[Rows]] = field(default_factory=dict)

    def clusters(self, page: int = 0) -> Json:
        shown, paging = _page(np.arange(len(self.ranking.names)), page, CLUSTERS_PER_PAGE)
        traits = self.display.traits.describe(self.ranking.codes, shown)
        return paging | {"cards": [*map(self._card, shown, traits)]}

    def rows(
        self,
        cluster: str | None = None,
        query: str = "",
        moved: bool = False,
        doubtful: bool = False,
        page: int = 0,
    ) -> Json:
        """Show the rows of a `cluster` or of all, that match a `query` or have just `moved`."""
        ranking, is_shown = self.ranking, self.display.matches(query)
        if cluster is not None:
            is_shown &= self.verdicts.cluster == cluster
        elif query:
            is_named = np.array([query.casefold() in name.casefold() for name in ranking.names])
            is_shown |= is_named[ranking.codes]
        if moved:
            is_shown &= np.not_equal(self.before, np.array(None))
        order = ranking.doubtful if doubtful else ranking.typical
        shown, paging = _page(order(np.flatnonzero(is_shown)), page, ROWS_PER_PAGE)
        own = np.flatnonzero([name == cluster for name in ranking.names])
        traits = next(self.display.traits.describe(ranking.codes, own), [])
        return paging | {"rows": [*map(self._row, shown.tolist())], "traits": traits}

    def question(self, kind: str = "pairs") -> Json:
        """Show the pair or the row that is most worth an answer."""
        if not (queue := [*filter(self._is_open, self.queues.get(kind, []))]):
            queue = self.queues[kind] = [*filter(self._is_open, self._suggestions(kind))]
        rows = queue[0] if queue else ()
        choices = self.ranking.nearby(rows[0])[:N_CHOICES] if len(rows) == 1 else []
        codes = np.array([self.ranking.names.index(name) for name in choices], np.intp)
        cards = map(self._card, codes, self.display.traits.describe(self.ranking.codes, codes))
        return {"rows": [*map(self._row, rows)], "choices": [*cards]}

    def suspects(self) -> Json:
        model, pairs = self.ranking.model, self.verdicts.pairs
        labels = [{"rows": [self._row(row)]} for row in model.suspect_samples(N_SUSPECTS).tolist()]
        answers = [
            {"rows": [self._row(i), self._row(j)], "together": pairs[i, j][0] > 0}
            for i, j in model.suspect_pairs(N_SUSPECTS).tolist()
            if (i, j) in pairs
        ]
        return {"pairs": answers, "labels": labels}

    def _suggestions(self, kind: str) -> list[Rows]:
        model, skipped = self.ranking.model, self.verdicts.skipped
        nowhere = [row for row, name in self.verdicts.labels.items() if name == NOWHERE]
        if kind != "pairs":
            excluded = [*nowhere, *(rows[0] for rows in skipped if len(rows) == 1)]
            return [(row,) for row in model.suggest_samples(N_QUESTIONS, excluded).tolist()]
        pairs = model.suggest_pairs(N_QUESTIONS + len(nowhere), [p for p in skipped if len(p) == 2])
        pairs = np.sort(pairs[~np.isin(pairs, nowhere).any(axis=1)])
        return [*map(tuple, pairs[:N_QUESTIONS].tolist())]

    def _is_open(self, rows: Rows) -> bool:
        is_labelled = all(row in self.verdicts.labels for row in rows)
        return not (is_labelled or rows in self.verdicts.pairs or rows in self.verdicts.skipped)

    def _card(self, code: int, traits: list[str]) -> Json:
        rows, name = np.flatnonzero(self.ranking.codes == code), self.ranking.names[code]
        n_typical, n_doubtful = (
            (N_TYPICAL_PICTURES, N_DOUBTFUL_PICTURES)
            if self.display.picture
            else (N_TYPICAL, N_DOUBTFUL)
        )
        typical = self._distinct(self.ranking.typical(rows), n_typical, [])
        settled = [*(shown["row"] for shown in typical), *self.verdicts.labels]
        doubtful = self._distinct(self.ranking.doubtful(rows), n_doubtful, settled)
        members = {"typical": typical, "doubtful": doubtful if name != NOWHERE else []}
        return members | {"name": name, "size": len(rows), "traits": traits}

    def _distinct(self, rows: np.ndarray, count: int, but: list[int]) -> list[Json]:
        """Return the first rows that do not read the same."""
        found: dict[Any, Json] = {}
        for row in rows[~np.isin(rows, but)][: 20 * count].tolist():
            line = self.display.line(row)
            found.setdefault(row if self.display.picture else line, {"row": row, "line": line})
            if len(found) == count:
                break
        return [*found.values()]

    def _row(self, row: int) -> Json:
        return {
            "row": row,
            "cells": self.display.row(row),
            "line": self.display.line(row),
            "cluster": self.verdicts.cluster[row],
            "before": self.before[row],
            "labelled": row in self.verdicts.labels,
        }


def _page(items: np.ndarray, page: int, size: int) -> tuple[np.ndarray, Json]:
    n_pages = max(-(-len(items) // size), 1)
    page = min(max(page, 0), n_pages - 1)
    return items[page * size :][:size], {"page": page, "pages": n_pages, "total": len(items)}
