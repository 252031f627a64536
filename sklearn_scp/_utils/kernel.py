"""The one way this package compiles code."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast arithmetic, except for the flags that assume away infinities and NaN.
_FAST = {"arcp", "contract", "nsz", "reassoc"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # That only shortens the compilation.


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and cache it on disk where that is possible.

    A kernel starts no threads, and releases the interpreter's lock so that `in_parts` can run
    several at once.

    Each NumPy function that a kernel calls is compiled too, at up to half a second. So a kernel
    only loops, and one that the first `segment` needs leaves allocating to its caller too.
    """
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder is writable.
        return njit(**_OPTIONS)(function)
