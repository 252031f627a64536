"""Run methods on cases, and print the results."""

import argparse
import multiprocessing
import os
import resource
import signal
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count

from . import classes, images, tables
from .case import Case, Method

# For each suite, the package that holds its cases, its methods and its ablations.
FAMILY = {suite: family for family in (images, classes, tables) for suite in family.SUITES}


def data_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the data folder; see benchmarks/README.md")
    parser.add_argument("--every", type=int, default=1, help="take every Nth case")
    return parser


def compare(
    cases: Iterable[Case], methods: Mapping[str, Method], every: int = 1, limit: float = 0
) -> dict[str, np.ndarray]:
    """Return a row of score and seconds per case, for each method. The methods take turns.

    With a time `limit` in seconds, a peer that exceeds it or raises gets a row of NaN.
    """
    rows: dict[str, list[tuple[float, float]]] = {name: [] for name in methods}
    for case in islice(cases, 0, None, every):
        for name, method in methods.items():
            may_fail = bool(limit) and name != "scp"
            try:
                with _deadline(limit if may_fail else 0):
                    labels, seconds = timed(method, case)
                rows[name].append((case.score(labels), seconds))
            except Exception as error:
                if not may_fail or isinstance(error, ImportError):
                    raise
                rows[name].append((np.nan, np.nan))
    return {name: np.array(found) for name, found in rows.items()}


def timed(function: Any, *arguments: Any) -> tuple[Any, float]:
    """Return a call's result and its seconds, with its warnings silenced."""
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        return function(*arguments), time.perf_counter() - start


def in_own_process(function: Any, *arguments: Any, limit: float | None = None) -> Any:
    """Return a call's result from a new process, whose peak memory is then the call's."""
    os.environ.setdefault("OMP_NUM_THREADS", str(cpu_count()))  # Or a worker keeps to one thread.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(limit)


def peak_gigabytes() -> float:
    """Return this process's peak resident memory, which Linux reports in kibibytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def print_row(*cells: Any) -> None:
    print(
        "|",
        " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


@contextmanager
def _deadline(seconds: float) -> Iterator[None]:
    def expire(*_: Any) -> None:
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
