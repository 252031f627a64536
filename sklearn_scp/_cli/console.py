"""What the command says. It all goes to standard error, one line at a time."""

import logging
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, zip_longest
from textwrap import wrap

from tqdm import tqdm

PROGRAM = "sklearn-scp"


def progress(text: str) -> None:
    """On a terminal, show a line that the next message replaces."""
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{_one_line(text)[:width]:<{width}}\r", end="", file=sys.stderr, flush=True)


def say(text: str) -> None:
    show(_one_line(text))


def show(line: str) -> None:
    """Print a line of a layout, whose spaces count."""
    progress("")
    tqdm.write(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line).rstrip(), sys.stderr)


def align(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield the lines of a table. A cell that is too long for the terminal goes on below."""
    room = max(shutil.get_terminal_size().columns // 3 - 2, 10)
    cells = [
        [wrap(_one_line(c), room, max_lines=8, placeholder="...") for c in row] for row in rows
    ]
    widths = [max(map(len, chain([""], *column))) for column in zip(*cells, strict=True)]
    for row in cells:
        for parts in zip_longest(*row, fillvalue=""):
            yield "  ".join(part.ljust(width) for part, width in zip(parts, widths, strict=True))


def warn(text: str) -> None:
    say(f"{PROGRAM}: warning: {text}")


def fail(text: str) -> None:
    say(f"{PROGRAM}: error: {text}")


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "Not enough memory. Use a smaller input, or fewer --jobs."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error}"


@contextmanager
def report_warnings(report: Callable[[str], None]) -> Iterator[None]:
    """Hand the text of each warning in the block to `report`, tifffile's logged ones included."""
    handler = _Relay(logging.WARNING)
    logger = logging.getLogger("tifffile")
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: report(str(message))
            yield
    finally:
        logger.removeHandler(handler)


class _Relay(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage(), stacklevel=2)


def _one_line(text: str) -> str:
    """Replace line breaks and other control characters, which may come from a file or its name."""
    return re.sub(r"\s*[\x00-\x1f\x7f-\x9f][\s\x00-\x1f]*", " ", text).strip()
