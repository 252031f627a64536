"""Lazy results for Dask arrays. Dask is imported only once the caller has handed one over."""

import sys
from collections.abc import Callable, Iterator
from itertools import islice, product
from operator import call
from typing import Any
from uuid import uuid4

import numpy as np
from joblib import cpu_count

from .boxes import Box


def is_dask(X: Any) -> bool:
    return isinstance(X, getattr(sys.modules.get("dask.array"), "Array", ()))


def map_rows(function: Callable[[Any], np.ndarray], X: Any, empty: np.ndarray) -> Any:
    """Apply `function` to each chunk of whole rows. `empty` is its result for no rows."""
    from dask import delayed

    X, shared = X.rechunk({1: -1}), delayed(function, traverse=False, name=f"scp-{uuid4().hex}")
    chunks, dropped = (X.chunks[0], *empty.shape[1:]), [1] * (empty.ndim == 1)
    return X.map_blocks(_on_rows, shared, [empty], chunks=chunks, drop_axis=dropped, meta=empty)


def with_known_shape(X: Any) -> Any:
    """A Dask array that comes from a data frame has to count its rows."""
    return X.copy().compute_chunk_sizes() if is_dask(X) and np.isnan(X.size) else X


def compute_chunks(function: Callable[[Any], Any], X: Any) -> list[Any]:
    """Return the result of `function` for each chunk of whole rows that is not empty.

    The function goes into the task graph however large it is. Scattered data would be lost with the
    worker that holds them.
    """
    from dask import compute, config, delayed

    X, name = X.rechunk({1: -1}), f"scp-{uuid4().hex}"
    shared = delayed(function, traverse=False, name=name)
    tasks = [
        delayed(call)(shared, chunk, dask_key_name=(f"{name}-rows", i))
        for i, chunk in enumerate(X.to_delayed().ravel())
        if X.chunks[0][i]
    ]
    with config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        return [*compute(*tasks)]


def map_boxes(
    function: Callable[[Any, np.ndarray, Box], np.ndarray],
    shared: Any,
    X: Any,
    spans: list[list[slice]],
    source: Callable[[Box], Box],
    empty: np.ndarray,
) -> Any:
    """Return the array whose chunk at `box` is ``function(shared, X[:, *source(box)], box)``.

    `shared` is a `Delayed`, `spans` holds the chunks along each axis, and `empty` has the type and
    the further axes of the result. Slicing X would add a layer to the task graph for each chunk,
    which takes quadratic time to optimise, so the tasks name the chunks of X themselves.
    """
    from dask.array import Array
    from dask.highlevelgraph import HighLevelGraph

    X, name = X.rechunk({0: -1}), f"scp-{uuid4().hex}"
    tasks: dict[Any, Any] = {}
    starts = [np.cumsum([0, *sizes]) for sizes in X.chunks[1:]]
    for index in product(*(range(len(own)) for own in spans)):
        box = tuple(own[i] for own, i in zip(spans, index, strict=True))
        pieces = [*product(*map(_pieces, source(box), starts))]
        keys = [(X.name, 0, *(number for number, _, _ in piece)) for piece in pieces]
        task = _OnBox(function, box, pieces)
        tasks[name, *index, *[0] * (empty.ndim - 1)] = (task, shared.key, *keys)
    graph = HighLevelGraph.from_collections(name, tasks, [X, shared])
    chunks = [*(tuple(s.stop - s.start for s in own) for own in spans), *zip(empty.shape[1:])]
    return Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), empty.dtype))


def each_chunk(X: Any) -> Iterator[tuple[Box, np.ndarray]]:
    """Yield each chunk with its place, computing about two for each of the workers' threads."""
    from dask.array.core import slices_from_chunks
    from dask.base import get_scheduler
    from dask.core import flatten

    get = get_scheduler(collections=[X])
    client: Any = getattr(get, "__self__", None)
    n_threads = sum(client.nthreads().values()) if hasattr(client, "nthreads") else cpu_count()
    pending = zip(slices_from_chunks(X.chunks), flatten(X.__dask_keys__()), strict=True)
    while batch := [*islice(pending, 2 * max(n_threads, 1))]:
        boxes, keys = zip(*batch, strict=True)
        yield from zip(boxes, get(X.dask.cull(set(keys)), [*keys]), strict=True)


def _on_rows(rows: Any, function: Callable[[Any], np.ndarray], empty: list[np.ndarray]) -> Any:
    return function(rows) if rows.shape[0] else empty[0]


def _pieces(wanted: slice, starts: np.ndarray) -> Iterator[tuple[int, slice, slice]]:
    """Yield each chunk that a span meets, with the place of the overlap in it and in the span."""
    for number in range(
        starts.searchsorted(wanted.start, "right") - 1, starts.searchsorted(wanted.stop)
    ):
        ends = np.clip(starts[number : number + 2], wanted.start, wanted.stop)
        yield number, slice(*ends - starts[number]), slice(*ends - wanted.start)


class _OnBox:
    """The task of one box: join the pieces of its source, and call the function."""

    def __init__(self, function: Callable[..., Any], box: Box, pieces: list[Any]) -> None:
        self.function, self.box, self.pieces = function, box, pieces

    def __call__(self, shared: Any, *chunks: np.ndarray) -> Any:
        shape = (len(chunks[0]), *(there.stop for _, _, there in self.pieces[-1]))
        block = np.empty(shape, chunks[0].dtype)
        for chunk, piece in zip(chunks, self.pieces, strict=True):
            _, here, there = zip(*piece, strict=True)
            block[:, *there] = chunk[:, *here]
        return self.function(shared, block, self.box)
