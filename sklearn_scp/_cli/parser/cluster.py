"""The options of ``sklearn-scp cluster``."""

from pathlib import Path
from typing import Any

from . import values

SUMMARY = "cluster a table from pairs or labels"
DESCRIPTION = """\
Cluster the rows of a table from a few pairs, a few labels, or both.

PAIRS has the columns i, j, link and optionally weight. i and j are row numbers
from 0, or values of --id. link is 1 or must, or -1 or cannot. weight is a
confidence in (0, 1], and a pair without one is hard.

OUT is the table with one more column, named cluster.

examples:
  sklearn-scp cluster plants.csv --pairs pairs.csv -k 3 -o clustered.csv
  sklearn-scp cluster plants.csv --labels species -o clustered.csv
"""


def add_options(add: Any) -> None:
    add("table", type=Path, metavar="TABLE", help="delimited text with a header")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the table to write")
    add(
        "-k",
        type=values.count,
        metavar="N",
        help="the number of clusters (default with --labels: one per label)",
    )
    add("--pairs", type=Path, metavar="PAIRS", help="a table of must-links and cannot-links")
    add("--labels", metavar="COLUMN", help="a column of labels, blank where unknown")
    add("--id", metavar="COLUMN", help="the column whose values i and j refer to")
    add(
        "--columns",
        nargs="+",
        metavar="COLUMN",
        help="the columns to cluster by (default: all numeric ones)",
    )
    add(
        "--scale",
        choices=["standard", "none"],
        default="standard",
        help="standard gives each column mean 0 and variance 1 (default)",
    )
    add(
        "--encoding",
        type=values.encoding,
        metavar="NAME",
        help="the encoding of files that are not Unicode, such as cp1252",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, . or , (default: from the cells)",
    )
