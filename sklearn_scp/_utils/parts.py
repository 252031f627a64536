"""The one way this package uses several cores.

Work is cut into parts whose bounds do not depend on the number of threads, so neither does the
result. Outside a `threads` block, the calling thread does them all.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .threads import helpers

Result = TypeVar("Result")

PART = 500_000  # Nanoseconds of work that repay handing it to a thread.


def in_parts(
    work: Callable[[slice], Result], n_items: int, cost: float = 1, most: int | None = None
) -> list[Result]:
    """Call `work` on consecutive slices of the items, each of which takes about `cost` ns.

    The parts also keep temporary arrays small enough for the processor's cache. Work that has to
    set up for each part gives the `most` parts that it can afford.
    """
    n_parts = min(n_items, int(n_items * cost / PART), most or n_items)
    if n_parts < 2:
        return [work(slice(0, n_items))]
    (n_helpers, pool), errors, results = helpers(), np.geterr(), {}
    # Threads that work far apart do not wait for each other at a fresh page of memory.
    stretch = -(-n_parts // (n_helpers + 1))
    pending = iter(sorted(range(n_parts), key=lambda i: i % stretch))

    def take_turns() -> None:
        try:
            with np.errstate(**errors):
                for i in pending:
                    results[i] = work(slice(n_items * i // n_parts, n_items * (i + 1) // n_parts))
        finally:
            deque(pending, 0)  # After an error, the other threads stop too.

    turns = [pool.submit(take_turns) for _ in range(min(n_helpers, n_parts - 1))] if pool else []
    take_turns()
    for turn in turns:
        if not turn.cancel():
            turn.result()
    return [results[i] for i in range(n_parts)]


def each(work: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
    """Call `work` on each of a few items, every one of which is worth a thread."""
    return in_parts(lambda part: work(items[part.start]), len(items), PART) if len(items) else []


def in_ranges(
    work: Callable[..., Result], n_items: int, cost: float, *arguments: Any, most: int | None = None
) -> list[Result]:
    """Like `in_parts`, for a kernel that is called as ``work(first, stop, *arguments)``."""
    return in_parts(lambda part: work(part.start, part.stop, *arguments), n_items, cost, most)


def joined(work: Callable[[slice], Any], n_items: int, cost: float, most: int | None = None) -> Any:
    """Like `in_parts`, for work that returns several arrays. Each is joined over the parts."""
    return tuple(map(np.concatenate, zip(*in_parts(work, n_items, cost, most), strict=True)))
