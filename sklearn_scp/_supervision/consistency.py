"""Find hard constraints that contradict each other, and say which they are."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .groups import clashes

Step = tuple[int, str, Any]  # A row, "must", "cannot" or "label", and the other row or the label.
N_SHOWN = 10  # Pairs in a message.


class ContradictionError(ValueError):
    """Hard constraints that cannot all hold. `steps` lists them."""

    def __init__(self, message: str, steps: Sequence[Step] = ()) -> None:
        super().__init__(message)
        self.steps = steps


class UnmetError(ValueError):
    """No way was found to keep the hard cannot-links in `pairs` apart, with so few clusters."""

    def __init__(self, pairs: np.ndarray, n_clusters: int) -> None:
        super().__init__(pairs, n_clusters)
        self.pairs, self.n_clusters = pairs, n_clusters

    def describe(self, name_row: Callable[[int], Any], parameter: str) -> str:
        """Return the message, with the rows and the count under the names that the user knows."""
        shown = ", ".join(f"{name_row(i)}-{name_row(j)}" for i, j in self.pairs[:N_SHOWN].tolist())
        more = f" and {len(self.pairs) - N_SHOWN:,} more" if len(self.pairs) > N_SHOWN else ""
        return (
            f"Found no way to meet all the hard cannot-links with {self.n_clusters:,} cluster(s). "
            f"The best try breaks {shown}{more}. Raise {parameter}, remove such pairs, or give the "
            "pairs a weight so that they may be broken."
        )

    def __str__(self) -> str:
        return self.describe(str, "n_clusters")


def describe_contradiction(
    steps: Sequence[Step], name_row: Callable[[int], Any], name_label: Callable[[Any], Any]
) -> str:
    """Return the error message, with rows and labels under the names that the user knows."""
    clauses = (
        f"{name_row(row)} is labelled {name_label(other)}"
        if relation == "label"
        else f"{name_row(row)}-{name_row(other)} {relation}"
        for row, relation, other in steps
    )
    return (
        f"The hard constraints contradict each other: {', '.join(clauses)}. "
        "Remove one of them, or give the pairs a weight so that they may be broken."
    )


def check_consistent(
    n: int,
    must_link: np.ndarray,
    cannot_link: np.ndarray,
    apart_ids: np.ndarray | None,
    codes: np.ndarray,
    classes: np.ndarray,
) -> None:
    """Raise if must-links and labels join two of the `n` rows that have to stay apart."""
    labelled = np.flatnonzero(codes >= 0)
    # Each class is one more node, tied to its rows and kept apart from the other classes.
    ties = np.vstack([must_link, np.c_[labelled, n + codes[labelled]]])
    graph = sparse.csr_array((np.ones(len(ties)), tuple(ties.T)), (n + len(classes),) * 2)
    group = connected_components(graph, directed=False)[1]
    by_group = n + np.argsort(group[n:])
    apart = np.vstack([cannot_link, np.c_[by_group[:-1], by_group[1:]]])
    if apart_ids is not None:
        apart = np.vstack([apart, clashes(apart_ids, group[:n])])
    joined = apart[group[apart[:, 0]] == group[apart[:, 1]]]
    if not len(joined):
        return

    first, last = joined[0].tolist()
    parent = breadth_first_order(graph, last, directed=False)[1]
    chain = [first]
    while chain[-1] != last:
        chain.append(int(parent[chain[-1]]))
    steps = [
        (a, "must", b) if b < n else (a, "label", classes[b - n])
        for a, b in map(sorted, pairwise(chain))
    ]
    if last < n:
        steps.append((first, "cannot", last))
    raise ContradictionError(describe_contradiction(steps, str, str), steps)
