"""The one way this package compiles code."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import njit
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast arithmetic, except for the flags that assume away infinities and NaN.
_FAST = {"arcp", "contract", "nsz", "reassoc"}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and cache it on disk where that is possible.

    A cache that cannot be written or read costs a compilation, and nothing else. A kernel starts
    no threads, and releases the interpreter's lock so that `in_parts` can run several at once.

    Each NumPy function that a kernel calls is compiled too, at up to half a second. So a kernel
    only loops, and one that the first `segment` needs leaves allocating to its caller too.
    """
    compiled: Any = njit(**_OPTIONS)(function)
    # No folder may be writable. And Numba has no public way to handle its cache's errors, so a
    # version that keeps the cache elsewhere goes without these guards.
    with suppress(RuntimeError, OSError, AttributeError):
        compiled.enable_caching()
        cache = compiled._cache
        cache._cache_file = _CheckedFiles(cache._cache_file)
        cache.save_overload = _tolerant(cache.save_overload)
        cache.load_overload = _tolerant(cache.load_overload, recover=cache.flush)
    return compiled


def _tolerant(action: Callable[..., Any], recover: Callable[[], None] | None = None) -> Any:
    """Return `action`, with None in place of any error: a damaged pickle can raise them all."""

    def attempt(*args: Any) -> Any:
        try:
            return action(*args)
        except Exception:
            return _tolerant(recover)() if recover else None

    return attempt


class _CheckedFiles:
    """Numba's cache files of one function, with each entry checked before its code is run.

    Numba writes its index before the entry. After a failed write, or with two processes writing,
    the index can point to the code of an older source or of another signature.
    """

    def __init__(self, files: Any) -> None:
        self.files, self.source, self.flush = files, files._source_stamp, files.flush

    def save(self, key: Any, entry: Any) -> None:
        payload = dumps((self.source, key, entry))
        self.files.save(key, (zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        if (stored := self.files.load(key)) is None:
            return None
        checksum, payload = stored
        if checksum != zlib.crc32(payload):
            return None
        source, stored_key, entry = pickle.loads(payload)
        return entry if (source, stored_key) == (self.source, key) else None
