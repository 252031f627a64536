"""What each action does to the `Verdicts`. The model then moves the rows that ought to follow."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._clustering import SCPClustering
from .._columns.cells import clean
from .._supervision.labels import MISSING_AS_TEXT
from .._utils.wording import counted
from .._warm.labels import forerunners
from .ranking import Ranking
from .verdicts import NOWHERE, Rows, Verdicts

STEP = 1.25  # The factor on the number of clusters from one level to the next finer one.
MAX_NAME = 200  # Characters.
ACTIONS = (
    "name",
    "merge",
    "split",
    "move",
    "label",
    "answer",
    "withdraw",
    "skip",
    "finer",
    "coarser",
)


@dataclass
class Correction:
    """Each action edits the `verdicts` and returns what it has done, in words.

    The latest action counts: earlier pairs that it contradicts are taken back.

    Attributes
    ----------
    verdicts : Verdicts
    ranking : Ranking
        Of the clusters before the action.
    asked : list of int
        The rows that the action itself concerns.
    """

    verdicts: Verdicts
    ranking: Ranking
    asked: list[int] = field(default_factory=list)

    def name(self, cluster: str, to: str) -> str:
        """A name is a label on the most typical row. That of another cluster merges the two."""
        if (to := _checked(to)) == NOWHERE or cluster == NOWHERE:
            raise ValueError("A cluster needs a name that is not blank.")
        if to != cluster and to in self.ranking.names:
            return self._join([to, cluster])
        self.verdicts.labels[self._typical(self.verdicts.rows_in(cluster))] = to
        self._put(self.verdicts.rows_in(cluster), to)
        return f"Named {cluster!r} {to!r}."

    def merge(self, clusters: list[str]) -> str:
        """The result has the name of the largest, or of the largest that has more than a number."""
        if len({*clusters} - {NOWHERE}) < 2 or NOWHERE in clusters:
            raise ValueError("Select two or more clusters to merge.")
        size = {name: len(self.verdicts.rows_in(name)) for name in clusters}
        return self._join(sorted(size, key=lambda name: (name.isdecimal(), -size[name])))

    def split(self, cluster: str) -> str:
        """Cut the cluster's part of the graph in two. The larger side keeps the name."""
        if len(rows := self.verdicts.rows_in(cluster)) < 2 or cluster == NOWHERE:
            raise ValueError("Only a cluster of two or more rows can be split.")
        seed, graph = self.ranking.model.random_state, self.ranking.graph[rows][:, rows]
        side = SCPClustering(2, affinity="precomputed", random_state=seed).fit_predict(graph)
        if (is_larger := side == np.bincount(side).argmax()).all():
            raise ValueError(f"The rows of {cluster!r} are all alike. Move some of them instead.")
        (new,) = self.ranking.unused_names(1)
        self._put(rows[~is_larger], new)
        self._link(rows[is_larger], rows[~is_larger], -1)
        return f"Split {counted(np.sum(~is_larger), 'row')} off {cluster!r}, as {new!r}."

    def move(self, rows: list[int], to: str) -> str:
        """A new name starts a cluster beside those that the rows come from."""
        if not rows:
            raise ValueError("Select the rows to move.")
        if (to := _checked(to)) and to not in self.ranking.names:
            for name in {*self.verdicts.cluster[rows]} - {NOWHERE, *self._names_kept(rows)}:
                if len(others := np.setdiff1d(self.verdicts.rows_in(name), rows)):
                    self.verdicts.labels[self._typical(others)] = name
        self.label(rows, to)
        return f"Moved {counted(len(rows), 'row')} {f'to {to!r}' if to else 'out of all clusters'}."

    def label(self, rows: list[int], to: str) -> str:
        """A new name passes to the rows' whole cluster, unless that has a label already."""
        after = self.verdicts.cluster.copy()
        after[rows] = to = _checked(to)
        self._withdraw_against(after)
        self.verdicts.labels |= dict.fromkeys(rows, to)
        self.asked += rows
        if to == NOWHERE:
            self.verdicts.cluster = after
        return f"Labelled {counted(len(rows), 'row')} {repr(to) if to else 'as of no cluster'}."

    def answer(self, rows: list[int], together: bool) -> str:
        if len({*rows}) != 2:
            raise ValueError("An answer is about two rows.")
        self.verdicts.pairs[_key(rows)] = 1 if together else -1, None
        self.asked += rows
        return f"Noted that the two rows are {'in the same cluster' if together else 'apart'}."

    def withdraw(self, rows: list[int]) -> str:
        """Take back the label of a row, or the answer on two."""
        if len(rows) == 1:
            self.verdicts.labels.pop(rows[0], None)
        self.verdicts.pairs.pop(_key(rows), None)
        return "Took that answer back. The clusters stay as they are."

    def skip(self, rows: list[int]) -> str:
        self.verdicts.skipped.add(_key(rows))
        return "Skipped the question."

    def finer(self) -> str:
        now, most = self.ranking.n_clusters, int(np.sum(self.verdicts.cluster != NOWHERE))
        if (count := min(int(np.ceil(now * STEP)), most)) == now:
            raise ValueError("Every row has a cluster of its own already.")
        return self._level(count, "finer")

    def coarser(self) -> str:
        least = max(len({*self.verdicts.labels.values()} - {NOWHERE}), 1)
        if (count := max(int(self.ranking.n_clusters / STEP), least)) >= self.ranking.n_clusters:
            raise ValueError("No two clusters can be joined by themselves. Select some and merge.")
        return self._level(count, "coarser")

    def _level(self, count: int, word: str) -> str:
        """Of the clusters at that count, take only what is new. The other borders stay."""
        rows = np.flatnonzero(self.verdicts.cluster != NOWHERE)
        old, names = pd.factorize(self.verdicts.cluster[rows])
        proposed = self.ranking.model.labels_at(count)[rows]
        new, given = pd.factorize(np.where(proposed == NOWHERE, np.array(None), proposed))
        is_named = np.isin(names, [*self.verdicts.labels.values()])
        own = pd.Index(names[is_named]).get_indexer(given)
        heir = forerunners(old, np.where(own[new] < 0, new, -1), len(given), is_named)
        heir[own >= 0] = np.flatnonzero(is_named)[own[own >= 0]]
        moves = (new >= 0) & ((heir[new] < 0) | ~np.isin(old, heir))
        after = names[heir]
        after[heir < 0] = self.ranking.unused_names(int(np.sum(heir < 0)))
        self.verdicts.cluster[rows[moves]] = after[new[moves]]
        return f"Made the clusters {word}."

    def _join(self, clusters: list[str]) -> str:
        first, *others = map(self.verdicts.rows_in, clusters)
        self._put(np.concatenate(others), clusters[0])
        for rows in others:
            self._link(first, rows, 1)
        return f"Merged {', '.join(map(repr, clusters[1:]))} into {clusters[0]!r}."

    def _put(self, rows: np.ndarray, to: str) -> None:
        """Move the rows with their labels."""
        after = self.verdicts.cluster.copy()
        after[rows] = to
        self._withdraw_against(after)
        self.verdicts.cluster = after
        self.verdicts.labels = {row: after[row] for row in self.verdicts.labels}
        self.asked += rows.tolist()

    def _link(self, some: np.ndarray, others: np.ndarray, sign: int) -> None:
        self.verdicts.pairs[_key([self._typical(some), self._typical(others)])] = sign, None

    def _withdraw_against(self, after: np.ndarray) -> None:
        """Take back the pairs that these clusters would newly break."""
        before = self.verdicts.cluster
        for (i, j), (sign, _) in [*self.verdicts.pairs.items()]:
            is_moved = before[i] != after[i] or before[j] != after[j]
            is_broken = (after[i] == after[j]) != (sign > 0) or NOWHERE in (after[i], after[j])
            if is_moved and is_broken:
                del self.verdicts.pairs[i, j]

    def _names_kept(self, moved: list[int]) -> set[str]:
        return {self.verdicts.labels[row] for row in self.verdicts.labels.keys() - moved}

    def _typical(self, rows: np.ndarray) -> int:
        return int(self.ranking.typical(rows)[0])


def _key(rows: list[int]) -> Rows:
    return tuple(sorted(rows))


def _checked(name: Any) -> str:
    if len(text := " ".join(clean(str(name)).split())) > MAX_NAME:
        raise ValueError(f"A name may have at most {MAX_NAME} characters.")
    if text and text in MISSING_AS_TEXT:
        raise ValueError(f"{text!r} would be read as a blank. Choose another name.")
    return text
