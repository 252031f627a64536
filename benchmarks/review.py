"""Seconds from a request of the review page to its reply, with the action on the disk."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sklearn_scp import SCPClustering, review

from .harness import print_header, print_row, timed
from .tails import zipf


def measure(n_rows: int, folder: Path) -> dict[str, Any]:
    """The rows are embeddings in 100 uneven groups, and each has a text of twelve words."""
    table, rng = zipf(n_rows, 100), np.random.default_rng(0)
    words = 10 * table.truth[:, None] + rng.integers(30, size=(n_rows, 12))
    texts = pd.DataFrame({"text": [" ".join(f"word{w}" for w in row) for row in words.tolist()]})
    model, fit = timed(SCPClustering("auto", metric="cosine", random_state=0).fit, table.X)
    widget, opening = timed(review, model, texts, folder / f"{n_rows}.review")
    found, replies = {"The fit, for comparison": fit, "Open": opening}, [{}]
    widget.send = lambda message: replies.append(message["reply"])

    def ask(title: str, view: dict[str, Any], name: str = "", **details: Any) -> Any:
        action = {"name": name, **details} if name else None
        request = {"action": action, "view": view, "version": replies[-1].get("version")}
        found[title] = timed(widget._handle_custom_msg, {"id": 0, "request": request}, [])[1]
        return replies[-1]["error"] if "error" in replies[-1] else replies[-1]["view"]

    cards, question = {"name": "clusters"}, {"name": "question"}
    names = [card["name"] for card in ask("Show the clusters", cards)["cards"]]
    ask("Search", {"name": "rows", "query": "word15"})
    ask("Name", cards, "name", cluster=names[0], to="first")
    ask("Merge", cards, "merge", clusters=names[1:3])
    ask("Split the largest", cards, "split", cluster="first")
    ask("Move ten rows", cards, "move", rows=[*range(10)], to=names[5])
    rows = [row["row"] for row in ask("Choose five questions", question)["rows"]]
    ask("Answer", question, "answer", rows=rows, together=False)
    for action in ("finer", "coarser", "undo"):
        ask(action.title(), cards, action)
    assert not any("error" in reply for reply in replies)
    return found | {"The largest reply, in kB": max(len(json.dumps(r)) for r in replies) // 1000}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _, small, large = (measure(n, Path(folder)) for n in (2000, 10_000, 100_000))
    print_header("Request", "10,000 rows", "100,000 rows")
    for title in small:
        print_row(title, small[title], large[title])


if __name__ == "__main__":
    main()
