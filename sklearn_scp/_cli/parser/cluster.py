"""The options of ``sklearn-scp cluster``."""

import argparse
from pathlib import Path
from typing import Any

from . import shared, values

SUMMARY = "cluster a table or pictures, from pairs or labels"
DESCRIPTION = """\
Cluster the rows of a table from a few pairs, a few labels, or both.

TABLE and PAIRS are delimited text (also compressed), workbooks or Parquet. TABLE
may also be a folder of pictures, or have a column of their paths. A .npy file
and a folder of Parquet files may be larger than the memory.

PAIRS has columns such as i, j, link and optionally weight. i and j are row
numbers from 0, or values of --id. link is 1, must, ML, yes or true, or else -1,
cannot, CL, no or false. weight is a confidence in (0, 1], and a pair without
one is hard.

With --ask or --ask-labels, the command shows rows and adds your answers to PAIRS.

OUT is the table with one more column, named cluster.

examples:
  sklearn-scp cluster plants.csv --ask 30 --pairs answers.csv -o clustered.csv
  sklearn-scp cluster plants.csv --pairs pairs.csv -k 3 -o clustered.csv
  sklearn-scp cluster plants.csv --labels species -o clustered.csv
  sklearn-scp cluster plants.xlsx -k auto --labels kind --unlabeled=-1 -o out.csv
  sklearn-scp cluster tickets.csv -k 10:80 -o out.csv --save-model tickets.model
  sklearn-scp cluster june.csv --resume may.model -o out.csv --save-model june.model
  sklearn-scp cluster photos/ -k auto --noise -o sorted.csv
  sklearn-scp cluster embeddings.npy -k auto --metric cosine -o out.csv
  sklearn-scp cluster products.csv --duplicates --apart shop -o out.csv
"""

# Only differences count in these. In the others, centring the columns would change the meaning.
SCALED_METRICS = ["euclidean", "manhattan", "cityblock", "chebyshev"]
_METRICS = [
    *SCALED_METRICS,
    *["cosine", "correlation", "braycurtis", "canberra", "hamming", "jaccard", "precomputed"],
]


def add_options(add: Any, asks: bool = True) -> None:
    add("table", type=Path, metavar="TABLE", help="a table, or a folder of pictures")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the table to write")
    add(
        "-k",
        type=_n_clusters,
        metavar="N",
        help="the number of clusters, a range such as 10:80 with both ends, or auto (default: "
        + ("one per label, or auto with --ask)" if asks else "auto)"),
    )
    add(
        "--confidence",
        action="store_true",
        help="also write the probability of each row's cluster",
    )
    add("--noise", action="store_true", help="leave the rows of no cluster blank")
    add(
        "--duplicates",
        action="store_true",
        help="group the records of the same thing, by their spelling",
    )
    add(
        "--save-model",
        type=Path,
        metavar="MODEL",
        help="also save a model, for --resume and for sklearn-scp apply",
    )
    add(
        "--resume",
        type=Path,
        metavar="MODEL",
        help="go on from the clusters, labels and hints of this model",
    )
    _add_supervision(add)
    if asks:
        _add_questions(add)
        shared.add_scheduler(add)
    _add_distances(add)
    add_format(add)
    add_pictures(add)
    shared.add_recursive(add)
    shared.add_overwrite(add)
    add("--pairs-sheet", metavar="NAME", help="the sheet of PAIRS (default: the first)")


def _add_supervision(add: Any) -> None:
    add("--labels", metavar="COLUMN", help="a column of labels, blank where unknown")
    add(
        "--unlabeled",
        action="append",
        metavar="VALUE",
        help="a label that also means unknown, such as --unlabeled=-1; may be repeated",
    )
    add(
        "--apart",
        metavar="COLUMN",
        help="rows with the same value here are in different clusters, as a shop's products are",
    )
    add("--pairs", type=Path, metavar="PAIRS", help="a table of must-links and cannot-links")
    add(
        "--pair-columns",
        nargs="+",
        metavar="COLUMN",
        help="the columns of PAIRS for i, j, link and optionally weight (default: from the file)",
    )
    add("--id", metavar="COLUMN", help="the column whose values i and j refer to")
    add(
        "--first-row",
        type=int,
        choices=[0, 1, 2],
        metavar="N",
        help="the number that PAIRS gives the first row of data: 0 (default), 1 or 2",
    )


def _add_questions(add: Any) -> None:
    add(
        "--ask",
        type=values.count,
        metavar="N",
        help="ask about N pairs of rows, and add each answer to PAIRS, which may be a new file",
    )
    add(
        "--ask-labels",
        type=values.count,
        metavar="N",
        help="ask for the labels of N rows, and add each to PAIRS",
    )


def _add_distances(add: Any) -> None:
    add(
        "--columns",
        nargs="+",
        metavar="COLUMN",
        help="the columns to cluster by (default: all but ids)",
    )
    add(
        "--text-encoder",
        metavar="NAME",
        help="the name or folder of a sentence-transformers model for free text, such as "
        "sentence-transformers/all-MiniLM-L6-v2 (default: its words)",
    )
    add(
        "--text-prompt",
        metavar="TEXT",
        help="what that model reads before each text, such as 'query: ' (default: its own)",
    )
    add(
        "--network",
        metavar="NAME",
        help="the name or folder of an image model for pictures, such as facebook/dinov2-small "
        "(default: their edges, colours and textures)",
    )
    add(
        "--metric",
        choices=_METRICS,
        metavar="NAME",
        help=f"the distance between rows: {', '.join(_METRICS)} (default: euclidean)",
    )
    add(
        "--scale",
        choices=["robust", "standard", "none"],
        help="standard gives each numeric column mean 0 and variance 1, and robust also tames "
        f"skew and outliers (default: robust for the first {len(SCALED_METRICS)} metrics)",
    )


def add_format(add: Any) -> None:
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row of TABLE holds names (default: from the cells)",
    )
    add(
        "--sep",
        type=_separator,
        metavar="CHAR",
        help="the separator of cells: a character, tab or space (default: from the file)",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, . or , (default: from the cells)",
    )
    add(
        "--encoding",
        type=values.encoding,
        metavar="NAME",
        help="the encoding of files that are not Unicode (default: from the file)",
    )
    add("--sheet", metavar="NAME", help="the sheet of TABLE (default: the first)")


def add_pictures(add: Any) -> None:
    add(
        "--pictures",
        type=Path,
        metavar="FOLDER",
        help="where the pictures are that a column of TABLE names (default: near TABLE)",
    )


def _n_clusters(text: str) -> int | str | range:
    try:
        if ":" not in text:
            return text if text == "auto" else values.count(text)
        fewest, most = map(values.count, text.split(":", 1))
    except argparse.ArgumentTypeError:
        message = f"expected a whole number from 1, a range such as 10:80, or auto, got {text!r}"
        raise argparse.ArgumentTypeError(message) from None
    if fewest > most:
        raise argparse.ArgumentTypeError(f"expected the smaller number first: {most}:{fewest}")
    return range(fewest, most + 1)


def _separator(text: str) -> str:
    names = {"tab": "\t", r"\t": "\t", "space": " ", "whitespace": " ", r"\s+": " "}
    separator = names.get(text.lower(), text)
    if len(separator) != 1 or separator.isalnum() or separator in '".+-_\r\n':
        raise argparse.ArgumentTypeError(
            f"expected tab, space or one character that is no part of a number, got {text!r}"
        )
    return separator
