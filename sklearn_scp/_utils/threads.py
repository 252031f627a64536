"""Keep scikit-learn's threads out of small jobs."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

MAX_SMALL = 5000  # Rows.


def serial_if_small(n_rows: int) -> AbstractContextManager[Any]:
    """Limit OpenMP, in the calling thread alone, while a small table is worked on.

    The threads of the linear algebra library spin for a while after each product, and OpenMP's
    would wait longer for a core than the job takes.
    """
    return _openmp().limit(limits=1) if n_rows <= MAX_SMALL else nullcontext()


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")
