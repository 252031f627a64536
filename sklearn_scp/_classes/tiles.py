"""Cut a large image into overlapping blocks, and work on a few at a time."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._utils.boxes import Tile, tiles
from .._utils.threads import helpers

MIN_CORE = 2.25  # In margins. With a narrower core, most of the work would be on the margins.
MAX_EXCESS = 4  # How far a tile may outgrow its size to avoid that.
MAX_TILES, MAX_PIXELS = 8, 16_000_000  # That are worked on at once, unless n_jobs asks for more.


def cut_tiles(
    shape: tuple[int, ...], margin: np.ndarray, stride: np.ndarray, max_size: int
) -> list[Tile]:
    """Return tiles that read at most `max_size` pixels each, or more if their margins are wide.

    Along each axis they start at multiples of `stride`, so that all halve their pixels alike.
    """
    whole, margin = np.array(shape), -(-margin // stride) * stride
    counts, sides = np.ones(3, int), whole.copy()
    while (size := np.minimum(sides + 2 * margin, whole).prod()) > max_size:
        room = whole / (counts + 1) / np.maximum(margin, stride)
        if room.max() < (MIN_CORE if size <= MAX_EXCESS * max_size else 0.5):
            break
        counts[room.argmax()] += 1
        sides = np.where(counts > 1, -(-whole // (counts * stride)) * stride, whole)
    return [*tiles(shape, sides.tolist(), margin.tolist())]


def count_at_once(n_jobs: int | None, tile_size: int) -> int:
    """Each tile in work takes memory, so by default there are few even on many cores."""
    if n_jobs is not None or effective_n_jobs(None) > 1:
        return int(effective_n_jobs(n_jobs))
    return max(1, min(1 + helpers()[0], MAX_TILES, MAX_PIXELS // tile_size))


def in_batches(tasks: Iterator[Callable[[], Any]], n_jobs: int) -> Iterator[Any]:
    """Yield the results of the tasks, a few at a time, so that they do not pile up."""
    if n_jobs == 1:  # Within a job on a Dask worker, joblib would wait for another worker.
        yield from (task() for task in tasks)
        return
    with Parallel(n_jobs, prefer="threads", batch_size=1) as parallel:
        while batch := [*islice(tasks, 2 * n_jobs)]:
            yield from parallel(delayed(task)() for task in batch)
