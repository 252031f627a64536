"""Where each row is, and all that a person has said about the rows."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from .._supervision.constraints import Constraints

NOWHERE = ""  # The cluster of a row that is in none.

Rows = tuple[int, ...]
Answer = tuple[int, float | None]  # 1 for together or -1 for apart, and a confidence unless hard.


@dataclass
class Change:
    """The new values of some entries of `Verdicts`, where None takes a hint back.

    One that is not `by_hand` only gives rows their first cluster.
    """

    said: str
    by_hand: bool
    clusters: dict[str, list[int]]
    labels: dict[int, str | None]
    pairs: dict[Rows, Answer | None]
    skipped: set[Rows]


@dataclass
class Verdicts:
    """The whole state of a review.

    Attributes
    ----------
    cluster : ndarray of shape (n_samples,)
        Each row's name, `NOWHERE`, or None if it has yet to be placed.
    labels : dict
        The rows that a person has put somewhere, which may be `NOWHERE`.
    pairs : dict
        The smaller row is first.
    skipped : set
        The questions that are not to be asked again.
    apart : ndarray of shape (n_samples,) or None
        As in `Constraints`.
    """

    cluster: np.ndarray
    labels: dict[int, str] = field(default_factory=dict)
    pairs: dict[Rows, Answer] = field(default_factory=dict)
    skipped: set[Rows] = field(default_factory=set)
    apart: np.ndarray | None = None

    @classmethod
    def of(cls, y: Constraints) -> Self:
        """Return these hints, with no row placed."""
        self = cls(np.full(len(y), None), apart=y.apart)
        if y.labels is not None:
            self.labels = {int(i): str(y.labels[i]) for i in np.flatnonzero(pd.notna(y.labels))}
        kinds = (1, y.must_link, y.must_link_weight), (-1, y.cannot_link, y.cannot_link_weight)
        for sign, pairs, weights in kinds:
            for (i, j), weight in zip(pairs.tolist(), weights.tolist(), strict=True):
                if y.apart is None or not y.apart[i] == y.apart[j] >= 0:
                    self.pairs[i, j] = sign, None if np.isnan(weight) else weight
        return self

    def constraints(self) -> Constraints:
        labels = np.full(len(self.cluster), None)
        labels[[*self.labels]] = [name or None for name in self.labels.values()]
        must, cannot = ({p: w for p, (s, w) in self.pairs.items() if s == sign} for sign in (1, -1))
        parts: Any = [*must], [*cannot], [*must.values()], [*cannot.values()]
        y = Constraints(len(labels), *parts, labels=labels if any(self.labels.values()) else None)
        return y if self.apart is None else y | Constraints.from_groups(apart=self.apart)

    def rows_in(self, name: str) -> np.ndarray:
        if not len(rows := np.flatnonzero(self.cluster == name)):
            raise ValueError(f"There is no cluster {name!r} any more.")
        return rows

    def copy(self) -> Self:
        hints = {**self.labels}, {**self.pairs}, {*self.skipped}
        return type(self)(self.cluster.copy(), *hints, self.apart)

    def since(self, earlier: Self, said: str, *, by_hand: bool) -> Change:
        rows = np.flatnonzero(self.cluster != earlier.cluster)
        groups = pd.Series(rows).groupby(self.cluster[rows]).indices
        clusters = {str(name): rows[at].tolist() for name, at in groups.items()}
        hints = _changed(earlier.labels, self.labels), _changed(earlier.pairs, self.pairs)
        return Change(said, by_hand, clusters, *hints, self.skipped - earlier.skipped)

    def apply(self, change: Change) -> None:
        for name, rows in change.clusters.items():
            self.cluster[rows] = name
        _update(self.labels, change.labels)
        _update(self.pairs, change.pairs)
        self.skipped |= change.skipped


def _changed(before: dict[Any, Any], after: dict[Any, Any]) -> dict[Any, Any]:
    return {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}


def _update(hints: dict[Any, Any], changes: dict[Any, Any]) -> None:
    for key, value in changes.items():
        if value is None:
            hints.pop(key, None)
        else:
            hints[key] = value
