"""The ``sklearn-scp`` command."""

import gc
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from .._utils.files import as_private_as, common_mode
from . import console
from .parser import build_parser

_ALSO_READ = "strokes", "pairs", "resume", "pictures"


def start() -> None:
    """Run the command line as a process of its own.

    Loading the libraries makes a great many objects that are never garbage. Searching them again
    and again, and once more on the way out, would take a quarter of a command's time.
    """
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    before = signal.signal(signal.SIGTERM, _stop)
    try:
        sys.exit(main())
    finally:
        signal.signal(signal.SIGTERM, before)
        gc.freeze()
        gc.set_threshold(*usual)


def _stop(number: int, _: object) -> None:
    """Leave through every ``finally``, so that workers end and drafts are removed."""
    console.fail("Terminated.")
    sys.exit(128 + number)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    args = build_parser().parse_args(argv)
    try:
        with console.report_warnings(console.warn), as_private_as(common_mode(_inputs(args))):
            return import_module(f".{_module_of(args)}", __name__).run(args)
    except KeyboardInterrupt:
        console.fail("Interrupted.")
        return 130
    except Exception as error:
        console.fail(console.describe(error))
        return 1


def _inputs(args: Namespace) -> Iterator[Path]:
    """Yield what is read, with the files in a folder. No output is to be more open than those."""
    names = "table" if args.command in ("cluster", "review") else "image", *_ALSO_READ
    for path in filter(None, (getattr(args, name, None) for name in names)):
        yield path
        if path.is_dir():
            within = path.rglob("*") if getattr(args, "recursive", False) else path.iterdir()
            yield from (each for each in within if not each.name.startswith("."))


def _module_of(args: Namespace) -> str:
    """For ``apply``, the model tells whether the work is on images or on a table."""
    if args.command == "apply":
        with open(args.model, "rb") as file:
            return "cluster.apply" if b"table-model.json" in file.read(64) else "apply"
    return "cluster.review" if args.command == "review" else str(args.command)
