"""Say what sets each cluster apart."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS
from sklearn.utils.extmath import row_norms

from ..._columns.words import Counts
from ..._linalg.matrices import indicator
from ..._supervision.groups import members as rows_of
from .. import console
from .features import Features

MAX_CLUSTERS, MAX_TOPICS = 20, 100  # That are described, without texts and with them.
MAX_GROUPS, MAX_RECORDS = 3, 4  # Of duplicates that are shown.
MAX_WORDS, WIDTH = 5, 90
MIN_LIFT = 3.0  # How much more common a telling word is than in the other rows.
MAX_TRAITS = 3
MIN_EFFECT = 0.5  # Standard deviations between a cluster and the other rows.
# That list also holds some words that tell what a ticket is about.
STOP_WORDS = ENGLISH_STOP_WORDS - {"amount", "bill", "call", "fire", "interest", "name", "system"}
STOP_WORDS |= {"did", "didn", "does", "doesn", "don", "isn", "just", "like", "ll", "ve", "won"}


def describe_clusters(features: Features, labels: np.ndarray, names: list[str]) -> Iterator[str]:
    """Yield the size and strongest traits of the largest clusters, and a typical text of each."""
    sizes = np.bincount(labels + 1, minlength=len(names) + 1)[1:]
    texts = [features.values[c] for c, kind in features.kinds.items() if kind == "text"]
    shown = np.sort(np.argsort(-sizes, kind="stable")[: MAX_TOPICS if texts else MAX_CLUSTERS])
    members = indicator(labels + 1, len(names) + 1).T.tocsr()[shown + 1]
    columns = [_Profile(features, c, members) for c, k in features.kinds.items() if k != "text"]
    words = _telling_words(texts, members) if texts else [""] * len(shown)
    for place, cluster in enumerate(shown):
        strongest = sorted(columns, key=lambda column: -abs(column.effect[place]))[:MAX_TRAITS]
        inside = labels == cluster
        traits = [c.describe(place, inside) for c in strongest if abs(c.effect[place]) > MIN_EFFECT]
        traits = [words[place], *traits] if words[place] else traits
        size = console.count(sizes[cluster], "row")
        yield f"{names[cluster]} ({size}){': ' if traits else ''}{'; '.join(traits)}"
        if texts and inside.any():
            rows = features.X[inside]
            typical = np.flatnonzero(inside)[row_norms(rows - rows.mean(axis=0)).argmin()]
            yield f"    such as: {_text_of(texts, typical)}"
    if len(names) > len(shown):
        yield f"and {len(names) - len(shown):,} that are no larger"


def describe_duplicates(features: Features, labels: np.ndarray, names: list[str]) -> Iterator[str]:
    """Yield how many records have duplicates, and some of the largest groups."""
    groups = sorted((rows for rows in rows_of(labels) if len(rows) > 1), key=len, reverse=True)
    n_alone = len(labels) - sum(map(len, groups))
    yield (
        f"{console.count(len(groups), 'group')} of duplicates, and "
        f"{console.count(n_alone, 'record')} without any."
    )
    for rows in groups[:MAX_GROUPS]:
        yield f"{names[labels[rows[0]]]} ({console.count(len(rows), 'row')}):"
        yield from (f"    {_text_of([*features.values.values()], i)}" for i in rows[:MAX_RECORDS])


def _text_of(texts: list[np.ndarray], row: int) -> str:
    whole = " ".join(" | ".join(filter(None, (column[row] for column in texts))).split())
    return whole if len(whole) <= WIDTH else f"{whole[: WIDTH - 3]}..."


def _telling_words(texts: list[np.ndarray], members: sparse.csr_array) -> list[str]:
    """Return each cluster's words with the largest ``p log(p / q)``.

    p and q are the shares of its rows and of the other rows that have the word. `MIN_LIFT` keeps
    out the stop words of any language.
    """
    counts = Counts.of(map(" ".join, zip(*texts, strict=True)))
    is_word = [
        w not in STOP_WORDS and not w.isdecimal() and len(w.encode()) > 1 for w in counts.terms
    ]
    has = counts.matrix.sign()
    n, total, found = has.shape[0], has.sum(axis=0), []
    for row in range(members.shape[0]):
        inside, size = (members[[row]] @ has).toarray()[0], members[[row]].sum()
        p, q = inside / max(size, 1), (total - inside + 0.5) / (n - size + 1)
        score = p * np.log((p / q).clip(min=1)) * (p > MIN_LIFT * q) * (inside > 1) * is_word
        best = np.argsort(-score, kind="stable")[:MAX_WORDS]
        found.append(", ".join(counts.terms[best[score[best] > score.max() / 10]]))
    return found


class _Profile:
    """For each cluster, the standardised difference from the other rows in one column.

    It is that of the ranks of a number, or of the category that is most in excess.
    """

    def __init__(self, features: Features, column: int, members: sparse.csr_array) -> None:
        self.name, self.kind = features.names[column], features.kinds[column]
        self.values = features.values[column]
        if self.kind == "category":
            codes, self.terms = pd.factorize(self.values)
            scores = indicator(codes, len(self.terms))
        else:
            rank = pd.Series(self.values).rank()
            scores = rank.fillna(rank.mean()).to_numpy()[:, None]
        n, size, total = scores.shape[0], members.sum(axis=1)[:, None], scores.sum(axis=0)
        sums = members @ scores
        sums = sums.toarray() if sparse.issparse(sums) else sums
        self.inside, self.outside = sums / size.clip(min=1), (total - sums) / (n - size).clip(min=1)
        # Shares are held to the deviation of an even one, or any rare category would stand out.
        deviation = 0.5 if sparse.issparse(scores) else scores.std()
        effect = (self.inside - self.outside) / deviation * ((size > 0) & (size < n))
        self.term, self.effect = effect.argmax(axis=1), effect.max(axis=1)

    def describe(self, place: int, inside: np.ndarray) -> str:
        if self.kind in ("number", "date"):
            own, others = (self._median(rows) for rows in (inside, ~inside))
            words = ("low", "high") if self.kind == "number" else ("early", "late")
            return f"{self.name} {words[int(self.effect[place] > 0)]} ({own} against {others})"
        term = self.term[place]
        text = repr(self.terms[term][:30]) if self.terms[term] else "blank"
        shares = f"{self.inside[place, term]:.0%} against {self.outside[place, term]:.0%}"
        return f"{self.name} is {text} ({shares})"

    def _median(self, rows: np.ndarray) -> str:
        median = pd.Series(self.values[rows]).dropna().median()
        if np.isnan(median):
            return "blank"
        if self.kind == "date":
            return str(np.datetime64(int(median), "s")).removesuffix("T00:00:00")
        return f"{median:.0f}" if 1e3 <= abs(median) < 1e9 else f"{median:.4g}"
