"""A review: it answers the requests of the page, and keeps the model and the file in step."""

import threading
from collections import Counter
from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._clustering import SCPClustering
from .._columns.cells import listing
from .._utils.wording import counted
from .corrections import ACTIONS, Correction
from .display import Display
from .journal import Journal
from .ranking import Ranking
from .verdicts import NOWHERE, Change, Verdicts
from .views import VIEWS, Json, PageViews

MAX_NAMES = 2000  # Of the largest clusters, which the page offers while one types.
MAX_THUMBNAILS, MAX_SIDE = 100, 1000
STALE = "The clusters were changed elsewhere, so that was not done. Here they are now."


class Review:
    """Goes on from the file at `path` if a person has worked on that, and else from the `model`.

    Parameters
    ----------
    model : SCPClustering
        Fitted. It is not changed.
    display : Display
    path : Path
    hints : Constraints or None
        Those of the model, if its labels are only codes for these.
    names : list of str or None
        Likewise, the names of its ``classes_``.

    Attributes
    ----------
    on_change : callable
        Gets each new model, which is never changed afterwards.
    notice : str
        A problem to show beside every view.
    """

    def __init__(
        self,
        model: SCPClustering,
        display: Display,
        path: Path,
        hints: Any = None,
        names: list[str] | None = None,
    ) -> None:
        self.display, self.journal, self._lock = (
            display,
            Journal(path, display.keys),
            threading.Lock(),
        )
        self.on_change: Callable[[SCPClustering], None] = lambda model: None
        self.notice = ""
        self._unsaved: list[Change] = []
        self._given = Verdicts.of(model.constraints_ if hints is None else hints)
        # Names are the labels from here on, and a person may want any number of clusters.
        free = {"n_clusters": "auto", "min_cluster_size": None, "max_cluster_size": None}
        self.model = copy(model).set_params(unlabeled=NOWHERE, warm_start=True, **free)
        codes = pd.Index(model.classes_).get_indexer(model.labels_)
        self._first = np.array([*(names or map(str, model.classes_.tolist())), NOWHERE], object)
        self._first = self._first[codes]
        self._restore(len(self.journal.changes) if self.n_actions else 0)
        self.said = f"Went on after {counted(self.n_actions, 'action')}." * bool(self.n_actions)

    @property
    def n_actions(self) -> int:
        return sum(change.by_hand for change in self.journal.changes)

    def answer(self, request: Json) -> Json:
        """Do the request's ``action``, if it has one, and return its ``view``.

        Errors are returned in words, and change nothing.
        """
        try:
            if "thumbnails" in request:
                rows, side = self._rows(request["thumbnails"]), min(int(request["side"]), MAX_SIDE)
                return {
                    "thumbnails": [self.display.thumbnail(r, side) for r in rows[:MAX_THUMBNAILS]]
                }
            with self._lock:
                return self._answer(request)
        except Exception as error:
            return {"error": _in_words(error)}

    def _answer(self, request: Json) -> Json:
        reply: Json = {}
        if self.journal.refresh():
            self._restore(len(self.journal.changes))
        if action := request.get("action"):
            try:
                if request.get("version") != self.journal.version:
                    raise ValueError(STALE)
                self._act(**action)
            except Exception as error:
                reply["error"] = _in_words(error)
        if view := dict(request.get("view", {})):
            if (name := view.pop("name")) not in VIEWS:
                raise ValueError(f"There is no view {name!r}.")
            reply["view"] = getattr(self._views, name)(**view)
        return reply | self._summary()

    def _summary(self) -> Json:
        ranking, last = self._views.ranking, self._last_action()
        return {
            "version": self.journal.version,
            "title": self.display.title,
            "columns": self.display.columns,
            "pictures": self.display.picture is not None,
            "n_rows": len(ranking.codes),
            "n_clusters": ranking.n_clusters,
            "n_hints": len(self.verdicts.labels) + len(self.verdicts.pairs),
            "largest": int(ranking.sizes.max()),
            "names": ranking.names[: min(ranking.n_clusters, MAX_NAMES)],
            "undoes": None if last is None else self.journal.changes[last].said,
            "said": self.said,
            "n_moved": int(pd.notna(self._views.before).sum()),
            "notice": self.notice,
        }

    def _act(self, name: str, **details: Any) -> None:
        if name == "undo":
            if (last := self._last_action()) is None:
                raise ValueError("There is nothing to undo.")
            said = self.journal.changes[last].said
            self._restore(last)
            self.said = f"Undid: {said}"
            return
        if name not in ACTIONS:
            raise ValueError(f"There is no action {name!r}.")
        if "rows" in details:
            details["rows"] = self._rows(details["rows"])
        earlier, queues = self.verdicts, self._views.queues
        correction = Correction(earlier.copy(), self._views.ranking)
        said, verdicts = getattr(correction, name)(**details), correction.verdicts
        model = self._completed(verdicts)
        change = verdicts.since(earlier, said, by_hand=True)
        self.journal.write(len(self.journal.changes), *self._unsaved, change)
        self._unsaved.clear()

        before = np.where(verdicts.cluster != earlier.cluster, earlier.cluster, np.array(None))
        if name not in ("answer", "label"):
            before[correction.asked] = None
        self._adopt(verdicts, model, before)
        if name in ("answer", "label", "skip"):
            self._views.queues = queues
        if name != "withdraw" and (n_gone := [*change.pairs.values()].count(None)):
            said += f" Took back {counted(n_gone, 'earlier answer')} that said otherwise."
        self.said = f"{said} {_moves(before, verdicts.cluster)}"

    def _restore(self, n_changes: int) -> None:
        """Go to the state after the first changes, and place the rows that those do not know."""
        stored = self._given.copy()
        for change in self.journal.changes[:n_changes]:
            stored.apply(change)
        if n_changes and pd.isna(stored.cluster).all():
            raise ValueError(
                f"{self.journal.path} is the review of another table. Choose another name."
            )
        verdicts = stored.copy()
        verdicts.cluster = verdicts.cluster if n_changes else self._first.copy()
        model = self._completed(verdicts)
        self.journal.write(n_changes)
        # Looking changes no file, so first clusters are stored with the next action.
        placed = verdicts.since(stored, "Placed new rows.", by_hand=False)
        self._unsaved = [placed] if placed.clusters else []
        self._adopt(verdicts, model, np.full(len(verdicts.cluster), None))

    def _completed(self, verdicts: Verdicts) -> SCPClustering:
        """Return the model for these verdicts, and put its clusters into them."""
        if (verdicts.cluster == NOWHERE).all():
            raise ValueError("At least one row has to stay in a cluster.")
        model = copy(self.model).update(verdicts.constraints(), init_labels=verdicts.cluster)
        verdicts.cluster = model.labels_.astype(object)
        return model

    def _adopt(self, verdicts: Verdicts, model: SCPClustering, before: np.ndarray) -> None:
        self.verdicts, self.model = verdicts, model
        self._views = PageViews(self.display, verdicts, Ranking(model), before)
        self.on_change(model)

    def _last_action(self) -> int | None:
        return max((at for at, c in enumerate(self.journal.changes) if c.by_hand), default=None)

    def _rows(self, rows: Any) -> list[int]:
        if not all(type(row) is int and 0 <= row < len(self.display.cells) for row in rows):
            raise ValueError("Those rows are not in the table. Reload the page.")
        return [*rows]


def _moves(before: np.ndarray, after: np.ndarray) -> str:
    """Say how many rows have moved unasked, and the commonest ways."""
    if not (has_moved := pd.notna(before)).any():
        return "No other row moved."
    ways = Counter(zip(before[has_moved], after[has_moved], strict=True)).most_common()
    told = [f"{n:,} from {_called(old)} to {_called(new)}" for (old, new), n in ways]
    return f"{counted(has_moved.sum(), 'row')} moved as a result: {listing(told, 3)}."


def _called(name: str) -> str:
    return repr(name) if name else "no cluster"


def _in_words(error: Exception) -> str:
    is_plain = isinstance(error, ValueError | OSError)
    return str(error) if is_plain else f"That failed with {type(error).__name__}: {error}"
