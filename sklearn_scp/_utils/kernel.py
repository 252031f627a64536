"""The one way this package compiles code."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast arithmetic, except for the flags that assume away infinities and NaN.
_FAST = {"arcp", "contract", "nsz", "reassoc"}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and cache it on disk where that is possible.

    Kernels use one thread, so parallel workers never oversubscribe the cores.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        return njit(**options)(function)
