"""The commands and their options, one file for each."""

import argparse
import re
import sys
from typing import Any, NoReturn

from ... import __version__
from ..console import PROGRAM, fail
from . import annotate, apply, cluster, review, segment, train, values

_BOX = re.compile(r"(?<![^\0])--box((?:\0[-+]?[\d.]+(?:e[-+]?\d+)?(?![^\0])){1,6})")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        fail(f"{message} (see {self.prog} --help)")
        self.exit(2)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Join the numbers of a box. argparse cannot take four or six, and then a file's name."""
        words = "\0".join(sys.argv[1:] if args is None else args)
        joined = _BOX.sub(lambda found: "--box=" + found[1].replace("\0", " ").strip(), words)
        return super().parse_known_args(joined.split("\0") if words else [], namespace)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Clustering and image segmentation from a few strokes, labels or pairs.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for page in (segment, train, apply, annotate, cluster, review):
        command = commands.add_parser(
            page.__name__.rpartition(".")[2],
            help=page.SUMMARY,
            description=page.DESCRIPTION,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        page.add_options(command.add_argument)
        command.set_defaults(**getattr(page, "DEFAULTS", {}))
        command.set_defaults(usage_error=command.error, default_of=command.get_default)
        command.add_argument(
            "--seed", type=values.seed, default=0, metavar="N", help="the random seed (default: 0)"
        )
    return parser
