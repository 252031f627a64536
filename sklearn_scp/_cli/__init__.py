"""The ``sklearn-scp`` command."""

from collections.abc import Sequence
from importlib import import_module

from . import console
from .parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    args = build_parser().parse_args(argv)
    try:
        with console.report_warnings(console.warn):
            return import_module(f".{args.command}", __name__).run(args)
    except KeyboardInterrupt:
        console.fail("Interrupted.")
        return 130
    except Exception as error:
        console.fail(console.describe(error))
        return 1
