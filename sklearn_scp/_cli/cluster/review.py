"""``sklearn-scp review``: serve the page, and keep the table and the model up to date."""

import threading
import webbrowser
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context

import numpy as np

from ..._clustering import SCPClustering
from ..._columns.cells import clean
from ..._columns.keys import RowKeys
from ..._io.outputs import check_outputs
from ..._review.display import Display
from ..._review.session import Review
from ..._review.traits import Traits
from ..._utils.extras import require
from .. import console
from .command import Clustering, check_options
from .features import entries_of, keys_of

PAUSE = 1.0  # Seconds without an action after which the table and the model are written.


def run(args: Namespace) -> int:
    for module in ("starlette", "uvicorn"):
        require(module, "review", "The review")
    from ..._review.server import Server

    if args.k is None and not args.duplicates:
        args.k = "auto"
    if args.metric != "precomputed":
        args.save_model = args.save_model or args.output.with_suffix(".model")
    path = args.output.with_suffix(".review")
    check_options(args)
    check_outputs([args.output, args.save_model, path], [args.table, args.pairs])

    clustering = Clustering.fit(args)
    console.progress("Preparing the page ...")
    hints = clustering.hints.named_constraints()
    review = Review(clustering.model, _display(clustering), path, hints, clustering.names())
    if review.n_actions:
        console.say(f"{review.said} Delete {path} to start afresh.")
    server = Server(review, args.port)

    def announce() -> None:
        print(server.url, flush=True)
        console.say(
            "Open that address to review the clusters. Press Ctrl+C here when you are done."
        )
        if args.browser:
            threading.Thread(
                target=webbrowser.open, args=[server.url_for_once], daemon=True
            ).start()

    with _saving(clustering, review), suppress(KeyboardInterrupt):
        server.run(announce)
    outputs = " and ".join(str(each) for each in (args.output, args.save_model) if each)
    console.say(f"Wrote {outputs}. The same command goes on from {path}.")
    return 0


def _display(clustering: Clustering) -> Display:
    table, features, args = clustering.table, clustering.features, clustering.args
    hidden = entries_of(table)
    shown = [c for c in range(len(table.header)) if c not in hidden]
    rows = (
        [clean(cells[c]) for c in shown] or [str(i)] for i, (_, cells) in enumerate(table.records())
    )
    kinds = {c: kind for c, kind in features.kinds.items() if c in shown}
    return Display(
        args.table.resolve().name.encode(errors="replace").decode(),
        [*map(table.name, shown)] or ["row"],
        np.array([*rows], object),
        Traits(features.names, kinds, features.values),
        RowKeys(*keys_of(table, features, args)),
        features.pictures.shown() if features.pictures else None,
    )


@contextmanager
def _saving(clustering: Clustering, review: Review) -> Iterator[None]:
    """Write the outputs now, in each pause, and at the end. Actions do not wait for that."""
    has_changed, is_over, saved = threading.Event(), threading.Event(), [None]

    def save() -> None:
        if (model := review.model) is not saved[0]:
            clustering.write(model, [*map(str, model.classes_)])
            saved[0], review.notice = model, ""

    def save_in_pauses() -> None:
        while has_changed.wait() and not is_over.is_set():
            has_changed.clear()
            if not (is_over.wait(PAUSE) or has_changed.is_set()):
                try:
                    save()
                except (ValueError, OSError) as error:
                    review.notice = f"{console.describe(error)} Your work is safe in the review."

    def note(_: SCPClustering) -> None:
        has_changed.set()

    save()
    clustering.args.overwrite = False  # That was for what was there, and not for later edits.
    review.on_change = note
    (
        saver := threading.Thread(target=copy_context().run, args=[save_in_pauses], daemon=True)
    ).start()
    try:
        yield
    finally:
        is_over.set()
        has_changed.set()
        saver.join()
        save()
