"""The one way this package compiles code."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from inspect import getsourcefile
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

from .. import __version__

Function = TypeVar("Function", bound=Callable[..., Any])


def _private(module: str, name: str) -> Any:
    """Return a part of Numba that is not public, or None in a version that has moved it."""
    with suppress(ImportError, AttributeError):
        return getattr(import_module(f"numba.core.{module}"), name)
    return None


# Fast arithmetic, except for the flags that assume away infinities and NaN.
_FAST = {"arcp", "contract", "nsz", "reassoc"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
if hasattr(_private("cpu", "CPUTargetOptions"), "no_cfunc_wrapper"):
    _OPTIONS["no_cfunc_wrapper"] = True  # It only shortens the compilation.


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and cache it on disk where that is possible.

    A cache that cannot be written or read costs a compilation, and nothing else. A kernel starts
    no threads, and releases the interpreter's lock so that `in_parts` can run several at once.

    Each NumPy function that a kernel calls is compiled too, at up to half a second. So a kernel
    only loops, and one that the first `segment` needs leaves allocating to its caller too.
    """
    # Numba names the cache's files after the function, and watches only its own source file.
    function.__qualname__ += f"_{_cache_key(function):08x}"
    try:
        compiled: Any = njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # No folder is writable.
        return njit(**_OPTIONS)(function)
    # Numba has no public way to handle its cache's errors. Without these parts it goes unguarded.
    with suppress(AttributeError):
        cache = compiled._cache
        cache.save_overload = _tolerant(cache.save_overload)
        cache.load_overload = _tolerant(cache.load_overload, recover=cache.flush)
        if dumps := _private("serialize", "dumps"):
            cache._cache_file = _CheckedFiles(cache._cache_file, dumps)
    return compiled


def _cache_key(function: Callable[..., Any]) -> int:
    """Hash the package's version, and the constants and kernels that `function` compiles in."""
    parts: list[Any] = [__version__]
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, int | float):
            parts.append(value)
        elif callee := getattr(value, "py_func", None):
            with suppress(OSError):
                parts += [callee.__qualname__, Path(getsourcefile(callee) or "").read_bytes()]
    return zlib.crc32(repr(parts).encode())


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

    def __init__(self, files: Any, dumps: Callable[[Any], bytes]) -> None:
        self.files, self.dumps = files, dumps
        self.source, self.flush = files._source_stamp, files.flush

    def save(self, key: Any, entry: Any) -> None:
        payload = self.dumps((self.source, key, entry))
        self.files.save(key, (zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        if (stored := self.files.load(key)) is None:
            return None
        checksum, payload = stored
        if checksum != zlib.crc32(payload):
            return None
        source, stored_key, entry = pickle.loads(payload)
        return entry if (source, stored_key) == (self.source, key) else None
