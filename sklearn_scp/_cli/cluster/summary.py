"""Say what sets each cluster apart."""

from collections.abc import Iterator

import numpy as np
from sklearn.utils.extmath import row_norms

from ..._review.traits import Traits
from ..._supervision.groups import members as rows_of
from ..._utils.wording import counted
from .features import Features

MAX_CLUSTERS, MAX_TOPICS = 20, 100  # That are described, without texts and with them.
MAX_GROUPS, MAX_RECORDS = 3, 4  # Of duplicates that are shown.
WIDTH = 90


def describe_clusters(features: Features, labels: np.ndarray, names: list[str]) -> Iterator[str]:
    """Yield the size and strongest traits of the largest clusters, and a typical text of each."""
    sizes = np.bincount(labels + 1, minlength=len(names) + 1)[1:]
    texts = [features.values[c] for c, kind in features.kinds.items() if kind == "text"]
    shown = np.sort(np.argsort(-sizes, kind="stable")[: MAX_TOPICS if texts else MAX_CLUSTERS])
    told = Traits(features.names, features.kinds, features.values).describe(labels, shown)
    for cluster, traits in zip(shown, told, strict=True):
        inside = labels == cluster
        size = counted(sizes[cluster], "row")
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
        f"{counted(len(groups), 'group')} of duplicates, and "
        f"{counted(n_alone, 'record')} without any."
    )
    for rows in groups[:MAX_GROUPS]:
        yield f"{names[labels[rows[0]]]} ({counted(len(rows), 'row')}):"
        yield from (f"    {_text_of([*features.values.values()], i)}" for i in rows[:MAX_RECORDS])


def _text_of(texts: list[np.ndarray], row: int) -> str:
    whole = " ".join(" | ".join(filter(None, (column[row] for column in texts))).split())
    return whole if len(whole) <= WIDTH else f"{whole[: WIDTH - 3]}..."
