"""The options of ``sklearn-scp review``."""

from typing import Any

from . import cluster, values

DEFAULTS = {"ask": None, "ask_labels": None}  # Of the options of cluster that the page replaces.
SUMMARY = "see the clusters of a table or of pictures in a browser, and correct them"
DESCRIPTION = """\
Cluster as the command cluster does, and open a page on which you can name, merge
and split the clusters, move rows, and answer questions.

Each action is kept at once in OUT's name with the suffix .review, and the same
command goes on from there. OUT and the model, which has the suffix .model, follow.

examples:
  sklearn-scp review tickets.csv -o sorted.csv
  sklearn-scp review photos/ --network facebook/dinov2-small -o sorted.csv
  sklearn-scp review customers.csv --duplicates -o matched.csv
  sklearn-scp review nuclei.csv --pictures images/ -k 4 -o kinds.csv
"""


def add_options(add: Any) -> None:
    cluster.add_options(add, asks=False)
    add("--no-browser", dest="browser", action="store_false", help="only print the page's address")
    add(
        "--port",
        type=values.port,
        default=0,
        metavar="N",
        help="the port on 127.0.0.1 (default: a free one)",
    )
