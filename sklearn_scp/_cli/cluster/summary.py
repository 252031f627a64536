"""Say what sets each cluster apart."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer

from ..._linalg.matrices import indicator
from ..._tables.columns import WORD
from .. import console
from .features import Features

MAX_CLUSTERS = 20
MAX_TRAITS = 3
MIN_EFFECT = 0.5  # Standard deviations between a cluster and the other rows.


def describe_clusters(features: Features, labels: np.ndarray, names: list[str]) -> Iterator[str]:
    """Yield a line for each of the largest clusters, with its size and its strongest traits."""
    sizes = np.bincount(labels, minlength=len(names))
    shown = np.sort(np.argsort(-sizes, kind="stable")[:MAX_CLUSTERS])
    members = indicator(labels, len(names)).T.tocsr()[shown]
    columns = [_Profile(features, column, members) for column in features.kinds]
    for place, cluster in enumerate(shown):
        strongest = sorted(columns, key=lambda column: -abs(column.effect[place]))[:MAX_TRAITS]
        inside = labels == cluster
        traits = [c.describe(place, inside) for c in strongest if abs(c.effect[place]) > MIN_EFFECT]
        size = console.count(sizes[cluster], "row")
        yield f"{names[cluster]} ({size}){': ' if traits else ''}{'; '.join(traits)}"
    if len(names) > len(shown):
        yield f"and {len(names) - len(shown):,} that are no larger"


class _Profile:
    """For each cluster, the standardised difference from the other rows in one column.

    It is that of the ranks of a number, or of the category or word that is most in excess.
    """

    def __init__(self, features: Features, column: int, members: sparse.csr_array) -> None:
        self.name, self.kind = features.names[column], features.kinds[column]
        self.values = features.values[column]
        if self.kind == "category":
            codes, self.terms = pd.factorize(self.values)
            scores = indicator(codes, len(self.terms))
        elif self.kind == "text":
            words = CountVectorizer(token_pattern=WORD.pattern, binary=True, min_df=2)
            scores = sparse.csr_array(words.fit_transform(self.values))
            self.terms = words.get_feature_names_out()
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
        return f"{self.name} {'has' if self.kind == 'text' else 'is'} {text} ({shares})"

    def _median(self, rows: np.ndarray) -> str:
        median = pd.Series(self.values[rows]).dropna().median()
        if np.isnan(median):
            return "blank"
        if self.kind == "date":
            return str(np.datetime64(int(median), "s")).removesuffix("T00:00:00")
        return f"{median:.0f}" if 1e3 <= abs(median) < 1e9 else f"{median:.4g}"
