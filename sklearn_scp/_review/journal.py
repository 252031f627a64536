"""The file of a review: an SQLite database with what each action has changed.

Its ``application_id`` is `MARK`, and its ``user_version`` the version of the format, now 1. The
table ``changes`` has a JSON document for each `Change`, in order. Rows are named by the keys of
`RowKeys`, so the table may gain, lose and reorder rows. As results are stored and not requests,
the file opens with the same clusters in every release.
"""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from .._columns.keys import RowKeys
from .._utils.files import check_file_place
from .verdicts import Change, Rows

MARK, VERSION = int.from_bytes(b"SCPr"), 1


class Journal:
    """The `changes` of a review, which are on the disk before a method returns."""

    def __init__(self, path: Path, keys: RowKeys) -> None:
        self.path, self.keys = path.absolute(), keys
        self.changes: list[Change] = []
        self._numbers: list[int] = []
        check_file_place(path)
        os.close(os.open(path, os.O_RDWR | os.O_CREAT, 0o600))
        with self._transaction() as file:
            if not path.stat().st_size:
                file.execute(f"pragma application_id = {MARK}")
                file.execute(f"pragma user_version = {VERSION}")
                file.execute(
                    "create table changes (number integer primary key autoincrement, json)"
                )
            if file.execute("pragma application_id").fetchone() != (MARK,):
                raise sqlite3.DatabaseError("it is another database")
            if file.execute("pragma user_version").fetchone()[0] > VERSION:
                raise ValueError(f"{path} is from a newer release. Upgrade sklearn-scp.")
        self.refresh()

    @property
    def version(self) -> int:
        """A number that no other list of changes has had."""
        return self._numbers[-1] if self._numbers else 0

    def refresh(self) -> bool:
        """Read the file if another program has written it, and tell whether one has."""
        with self._transaction() as file:
            if self._stored(file) == self._numbers:
                return False
            documents = file.execute("select json from changes order by number").fetchall()
            self.changes = [self._decode(json.loads(text)) for (text,) in documents]
            self._numbers = self._stored(file)
        return True

    def write(self, n_kept: int, *added: Change) -> None:
        """Keep the first `n_kept` changes, and add these."""
        with self._transaction() as file:
            if self._stored(file) != self._numbers:
                raise ValueError(f"Another review has just changed {self.path}. Try again.")
            dropped = [(number,) for number in self._numbers[n_kept:]]
            file.executemany("delete from changes where number = ?", dropped)
            documents = [(self._encode(change),) for change in added]
            file.executemany("insert into changes (json) values (?)", documents)
            numbers = self._stored(file)
        self.changes, self._numbers = [*self.changes[:n_kept], *added], numbers

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=30)) as file, file:
                file.execute("begin immediate")
                yield file
        except sqlite3.OperationalError as error:
            raise OSError(f"Cannot write {self.path} ({error}). Nothing was changed.") from None
        except (sqlite3.DatabaseError, json.JSONDecodeError, KeyError) as error:
            raise ValueError(
                f"{self.path} is damaged or is no review ({error}). Move it away, or choose "
                "another name."
            ) from None

    def _stored(self, file: sqlite3.Connection) -> list[int]:
        return [number for (number,) in file.execute("select number from changes order by number")]

    def _encode(self, change: Change) -> str:
        def keys(rows: Any) -> list[str]:
            return [self.keys.texts[row] for row in rows]

        document = {
            "said": change.said,
            "by_hand": change.by_hand,
            "clusters": {name: keys(rows) for name, rows in change.clusters.items()},
            "labels": dict(zip(keys(change.labels), change.labels.values(), strict=True)),
            "pairs": [[keys(pair), answer] for pair, answer in change.pairs.items()],
            "skipped": [*map(keys, change.skipped)],
        }
        return json.dumps(document)

    def _decode(self, document: dict[str, Any]) -> Change:
        """What concerns rows that are gone is passed over, and stays in the file."""

        def present(keys: list[str]) -> list[int]:
            return [row for row in map(self.keys.find, keys) if row is not None]

        def whole(keys: list[str]) -> Rows:
            return tuple(sorted(rows)) if len({*(rows := present(keys))}) == len(keys) else ()

        return Change(
            document["said"],
            document["by_hand"],
            {name: present(keys) for name, keys in document["clusters"].items()},
            {row: name for key, name in document["labels"].items() for row in present([key])},
            {p: said and tuple(said) for keys, said in document["pairs"] if (p := whole(keys))},
            {*map(whole, document["skipped"])} - {()},
        )
