"""Say what sets each cluster apart: its telling words, and its strongest columns."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from .._columns.words import Counts
from .._linalg.matrices import indicator

MAX_WORDS = 5
MIN_LIFT = 3.0  # How much more common a telling word is than in the other rows.
MAX_TRAITS = 3
MIN_EFFECT = 0.5  # Standard deviations between a cluster and the other rows.
# That list also holds some words that tell what a ticket is about.
STOP_WORDS = ENGLISH_STOP_WORDS - {"amount", "bill", "call", "fire", "interest", "name", "system"}
STOP_WORDS |= {"did", "didn", "does", "doesn", "don", "isn", "just", "like", "ll", "ve", "won"}


class Traits:
    """Columns of the `kinds` number, date, category and text, with their `names` and `values`."""

    def __init__(
        self, names: Mapping[int, str], kinds: Mapping[int, str], values: Mapping[int, np.ndarray]
    ) -> None:
        texts = [values[c] for c, kind in kinds.items() if kind == "text"]
        # The names of the columns that say most about a row: its texts, or else all.
        self.telling = [names[c] for c, kind in kinds.items() if kind == "text" or not texts]
        self._words = _Words(texts) if texts else None
        self._columns = [_Profile(names[c], k, values[c]) for c, k in kinds.items() if k != "text"]

    def describe(self, codes: np.ndarray, clusters: np.ndarray) -> Iterator[list[str]]:
        """Yield some phrases for each of the `clusters`. `codes` has each row's, or -1."""
        members = indicator(codes + 1, max(codes.max(), clusters.max(initial=0)) + 2)
        members = members.T.tocsr()[clusters + 1]
        effects = [column.effects(members) for column in self._columns]
        for place, cluster in enumerate(clusters):
            inside = codes == cluster
            strongest = np.argsort([-abs(effect[place]) for effect, _ in effects], kind="stable")
            traits = [
                self._columns[c].describe(inside, *(each[place] for each in effects[c]))
                for c in strongest[:MAX_TRAITS]
                if abs(effects[c][0][place]) > MIN_EFFECT
            ]
            words = self._words.telling(inside) if self._words else ""
            yield [words, *traits] if words else traits


class _Words:
    def __init__(self, texts: list[np.ndarray]) -> None:
        counts = Counts.of(map(" ".join, zip(*texts, strict=True)))
        is_word = [
            w not in STOP_WORDS and not w.isdecimal() and len(w.encode()) > 1 for w in counts.terms
        ]
        self.terms, self.has = counts.terms[is_word], counts.matrix.sign()[:, is_word]
        self.total = self.has.sum(axis=0)

    def telling(self, inside: np.ndarray) -> str:
        """Return the words with the largest ``p log(p / q)``.

        p and q are the shares of the rows `inside` and of the others that have the word. `MIN_LIFT`
        keeps out the stop words of any language.
        """
        found, count = np.unique(self.has[inside].indices, return_counts=True)
        size = int(inside.sum())
        p, q = count / max(size, 1), (self.total[found] - count + 0.5) / (len(inside) - size + 1)
        score = p * np.log((p / q).clip(min=1)) * (p > MIN_LIFT * q) * (count > 1)
        best = np.argsort(-score, kind="stable")[:MAX_WORDS]
        return ", ".join(self.terms[found[best[score[best] > score.max(initial=0) / 10]]])


class _Profile:
    """One column, as the ranks of its numbers or as a column for each category."""

    def __init__(self, name: str, kind: str, values: np.ndarray) -> None:
        self.name, self.kind, self.values = name, kind, values
        self.scores: Any
        if kind == "category":
            self.codes, self.terms = pd.factorize(values)
            # Shares are held to the deviation of an even one, or any rare category would stand out.
            self.scores, self.deviation = indicator(self.codes, len(self.terms)), 0.5
        else:
            rank = pd.Series(values).rank()
            self.scores = rank.fillna(rank.mean()).to_numpy()[:, None]
            self.deviation = self.scores.std()

    def effects(self, members: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's largest standardised difference from the others, and its place."""
        n, size, total = len(self.values), members.sum(axis=1)[:, None], self.scores.sum(axis=0)
        sums = members @ self.scores
        sums = sums.toarray() if sparse.issparse(sums) else sums
        inside, outside = sums / size.clip(min=1), (total - sums) / (n - size).clip(min=1)
        effect = (inside - outside) / self.deviation * ((size > 0) & (size < n))
        return effect.max(axis=1), effect.argmax(axis=1)

    def describe(self, inside: np.ndarray, effect: float, term: int) -> str:
        if self.kind in ("number", "date"):
            own, others = (self._median(rows) for rows in (inside, ~inside))
            words = ("low", "high") if self.kind == "number" else ("early", "late")
            return f"{self.name} {words[int(effect > 0)]} ({own} against {others})"
        text = repr(self.terms[term][:30]) if self.terms[term] else "blank"
        has = self.codes == term
        return f"{self.name} is {text} ({has[inside].mean():.0%} against {has[~inside].mean():.0%})"

    def _median(self, rows: np.ndarray) -> str:
        if not len(values := self.values[rows & ~np.isnan(self.values)]):
            return "blank"
        median = np.median(values)
        if self.kind == "date":
            return str(np.datetime64(int(median), "s")).removesuffix("T00:00:00")
        return f"{median:.0f}" if 1e3 <= abs(median) < 1e9 else f"{median:.4g}"
