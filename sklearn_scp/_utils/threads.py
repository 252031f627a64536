"""How many threads a call of an estimator may use.

They end with the call, which leaves nothing for a fork to break.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from multiprocessing import parent_process
from numbers import Integral
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
import sklearn  # noqa: F401 - it loads OpenMP, whose limit is read below
from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Method = TypeVar("Method", bound=Callable[..., Any])

_team: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("team", default=None)


def helpers() -> tuple[int, ThreadPoolExecutor | None]:
    """Return how many threads may help the calling one, and the pool that they come from."""
    count, pool = _team.get() or (1, None)
    return max(1, count // max(1, len(_Process.callers))) - 1, pool


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Allow as many threads as `n_jobs` asks for. The outermost call decides.

    OpenMP's limit is the most that it can get. That is the one which threadpoolctl sets, as do
    joblib and Dask in their processes. Calls that run side by side in one process share it.
    """
    if _team.get():
        yield
        return
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a count, -1 for all cores, or None; got {n_jobs!r}.")
    allowed = min([_n_cores(), *(pool.num_threads for pool in _pools("openmp").lib_controllers)])
    if n_jobs is None or n_jobs < 0:
        in_unknown_pool = parent_process() is not None and "OMP_NUM_THREADS" not in os.environ
        n_jobs = 1 if in_unknown_pool else allowed + 1 + (n_jobs or -1)
    count = max(1, min(n_jobs, allowed))
    with ThreadPoolExecutor(max(1, count - 1), initializer=_serial_openmp) as pool:
        token = _team.set((count, pool))
        _Process.callers.add(threading.get_ident())
        try:
            yield
        finally:
            _Process.callers.discard(threading.get_ident())
            _team.reset(token)


def numerical(method: Method) -> Method:
    """Run an estimator's method on the threads of its `n_jobs`, and on no others.

    The threads of BLAS and OpenMP spin between calls and take the cores from each other, change the
    rounding, and hang after a fork. And a weight that rounds to zero is no error.
    """

    @wraps(method)
    def run(self: Any, *args: Any, **kwargs: Any) -> Any:
        with (
            threads(getattr(self, "n_jobs", None)),
            _serial_libraries(),
            np.errstate(under="ignore"),
        ):
            return method(self, *args, **kwargs)

    return cast(Method, run)


@contextmanager
def _serial_libraries() -> Iterator[None]:
    """OpenMP has a limit for each thread. BLAS has one for all, which the last out restores."""
    with _Process.lock:
        _Process.blas.append(None if _Process.blas else _pools("blas").limit(limits=1))
    try:
        with _serial_openmp():
            yield
    finally:
        with _Process.lock:
            if _Process.blas and (limit := _Process.blas.pop()):
                limit.restore_original_limits()


def _serial_openmp() -> Any:
    return _pools("openmp").limit(limits=1)


class _Process:
    """What the threads of a process share. A forked child has none of those threads."""

    lock = threading.Lock()
    callers: ClassVar[set[int]] = set()
    blas: ClassVar[list[Any]] = []

    @classmethod
    def reset(cls) -> None:
        cls.lock, cls.callers, cls.blas = threading.Lock(), set(), []


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Process.reset)

_n_cores = cache(cpu_count)


@cache
def _pools(kind: str) -> ThreadpoolController:
    return _all_pools().select(user_api=kind)


_all_pools = cache(ThreadpoolController)
